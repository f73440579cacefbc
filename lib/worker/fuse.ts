import { blame } from '../base/blame.ts';
import { PermanentError, show } from '../base/errors.ts';
import { notInlined } from '../base/inlining.ts';
import { requirePair } from '../plan/natives.ts';
import type { RecordOperator } from '../plan/stage.ts';
import { batchLength, type Consumer, type PairConsumer } from '../shuffle/workspace.ts';

/**
 * A stage's record operators and their end become one generated loop. V8 keeps type feedback by source function, so
 * a loop of its own lets each chain inline its callbacks, however many other chains the worker has run.
 *
 * Code is generated only where it pays, by the CPU time of a case of bench/jobs/callbacks.ts. As a chain of closures,
 * `chain` takes 1.6 times as long. `count`, `foreach` and `take` are no slower with `oneByOneTo`, so they use that.
 */

export type Fn = (...args: unknown[]) => unknown;

/** A callback, with a name for its source that keeps unrelated callbacks out of each other's loops. */
export interface NamedFn {
  readonly code: string;
  readonly call: Fn;
}

type Scope = Readonly<Record<string, unknown>>;

/** What the loop does with each record that comes through, which it holds in `x`. */
export interface End {
  /** The names that the statements may use. */
  readonly scope: Scope;
  readonly each: string;
  /** Statements that run before and after each batch. */
  readonly before?: string;
  readonly after?: string;
  /** Takes whole batches when there is no operator to run. */
  readonly batches?: Consumer;
}

/** Where records go: through operators, first to last, and then to an end. */
export interface Sink {
  readonly steps: readonly { readonly operator: RecordOperator; readonly f: NamedFn }[];
  readonly end: End;
}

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

const REQUIRE_PAIR = 'if (!Array.isArray(x) || x.length !== 2) requirePair(x);';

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
  iterable: 'record',
  asyncIterable: 'record',
};
export type Input = keyof typeof RECORDS;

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
      ${loopHead(input)} { let x = ${RECORDS[input]}; ${each.replaceAll('INPUT', RECORDS[input])} }
      ${end.after ?? ''}
    };`;
}

export function fuse(sink: Sink, input: Input = 'array'): Loop {
  const { steps, end } = sink;
  if (steps.length <= MAX_FUSED) return fuseOne(sink, input);
  let from = steps.length - MAX_FUSED;
  let consume = fuseOne({ steps: steps.slice(from), end }, 'array');
  for (let to = from; to > 0; to = from) {
    from = Math.max(0, to - MAX_FUSED);
    consume = fuseOne({ steps: steps.slice(from, to), end: inBatchesTo(consume).end }, from === 0 ? input : 'array');
  }
  return consume;
}

/** The first batch is short, in case the records are large. */
export const FIRST_BATCH = 16;
/** Pairs are hashed next, which is quickest while they are still in the core's cache. */
const PAIRS_PER_BATCH = 1024;
const BATCHES_PER_MEASUREMENT = 8;

/**
 * What a loop needs to gather batches: the length at which one is full, which follows the size of the records. The
 * gathering is part of the loop, so that each loop's arrays hold one kind of value. In a closure that all loops share,
 * `reduceByKey` takes 1.5 times as long.
 */
function batching<Columns extends unknown[][]>(consume: (...columns: Columns) => void, longest: number): Scope {
  const batch = { length: FIRST_BATCH };
  let count = 0;
  const consumeFull = (...columns: Columns): void => {
    if (count++ % BATCHES_PER_MEASUREMENT === 0) batch.length = Math.min(longest, batchLength(...columns)) | 0;
    consume(...columns);
  };
  return { batch, consumeFull: notInlined(consumeFull), consume: notInlined(consume) };
}

/** A sink that hands `take` each record as it comes. `takeAll` does the same for a batch that meets no operator. */
export function oneByOneTo(take: (record: unknown) => void, takeAll?: Consumer): Sink {
  return { steps: [], end: { scope: { take }, each: 'take(x);', batches: takeAll } };
}

/** A sink that gathers records into batches for `consume`. */
export function inBatchesTo(consume: Consumer): Sink {
  const end: End = {
    scope: batching(consume, Infinity),
    before: 'let out = [];',
    each: 'if (out.push(x) >= batch.length) { consumeFull(out); out = []; }',
    after: 'if (out.length > 0) consume(out);',
    batches: consume,
  };
  return { steps: [], end };
}

/** A sink that gathers the keys and values of pairs into columns. */
export function inColumnsTo(consume: PairConsumer): Sink {
  const end: End = {
    scope: batching(consume, PAIRS_PER_BATCH),
    before: 'let keys = new Array(batch.length), values = new Array(batch.length), filled = 0;',
    each: `${REQUIRE_PAIR} keys[filled] = x[0]; values[filled] = x[1];
      if (++filled === keys.length) {
        consumeFull(keys, values);
        keys = new Array(batch.length); values = new Array(batch.length); filled = 0;
      }`,
    after: 'if (filled > 0) { keys.length = values.length = filled; consume(keys, values); }',
  };
  return { steps: [], end };
}

/** Sends each record through the operators before it asks for the next, since a generator may reuse one object. */
export async function drainIterable(records: Iterable<unknown> | AsyncIterable<unknown>, sink: Sink): Promise<void> {
  await fuse(sink, Symbol.asyncIterator in Object(records) ? 'asyncIterable' : 'iterable')(records as unknown[]);
}
