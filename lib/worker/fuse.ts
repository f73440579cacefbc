import { blame } from '../base/blame.ts';
import { PermanentError, show } from '../base/errors.ts';
import { notInlined } from '../base/inlining.ts';
import type { Splitting } from '../closures/bundle.ts';
import { requirePair } from '../plan/natives.ts';
import type { RecordOperator } from '../plan/stage.ts';
import { inBatchesTo, inTextBatchesTo } from './batching.ts';
import { type CodedEnd, type End, type Fn, type NamedFn, REQUIRE_PAIR, type Scope, type Sink } from './sink.ts';
import { isSplittable, type WordConsumer, WordSplitter } from './word-splitter.ts';

/**
 * A stage's record operators and their end become one generated loop. V8 keeps type feedback by source function, so
 * a loop of its own lets each chain inline its callbacks, however many other chains the worker has run.
 *
 * Code is generated only where it pays, by the CPU time of a case of bench/jobs/callbacks.ts. As a chain of closures,
 * `chain` takes 1.6 times as long. `count`, `foreach` and `take` are no slower with `oneByOneTo`, so they use that.
 */

type Maker = (scope: Scope, steps?: Sink['steps'], helpers?: typeof HELPERS) => Fn;

/** Longer chains are cut into loops of this many, which V8 can still optimize. */
const MAX_FUSED = 24;
const MAX_LOOPS = 2000;
const loops = new Map<string, Maker>();
const HELPERS = { blame, refusePromise, requireIterable, requirePair };

export function refusePromise(operator: string): never {
  throw new PermanentError(`the function passed to ${operator} returned a promise; use mapAsync for asynchronous work`);
}

function requireIterable(result: unknown, operator: string): Iterable<unknown> {
  if (result instanceof Promise) refusePromise(operator);
  if (typeof (result as Iterable<unknown> | undefined)?.[Symbol.iterator] === 'function')
    return result as Iterable<unknown>;
  throw new PermanentError(
    `the function passed to ${operator} returned ${show(result)}; it must return an array or another iterable`,
  );
}

/** Compiles `source`, a function expression over the names in `scope`. Equal sources share their optimized code. */
export function specialize(source: string, scope: Scope): Fn {
  return notInlined(compiled(source, () => `const { ${Object.keys(scope)} } = scope; return ${source};`)(scope));
}

/** `key` must settle what `body` gives, which is then asked for once. */
function compiled(key: string, body: () => string): Maker {
  let make = loops.get(key);
  if (!make) {
    if (loops.size >= MAX_LOOPS) loops.clear();
    make = new Function('scope', 'steps', 'helpers', `'use strict'; ${body()}`) as Maker;
    loops.set(key, make);
  }
  return make;
}

/** A statement that does nothing but tell the source of one callback from that of another. */
export function mark(f: NamedFn | undefined): string {
  return `${JSON.stringify(f?.code ?? '')};`;
}

/** Runs a statement that calls the job's code with `record`. `INPUT` stands for what the loop read, which is looked up again only after a throw. */
export function blaming(statement: string, record = 'x'): string {
  return `try { ${statement} } catch (error) { throw blame(error, ${record}, INPUT); }`;
}

function stepCode(operator: RecordOperator, n: number, rest: string): string {
  const apply = (input: string): string => `let r${n}; ${blaming(`r${n} = f${n}(${input});`)}`;
  const call = (input: string): string =>
    `${apply(input)} if (typeof r${n} === 'object' && r${n} instanceof Promise) refusePromise('${operator}');`;
  // Arrays are indexed, which is quicker than their iterator; `rest` is written once for both.
  const eachItem = (record: string): string => `
    const iterator${n} = Array.isArray(r${n}) ? undefined : requireIterable(r${n}, '${operator}')[Symbol.iterator]();
    for (let i${n} = 0; ; i${n}++) {
      let item;
      if (iterator${n} === undefined) { if (i${n} >= r${n}.length) break; item = r${n}[i${n}]; }
      else { let next; ${blaming(`next = iterator${n}.next();`, 'INPUT')} if (next.done) break; item = next.value; }
      x = ${record}; ${rest}
    }`;
  switch (operator) {
    case 'map':
      return `${call('x')} x = r${n}; ${rest}`;
    case 'filter':
      return `${call('x')} if (r${n}) { ${rest} }`;
    case 'keyBy':
      return `${call('x')} x = [r${n}, x]; ${rest}`;
    case 'mapValues':
      return `${REQUIRE_PAIR} ${call('x[1]')} x = [x[0], r${n}]; ${rest}`;
    case 'flatMap':
      return `${apply('x')} ${eachItem('item')}`;
    case 'flatMapValues':
      return `${REQUIRE_PAIR} const k${n} = x[0]; ${apply('x[1]')} ${eachItem(`[k${n}, item]`)}`;
  }
}

/** The record that each kind of input gives. A pair that is made inside the loop often need not be allocated. */
const RECORDS = {
  array: 'records[i]',
  /** Keys, and then their values. */
  pairs: '[records[i], firsts[i]]',
  /** Keys, and then both halves of their values. */
  nestedPairs: '[records[i], [firsts[i], seconds[i]]]',
  /** Records, and then those that they were made from. */
  made: 'records[i]',
  /** Words, their codes, and a function from a word's place to the record that it was made from. */
  words: 'records[i]',
  iterable: 'record',
  asyncIterable: 'record',
};
export type Input = keyof typeof RECORDS;
/** What entered the chain, for a loop that has only its later steps. */
const ORIGINS: Partial<Record<Input, string>> = { made: 'firsts[i]', words: 'seconds(i)' };

function loopHead(input: Input): string {
  if (RECORDS[input] !== 'record') return 'for (let i = 0; i < records.length; i++)';
  return `for ${input === 'asyncIterable' ? 'await ' : ''}(const record of records)`;
}

export type Loop = (records: readonly unknown[], firsts?: readonly unknown[], seconds?: readonly unknown[]) => void;

function fuseOne({ steps, end }: Sink, input: Input): Loop {
  if (steps.length === 0 && end.batches && input === 'array') return end.batches;
  let key = `${input}\0${end.before}\0${end.each}\0${end.after}`;
  for (const { operator, f } of steps) key += `\0${operator} ${f.code}`;
  return notInlined(compiled(key, () => loopCode(steps, end, input))(end.scope, steps, HELPERS));
}

function loopCode(steps: Sink['steps'], end: End, input: Input): string {
  const each = steps.reduceRight((rest, { operator }, n) => stepCode(operator, n, rest), `{ ${end.each} }`);
  return `const { ${Object.keys(end.scope)} } = scope, { ${Object.keys(HELPERS)} } = helpers;
    ${steps.map((_, n) => `const f${n} = steps[${n}].f.call;`).join(' ')}
    return ${input === 'asyncIterable' ? 'async ' : ''}(records, firsts, seconds) => {
      ${steps.map(({ f }) => mark(f)).join(' ')} ${end.before ?? ''}
      ${loopHead(input)} { let x = ${RECORDS[input]}; ${each.replaceAll('INPUT', ORIGINS[input] ?? RECORDS[input])} }
      ${end.after ?? ''}
    };`;
}

/** Two loops, with a `WordSplitter` between them in place of a step. What that does not take goes through the step. */
function fuseAround({ steps, end }: Sink, splitAt: number, input: Input): Loop {
  const splitting = steps[splitAt].f.splitting as Splitting;
  const coded = (end.afterSplitting as () => CodedEnd)();
  const onWords = fuseOne({ steps: steps.slice(splitAt + 1), end: coded }, 'words');
  const splitter = new WordSplitter(splitting, coded.dictionary, onWords as unknown as WordConsumer);
  const withCallback = fuseOne({ steps: steps.slice(splitAt), end }, 'made');
  const prepare = splitting.calls && specialize(`(texts) => texts.map((text) => text${splitting.calls})`, {});
  const split = (records: readonly unknown[], origins: readonly unknown[]): void => {
    const texts = prepare && records.every(isSplittable) ? (prepare(records) as string[]) : records;
    if (texts.every(isSplittable)) splitter.split(texts, origins);
    else withCallback(records, origins);
  };
  return fuse({ steps: steps.slice(0, splitAt), end: inTextBatchesTo(split).end }, input);
}

export function fuse(sink: Sink, input: Input = 'array'): Loop {
  const { steps, end } = sink;
  const splitAt = end.afterSplitting
    ? steps.findLastIndex(({ operator, f }) => operator === 'flatMap' && f.splitting)
    : -1;
  if (splitAt >= 0 && steps.length - splitAt <= MAX_FUSED) return fuseAround(sink, splitAt, input);
  if (steps.length <= MAX_FUSED) return fuseOne(sink, input);
  let from = steps.length - MAX_FUSED;
  let consume = fuseOne({ steps: steps.slice(from), end }, 'array');
  for (let to = from; to > 0; to = from) {
    from = Math.max(0, to - MAX_FUSED);
    consume = fuseOne({ steps: steps.slice(from, to), end: inBatchesTo(consume).end }, from === 0 ? input : 'array');
  }
  return consume;
}

/** Sends each record through the operators before it asks for the next, since a generator may reuse one object. */
export async function drainIterable(records: Iterable<unknown> | AsyncIterable<unknown>, sink: Sink): Promise<void> {
  await fuse(sink, Symbol.asyncIterator in Object(records) ? 'asyncIterable' : 'iterable')(records as unknown[]);
}
