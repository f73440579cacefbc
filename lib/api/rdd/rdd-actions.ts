import { types } from 'node:util';
import { requireInteger } from '../../base/errors.ts';
import type { Compare } from '../../keys/order.ts';
import { ValueMap } from '../../keys/value-map.ts';
import { comparator, requirePair } from '../../plan/natives.ts';
import { checkedFlag, checkedSeed, RddCore } from './rdd-core.ts';
import type { Pair, Reducer } from './records.ts';
import { type Histogram, histogram, type Stats, stats, sum } from './statistics.ts';
import { takeSample } from './take-sample.ts';

/** The actions of an RDD. Each runs after all that were called before it, awaited or not. */
export class RddActions<T> extends RddCore {
  /** Every record, in order. */
  collect(): Promise<T[]> {
    return this.act('collect', () => (run) => run.collect<T>());
  }

  /** The pairs as a map that compares keys by value. The last value of a key wins. */
  collectAsMap<K, V>(this: RddActions<Pair<K, V>>): Promise<Map<K, V>> {
    return this.act('collectAsMap', () => async (run) => {
      const map = new ValueMap<K, V>();
      for (const record of await run.collect()) map.set(...(requirePair(record) as [K, V]));
      return map;
    });
  }

  count(): Promise<number> {
    return this.act('count', () => (run) => run.count());
  }

  countByValue(): Promise<Map<T, number>> {
    const f = { native: 'withValue', arg: 1 } as const;
    return this.act(
      'countByValue',
      () => (run) => run.derive({ kind: 'records', operator: 'map', f, keepsKeys: false }).countKeys<T>(),
    );
  }

  countByKey<K>(this: RddActions<Pair<K, unknown>>): Promise<Map<K, number>> {
    const f = { native: 'keyWith', arg: 1 } as const;
    return this.act(
      'countByKey',
      () => (run) => run.derive({ kind: 'records', operator: 'map', f, keepsKeys: false }).countKeys<K>(),
    );
  }

  first(): Promise<T> {
    return this.act('first', () => async (run) => {
      const taken = await run.take<T>(1);
      if (taken.length === 0)
        throw new Error('first needs a record, and the RDD is empty; check isEmpty first, or use take(1)');
      return taken[0];
    });
  }

  /** The first `n` records, from as few partitions as hold them. */
  take(n: number): Promise<T[]> {
    return this.act('take', () => (run) => run.take<T>(requireInteger('the number to take', n, 0)));
  }

  /** The `n` least records, least first. */
  takeOrdered(n: number, compare?: Compare<T>): Promise<T[]> {
    return this.ordered('takeOrdered', n, 1, compare);
  }

  /** The `n` greatest records, greatest first. */
  top(n: number, compare?: Compare<T>): Promise<T[]> {
    return this.ordered('top', n, -1, compare);
  }

  /** `n` random records in random order; without replacement, all of them if there are fewer. */
  takeSample(withReplacement: boolean, n: number, seed: number = this.scheduler.session.nextSeed()): Promise<T[]> {
    return this.act('takeSample', (d) => {
      checkedFlag('takeSample', 'withReplacement', withReplacement);
      const input = d.repeatable(this.lineage);
      return (run) => takeSample<T>(run.on(input), withReplacement, n, checkedSeed(seed));
    });
  }

  isEmpty(): Promise<boolean> {
    return this.act('isEmpty', () => async (run) => (await run.take(1)).length === 0);
  }

  /** The values of one key. */
  lookup<K, V>(this: RddActions<Pair<K, V>>, key: K): Promise<V[]> {
    return this.act('lookup', ({ zero }) => {
      const [copy, wanted] = [this.scheduler.session.codec.copy(key), zero([key])];
      return (run) => run.lookup<V>(copy, wanted);
    });
  }

  /** `f` must be associative. It may add into its first argument and return that. */
  reduce(f: (a: T, b: T) => T): Promise<T> {
    return this.act('reduce', ({ reducer }) => {
      const add = reducer(f);
      return (run) => run.reduce(add, f);
    });
  }

  /** Every partition starts from its own copy of `zero`, and so does the merge of their results. */
  fold(zero: T, f: (a: T, b: T) => T): Promise<T> {
    return this.folded('fold', zero, f, f);
  }

  aggregate<U>(zero: U, seq: Reducer<U, T>, comb: Reducer<U>): Promise<U> {
    return this.folded('aggregate', zero, seq, comb);
  }

  /** Like `aggregate`, but many partitions are merged by tasks in `depth` levels, which spares the driver. */
  treeAggregate<U>(zero: U, seq: Reducer<U, T>, comb: Reducer<U>, depth = 2): Promise<U> {
    return this.act('treeAggregate', ({ reducer, zero: value }) => {
      requireInteger('the depth of treeAggregate', depth, 1);
      const [start, captured] = [
        this.scheduler.session.codec.copy(zero),
        { zero: value(zero), add: reducer(seq), merge: reducer(comb) },
      ];
      return async (run) => {
        const partials = await run.treePartials<U>(captured, depth);
        return partials.length === 0 ? start : partials.reduce((a, b) => comb(a, b));
      };
    });
  }

  min(compare?: Compare<T>): Promise<T> {
    return this.extreme('min', 1, compare);
  }

  max(compare?: Compare<T>): Promise<T> {
    return this.extreme('max', -1, compare);
  }

  sum(this: RddActions<number>): Promise<number> {
    return this.act('sum', () => sum);
  }

  /** 0 for an empty RDD, as in Spark. */
  mean(this: RddActions<number>): Promise<number> {
    return this.act('mean', () => async (run) => (await stats(run)).mean);
  }

  stats(this: RddActions<number>): Promise<Stats> {
    return this.act('stats', () => stats);
  }

  /** Counts in `buckets` equal ranges from the least value to the greatest, or between the given edges. */
  histogram(this: RddActions<number | null>, buckets: number | readonly number[]): Promise<Histogram> {
    return this.act('histogram', (d) => {
      const [input, copy] = [d.repeatable(this.lineage), Array.isArray(buckets) ? [...buckets] : buckets];
      return (run) => histogram(run.on(input), copy);
    });
  }

  /** Waits for an async `f` before it goes on to the next record. */
  foreach(f: (record: T) => unknown): Promise<void> {
    return this.act('foreach', ({ fn }) => {
      const action = { kind: 'foreach', f: fn(f) } as const;
      return async (run) => void (await run.scheduler.run(run.call, run.root, action));
    });
  }

  foreachPartition(f: (rows: Iterable<T>) => unknown): Promise<void> {
    return this.act('foreachPartition', ({ fn }) => {
      const callback = { native: 'ignoreResult', inner: fn(f) } as const;
      return async (run) =>
        void (await run.derive({ kind: 'partitions', f: callback, isIndexed: false, keepsKeys: false }).count());
    });
  }

  /** It runs no task, but may have to list files. */
  getNumPartitions(): Promise<number> {
    return this.act('getNumPartitions', () => (run) => run.scheduler.partitionCount(run.root));
  }

  private ordered(name: string, n: number, sign: number, compare?: Compare<T>): Promise<T[]> {
    return this.act(name, (d) => {
      const inner = d.comparator(compare);
      return (run) => run.least(requireInteger('the number to take', n, 0), sign, comparator(compare), inner);
    });
  }

  private extreme(name: string, sign: number, compare?: Compare<T>): Promise<T> {
    return this.act(name, (d) => {
      const add = { native: 'lesser', arg: sign, inner: d.comparator(compare) } as const;
      return (run) => run.reduce<T>(add, (a, b) => (sign * comparator(compare)(b, a) < 0 ? b : a));
    });
  }

  private folded<U>(name: string, zero: U, seq: (total: U, record: T) => U, comb: (a: U, b: U) => U): Promise<U> {
    return this.act(name, ({ reducer, zero: value }) => {
      if (typeof comb !== 'function' || types.isAsyncFunction(comb))
        throw new TypeError(`${name} takes a second function, which merges two totals and is not async`);
      const [captured, start, add] = [value(zero), this.scheduler.session.codec.copy(zero), reducer(seq)];
      return async (run) => (await run.partials<U>(add, captured)).reduce((a, b) => comb(a, b), start);
    });
  }
}
