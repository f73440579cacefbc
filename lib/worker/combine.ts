import { blame } from '../base/blame.ts';
import type { Codec } from '../codec/codec.ts';
import { WordDictionary } from '../keys/word-dictionary.ts';
import type { Combiner } from '../plan/stage.ts';
import { Aggregator, type Reducer, type Updater } from '../shuffle/operators/aggregator.ts';
import type { PairConsumer } from '../shuffle/workspace.ts';
import { inCodedColumnsTo } from './batching.ts';
import { blaming, mark, refusePromise, specialize } from './fuse.ts';
import type { TaskScope } from './scope.ts';
import type { End, NamedFn, Sink } from './sink.ts';

/** Of one operator's budget. */
const DICTIONARY_SHARE = 1 / 4;

/** About as many as stay in a core's cache. */
const CACHED_VALUES = 2 ** 17;

function settled(result: unknown): unknown {
  return typeof result === 'object' && result instanceof Promise ? refusePromise('a reduction') : result;
}

/**
 * Folds records into `held[0]`. An empty `held` starts from a copy of the first record.
 *
 * Generated, so that the reducer is inlined and a total that is a number stays unboxed. As a closure, `fold` of
 * bench/jobs/callbacks.ts takes 1.4 times the CPU time.
 */
export function foldInto(held: unknown[], add: NamedFn, codec: Codec): Sink {
  const end: End = {
    scope: { held, add: add.call, codec, settled },
    before: `${mark(add)} let isStarted = held.length > 0, total = held[0];`,
    each: `if (isStarted) ${blaming('total = add(total, x);')} else { total = codec.copy(x); isStarted = true; }`,
    after: 'if (isStarted) held[0] = settled(total);',
  };
  return { steps: [], end };
}

/**
 * A loop that gives a new key the expression `start` of its `value`, and folds later values in with `f`. Each branch
 * has its own store, because V8 boxes a number that comes from either of two. As a closure that all reducers share,
 * `reduceByKey` of bench/jobs/callbacks.ts takes 1.2 times the CPU time.
 *
 * The values of a large table are fetched first, by a loop that waits for many at once. It counts zeros only so that
 * V8 keeps it.
 */
function updater(f: NamedFn, start: string, scope: Record<string, unknown> = {}): Updater {
  const source = `(combined, known, numbers, values, from, count) => {
    ${mark(f)}
    let zeros = 0;
    if (known > ${CACHED_VALUES}) for (let i = 0; i < count; i++) zeros += combined[Math.min(numbers[i], known - 1)] === 0;
    for (let i = 0; i < count; i++) {
      const at = numbers[i], value = values[from + i];
      try {
        if (at === known) combined[known++] = settled(${start});
        else combined[at] = settled(f(combined[at], value));
      } catch (error) { throw blame(error, value); }
    }
    return zeros;
  }`;
  return specialize(source, { ...scope, f: f.call, settled, blame }) as Updater;
}

/**
 * A reducer may add into its first argument, so a key starts from a copy: its first value may be a cached record, or
 * an object that other keys share. Partial results were just decoded, and need none.
 */
export function reducerFor(task: TaskScope, combiner: Combiner, partition: number, isPartial: boolean): Reducer {
  const merge = task.callback(combiner.merge, partition);
  const merging = {
    name: `${isPartial} ${merge.code}`,
    newValues: specialize(`() => { ${mark(merge)} return []; }`, {}) as () => unknown[],
    merge: updater(merge, 'value'),
  };
  if (isPartial) return { ...merging, update: merging.merge };
  const copied = "(typeof value === 'object' ? codec.copy(value) : value)";
  const start = combiner.zero ? 'f(codec.copy(zero), value)' : combiner.create ? `create${copied}` : copied;
  const update = updater(task.callback(combiner.add, partition), start, {
    codec: task.codec,
    zero: combiner.zero && task.revive(combiner.zero),
    create: combiner.create && task.callback(combiner.create, partition).call,
  });
  return { ...merging, update };
}

/** The map side of a combining shuffle: `sink` takes pairs, and what does not fit in memory goes to `overflow`. */
export function combineValues(
  task: TaskScope,
  combiner: Combiner,
  partition: number,
  overflow: PairConsumer,
): { aggregator: Aggregator; sink: Sink } {
  const aggregator = new Aggregator(task, reducerFor(task, combiner, partition, false), overflow);
  const sink = inCodedColumnsTo(
    (keys, values, codes) => aggregator.add(keys, values, codes),
    () => new WordDictionary(DICTIONARY_SHARE * task.budgetBytes, task.memory.reserve()),
  );
  return { aggregator, sink };
}
