import { inspect, types } from 'node:util';
import { requireInteger, show } from '../../base/errors.ts';
import { DRIVER_ONLY } from '../../closures/closure.ts';
import { unpersist } from '../../driver/caches.ts';
import type { Scheduler } from '../../driver/scheduler.ts';
import { isOutsideReplay } from '../../driver/session.ts';
import type { OutputFormat } from '../../formats/format.ts';
import { checkedPath, checkedSaveOptions } from '../../formats/options.ts';
import type { CsvSaveOptions, ParquetSaveOptions, SaveOptions, TableSaveOptions } from '../../formats/public.ts';
import type { Compare } from '../../keys/order.ts';
import { ValueMap } from '../../keys/value-map.ts';
import { explain } from '../../plan/explain.ts';
import { emptyCache, type Lineage } from '../../plan/lineage.ts';
import { comparator, requirePair } from '../../plan/natives.ts';
import type { Context } from '../context.ts';
import { ActionRun } from './actions.ts';
import {
  callLimitsOf,
  checkedFlag,
  checkedFraction,
  checkedSeed,
  fractionsOf,
  type MapAsyncOptions,
  partitionCount,
  pipeOf,
} from './arguments.ts';
import { Derivation, LINEAGE } from './derivation.ts';
import { countApproxDistinct, describe, type FieldSummary, tableOf } from './describe.ts';
import { warnOfExtraArguments } from './extra-arguments.ts';
import type { Item, Pair, Reducer } from './records.ts';
import { Save } from './save.ts';
import { type Histogram, histogram, type Stats, stats, sum } from './statistics.ts';
import { takeSample } from './take-sample.ts';

/** What a partition function may return. */
// biome-ignore lint/suspicious/noConfusingVoidType: a function that returns nothing is typed `void`
type Produced<U> = Iterable<U> | AsyncIterable<U> | void | Promise<Iterable<U> | AsyncIterable<U> | void>;

/** @internal */
export const contexts = new WeakMap<Scheduler, Context>();

/** A lazy, partitioned collection. Transformations return at once; actions run them. */
export class RDD<T> {
  /** @internal */
  readonly [DRIVER_ONLY]: string = 'an RDD';
  private readonly lineage: Lineage;
  private readonly scheduler: Scheduler;

  /** @internal */
  constructor(scheduler: Scheduler, lineage: Lineage) {
    this.scheduler = scheduler;
    this.lineage = lineage;
  }

  /** The context that this RDD came from. A library that is handed an RDD reaches the parameter store through it. */
  get context(): Context {
    return contexts.get(this.scheduler) as Context;
  }

  static {
    warnOfExtraArguments(RDD.prototype, (rdd) => rdd.scheduler.session);
  }

  /** @internal */
  get [LINEAGE](): Lineage {
    return this.lineage;
  }

  /** @internal */
  [inspect.custom](): string {
    return `RDD #${this.lineage.id} ${this.lineage.name}`;
  }

  /** Keeps each partition once an action has computed it. Callbacks must not change cached records. */
  cache(): this {
    this.scheduler.session.enqueue(() => {
      this.lineage.cache ??= emptyCache();
    });
    return this;
  }

  unpersist(): this {
    const { session } = this.scheduler;
    session.enqueue(() => unpersist(session, this.lineage));
    return this;
  }

  /** The name that `explain` and the web page show. */
  setName(name: string): this {
    this.lineage.name = String(name);
    return this;
  }

  /** The lineage as text. Partition counts appear once an action has worked them out. */
  explain(): string {
    return explain(this.lineage);
  }

  // Transformations that keep to their partition.

  map<U extends Item>(f: (record: T) => U): RDD<U> {
    return this.derive('map', (d, self) => d.records(self, 'map', d.fn(f)));
  }

  flatMap<U extends Item>(f: (record: T) => Iterable<U>): RDD<U> {
    return this.derive('flatMap', (d, self) => d.records(self, 'flatMap', d.fn(f)));
  }

  filter<U extends T>(f: (record: T) => record is U): RDD<U>;
  filter(f: (record: T) => unknown): RDD<T>;
  filter(f: (record: T) => unknown): RDD<T> {
    return this.derive('filter', (d, self) => d.records(self, 'filter', d.fn(f)));
  }

  /** `rows` can be read once. Set `preservesPartitioning` only if `f` leaves the keys as they are. */
  mapPartitions<U extends Item>(f: (rows: Iterable<T>) => Produced<U>, preservesPartitioning = false): RDD<U> {
    return this.derive('mapPartitions', (d, self) =>
      d.node(
        {
          kind: 'partitions',
          f: d.fn(f),
          isIndexed: false,
          keepsKeys: checkedFlag('mapPartitions', 'preservesPartitioning', preservesPartitioning),
        },
        self,
      ),
    );
  }

  mapPartitionsWithIndex<U extends Item>(
    f: (index: number, rows: Iterable<T>) => Produced<U>,
    preservesPartitioning = false,
  ): RDD<U> {
    return this.derive('mapPartitionsWithIndex', (d, self) =>
      d.node(
        {
          kind: 'partitions',
          f: d.fn(f),
          isIndexed: true,
          keepsKeys: checkedFlag('mapPartitionsWithIndex', 'preservesPartitioning', preservesPartitioning),
        },
        self,
      ),
    );
  }

  /** `map` for an async function. Records keep their order. */
  mapAsync<U extends Item>(f: (record: T) => U | PromiseLike<U>, options: MapAsyncOptions = {}): RDD<U> {
    const arg = callLimitsOf(options);
    return this.derive('mapAsync', (d, self) => d.partitions(self, { native: 'mapAsync', arg, inner: d.fn(f) }));
  }

  /**
   * Sends each partition through a program, a line for each record, and gives the lines that it prints. No shell reads
   * the command. With `checkCode`, any exit status but 0 fails the task.
   */
  pipe(
    command: string | readonly string[],
    env: Readonly<Record<string, string>> = {},
    checkCode = false,
  ): RDD<string> {
    const arg = pipeOf(command, env, checkCode);
    return this.derive('pipe', (d, self) => d.partitions(self, { native: 'pipe', arg }));
  }

  /** Each partition as one array. */
  glom(): RDD<T[]> {
    return this.derive('glom', (d, self) => d.partitions(self, { native: 'glom' }));
  }

  keyBy<K extends Item>(f: (record: T) => K): RDD<[K, T]> {
    return this.derive('keyBy', (d, self) => d.records(self, 'keyBy', d.fn(f)));
  }

  keys<K>(this: RDD<Pair<K, unknown>>): RDD<K> {
    return this.derive('keys', (d, self) => d.records(self, 'map', { native: 'key' }));
  }

  values<V>(this: RDD<Pair<unknown, V>>): RDD<V> {
    return this.derive('values', (d, self) => d.records(self, 'map', { native: 'value' }));
  }

  mapValues<K, V, U extends Item>(this: RDD<Pair<K, V>>, f: (value: V) => U): RDD<[K, U]> {
    return this.derive('mapValues', (d, self) => d.records(self, 'mapValues', d.fn(f)));
  }

  flatMapValues<K, V, U extends Item>(this: RDD<Pair<K, V>>, f: (value: V) => Iterable<U>): RDD<[K, U]> {
    return this.derive('flatMapValues', (d, self) => d.records(self, 'flatMapValues', d.fn(f)));
  }

  union<U = T>(other: RDD<U>): RDD<T | U> {
    return this.derive('union', (d, self) => d.node({ kind: 'union' }, self, d.input(other)));
  }

  /** Joins neighbouring partitions. It makes more of them only with `shuffle`. */
  coalesce(partitions: number, shuffle = false): RDD<T> {
    if (shuffle) return this.repartition(partitions);
    return this.derive('coalesce', (d, self) =>
      d.node({ kind: 'coalesce', partitions: partitionCount(partitions) }, self),
    );
  }

  /** Keeps each record with probability `fraction`; with replacement, that is its expected number of copies. */
  sample(withReplacement: boolean, fraction: number, seed: number = this.scheduler.session.nextSeed()): RDD<T> {
    checkedFlag('sample', 'withReplacement', withReplacement);
    checkedSeed(seed);
    checkedFraction('sample', fraction, withReplacement);
    return this.derive('sample', (d, self) =>
      withReplacement
        ? d.node(
            {
              kind: 'records',
              operator: 'flatMap',
              f: { native: 'sampleWithReplacement', arg: { seed, fraction } },
              keepsKeys: true,
            },
            self,
          )
        : d.records(self, 'filter', { native: 'sampleBetween', arg: { seed, from: 0, to: fraction } }),
    );
  }

  /** `sample`, with a fraction for each key. */
  sampleByKey<K, V>(
    this: RDD<Pair<K, V>>,
    withReplacement: boolean,
    fractions: ReadonlyMap<K, number> | Readonly<Record<string, number>>,
    seed: number = this.scheduler.session.nextSeed(),
  ): RDD<[K, V]> {
    const arg = {
      withReplacement: checkedFlag('sampleByKey', 'withReplacement', withReplacement),
      seed: checkedSeed(seed),
    };
    const byKey = fractionsOf(fractions, withReplacement);
    return this.derive('sampleByKey', (d, self) => {
      const f = { native: 'sampleByKey', arg, inner: d.zero(byKey) } as const;
      return d.node({ kind: 'records', operator: 'flatMap', f, keepsKeys: true }, self);
    });
  }

  /** Puts each record in exactly one of the RDDs, in proportion to `weights`. */
  randomSplit(weights: readonly number[], seed: number = this.scheduler.session.nextSeed()): RDD<T>[] {
    checkedSeed(seed);
    const total = Array.isArray(weights) ? weights.reduce((sum, weight) => sum + weight, 0) : 0;
    if (!(total > 0 && Number.isFinite(total)) || weights.some((weight) => weight < 0)) {
      throw new RangeError(
        `randomSplit takes an array of weights of 0 or more that are not all 0, not ${show(weights)}`,
      );
    }
    let passed = 0;
    return weights.map((weight) => {
      const from = passed / total;
      passed += weight;
      const arg = { seed, from, to: passed / total };
      return this.derive('randomSplit', (d, self) => d.records(self, 'filter', { native: 'sampleBetween', arg }));
    });
  }

  /** Both RDDs must have as many partitions, and as many records in each. */
  zip<U>(other: RDD<U>): RDD<[T, U]> {
    return this.derive('zip', (d, self) => d.node({ kind: 'zip' }, self, d.input(other)));
  }

  zipWithIndex(): RDD<[T, number]> {
    return this.derive('zipWithIndex', (d, self) => d.node({ kind: 'indexed' }, d.repeatable(self)));
  }

  /** Ids that may have gaps, and need no extra stage: partition k of n gives k, k + n, k + 2n and so on. */
  zipWithUniqueId(): RDD<[T, number]> {
    return this.derive('zipWithUniqueId', (d, self) => d.node({ kind: 'uniqueIds' }, self));
  }

  cartesian<U>(other: RDD<U>): RDD<[T, U]> {
    return this.derive('cartesian', (d, self) => d.node({ kind: 'cartesian' }, self, d.input(other)));
  }

  // Transformations that shuffle, unless their input's keys are in place already.

  /** Deals the records evenly over `partitions`. */
  repartition(partitions: number): RDD<T> {
    const distribution = { kind: 'roundRobin', partitions: partitionCount(partitions) } as const;
    return this.derive('repartition', (d, self) => d.node({ kind: 'exchange', distribution }, self));
  }

  /** Places pairs by the hash of their key, or by `keyToPartition` modulo `partitions`. */
  partitionBy<K, V>(this: RDD<Pair<K, V>>, partitions: number, keyToPartition?: (key: K) => number): RDD<[K, V]> {
    return this.derive('partitionBy', (d, self) => d.partitionBy(self, partitions, keyToPartition));
  }

  /** `partitionBy`, and then a sort of each partition by its keys, or by what `sortKey` makes of them. */
  repartitionAndSortWithinPartitions<K, V>(
    this: RDD<Pair<K, V>>,
    partitions: number = this.scheduler.session.settings.defaultParallelism,
    keyToPartition?: (key: K) => number,
    ascending = true,
    sortKey?: (key: K) => unknown,
  ): RDD<[K, V]> {
    const name = 'repartitionAndSortWithinPartitions';
    checkedFlag(name, 'ascending', ascending);
    return this.derive(name, (d, self) => {
      const placed = d.partitionBy(self, partitions, keyToPartition);
      const keyed = sortKey ? d.records(placed, 'map', { native: 'keyByKey', inner: d.sortKey(sortKey) }) : placed;
      return d.node({ kind: 'sort', ascending, keepsKeys: !sortKey }, keyed);
    });
  }

  distinct(partitions?: number): RDD<T> {
    const first = { native: 'first' } as const;
    return this.derive('distinct', (d, self) =>
      d.records(d.combine(d.asKeys(self), { add: first, merge: first }, partitions), 'map', { native: 'key' }),
    );
  }

  groupBy<K extends Item>(f: (record: T) => K, partitions?: number): RDD<[K, T[]]> {
    return this.derive('groupBy', (d, self) => d.group(d.records(self, 'keyBy', d.fn(f)), partitions));
  }

  /** Each key's values must fit in one task's memory. */
  groupByKey<K, V>(this: RDD<Pair<K, V>>, partitions?: number): RDD<[K, V[]]> {
    return this.derive('groupByKey', (d, self) => d.group(self, partitions));
  }

  /** `f` must be associative. It may add into its first argument and return that. */
  reduceByKey<K, V>(this: RDD<Pair<K, V>>, f: Reducer<V>, partitions?: number): RDD<[K, V]> {
    return this.derive('reduceByKey', (d, self) => {
      const add = d.fn(f);
      return d.combine(self, { add, merge: add }, partitions);
    });
  }

  foldByKey<K, V>(this: RDD<Pair<K, V>>, zero: V, f: Reducer<V>, partitions?: number): RDD<[K, V]> {
    return this.derive('foldByKey', (d, self) => {
      const add = d.fn(f);
      return d.combine(self, { zero: d.zero(zero), add, merge: add }, partitions);
    });
  }

  /** Each key starts from its own copy of `zero`, in each partition. */
  aggregateByKey<K, V, U>(
    this: RDD<Pair<K, V>>,
    zero: U,
    seq: Reducer<U, V>,
    comb: Reducer<U>,
    partitions?: number,
  ): RDD<[K, U]> {
    return this.derive('aggregateByKey', (d, self) =>
      d.combine(self, { zero: d.zero(zero), add: d.fn(seq), merge: d.fn(comb) }, partitions),
    );
  }

  combineByKey<K, V, U>(
    this: RDD<Pair<K, V>>,
    create: (value: V) => U,
    add: Reducer<U, V>,
    merge: Reducer<U>,
    partitions?: number,
  ): RDD<[K, U]> {
    return this.derive('combineByKey', (d, self) =>
      d.combine(self, { create: d.fn(create), add: d.fn(add), merge: d.fn(merge) }, partitions),
    );
  }

  /** A stable sort by a number, string or date, or by an array of them. */
  sortBy(f: (record: T) => unknown, ascending = true, partitions?: number): RDD<T> {
    return this.derive('sortBy', (d, self) =>
      d.sort(d.records(self, 'keyBy', d.sortKey(f)), ascending, partitions, false),
    );
  }

  sortByKey<K, V>(this: RDD<Pair<K, V>>, ascending = true, partitions?: number): RDD<[K, V]> {
    return this.derive('sortByKey', (d, self) => d.sort(self, ascending, partitions, true));
  }

  /** For each key of either RDD, its values in this one and its values in the other. */
  cogroup<K, V, W>(this: RDD<Pair<K, V>>, other: RDD<Pair<K, W>>, partitions?: number): RDD<[K, [V[], W[]]]> {
    return this.derive('cogroup', (d, self) => d.cogroup([self, d.input(other)], partitions));
  }

  join<K, V, W>(this: RDD<Pair<K, V>>, other: RDD<Pair<K, W>>, partitions?: number): RDD<[K, [V, W]]> {
    return this.derive('join', (d, self) => d.join(self, other, { keepsLeft: false, keepsRight: false }, partitions));
  }

  leftOuterJoin<K, V, W>(this: RDD<Pair<K, V>>, other: RDD<Pair<K, W>>, partitions?: number): RDD<[K, [V, W | null]]> {
    return this.derive('leftOuterJoin', (d, self) =>
      d.join(self, other, { keepsLeft: true, keepsRight: false }, partitions),
    );
  }

  rightOuterJoin<K, V, W>(this: RDD<Pair<K, V>>, other: RDD<Pair<K, W>>, partitions?: number): RDD<[K, [V | null, W]]> {
    return this.derive('rightOuterJoin', (d, self) =>
      d.join(self, other, { keepsLeft: false, keepsRight: true }, partitions),
    );
  }

  fullOuterJoin<K, V, W>(
    this: RDD<Pair<K, V>>,
    other: RDD<Pair<K, W>>,
    partitions?: number,
  ): RDD<[K, [V | null, W | null]]> {
    return this.derive('fullOuterJoin', (d, self) =>
      d.join(self, other, { keepsLeft: true, keepsRight: true }, partitions),
    );
  }

  /** The distinct records that are in both. */
  intersection(other: RDD<T>, partitions?: number): RDD<T> {
    return this.derive('intersection', (d, self) => {
      const groups = d.cogroup([d.asKeys(self), d.asKeys(d.input(other))], partitions);
      return d.records(d.records(groups, 'filter', { native: 'onBothSides' }), 'map', { native: 'key' });
    });
  }

  /** The records that are not in `other`, repeats included. */
  subtract(other: RDD<T>, partitions?: number): RDD<T> {
    return this.derive('subtract', (d, self) =>
      d.records(d.subtractByKey(d.asKeys(self), d.asKeys(d.input(other)), partitions), 'map', { native: 'key' }),
    );
  }

  subtractByKey<K, V>(this: RDD<Pair<K, V>>, other: RDD<Pair<K, unknown>>, partitions?: number): RDD<[K, V]> {
    return this.derive('subtractByKey', (d, self) => d.subtractByKey(self, d.input(other), partitions));
  }

  // Actions. Each runs after all that were called before it, awaited or not.

  /** Every record, in order. */
  collect(): Promise<T[]> {
    return this.act('collect', () => (run) => run.collect<T>());
  }

  /** The pairs as a map that compares keys by value. The last value of a key wins. */
  collectAsMap<K, V>(this: RDD<Pair<K, V>>): Promise<Map<K, V>> {
    return this.act('collectAsMap', () => async (run) => {
      const map = new ValueMap<K, V>();
      for (const record of await run.collect()) map.set(...(requirePair(record) as [K, V]));
      return map;
    });
  }

  count(): Promise<number> {
    return this.act('count', () => (run) => run.count());
  }

  /** How many distinct records there are, give or take `relativeSd` of that, in one stage and with no shuffle. */
  countApproxDistinct(relativeSd = 0.05): Promise<number> {
    return this.act('countApproxDistinct', () => {
      if (!(relativeSd >= 0.001 && relativeSd < 1))
        throw new RangeError(`countApproxDistinct takes a relative error from 0.001 up to 1, not ${show(relativeSd)}`);
      return (run) => countApproxDistinct(run, relativeSd);
    });
  }

  /** Every record, in order, with one partition in the driver at a time. Each is a stage, so cache what is costly. */
  async *toLocalIterator(): AsyncGenerator<T, void, undefined> {
    const partitions = await this.getNumPartitions();
    for (let partition = 0; partition < partitions; partition++)
      yield* await this.act('toLocalIterator', () => (run) => run.collect<T>([partition]));
  }

  /** Prints the first `n` records as a table. */
  show(n = 20): Promise<void> {
    return this.act('show', () => async (run) => {
      const text = tableOf(await run.take(requireInteger('the number to show', n, 0) + 1), n);
      run.scheduler.session.announce({ kind: 'log', stream: 'stdout', text });
    });
  }

  /** Each field's type, count, nulls, range, and roughly how many distinct values it has. */
  describe(): Promise<Record<string, FieldSummary>> {
    return this.act('describe', () => describe);
  }

  countByValue(): Promise<Map<T, number>> {
    const f = { native: 'withValue', arg: 1 } as const;
    return this.act(
      'countByValue',
      () => (run) => run.derive({ kind: 'records', operator: 'map', f, keepsKeys: false }).countKeys<T>(),
    );
  }

  countByKey<K>(this: RDD<Pair<K, unknown>>): Promise<Map<K, number>> {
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
  lookup<K, V>(this: RDD<Pair<K, V>>, key: K): Promise<V[]> {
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

  sum(this: RDD<number>): Promise<number> {
    return this.act('sum', () => sum);
  }

  /** 0 for an empty RDD, as in Spark. */
  mean(this: RDD<number>): Promise<number> {
    return this.act('mean', () => async (run) => (await stats(run)).mean);
  }

  stats(this: RDD<number>): Promise<Stats> {
    return this.act('stats', () => stats);
  }

  /** Counts in `buckets` equal ranges from the least value to the greatest, or between the given edges. */
  histogram(this: RDD<number | null>, buckets: number | readonly number[]): Promise<Histogram> {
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

  // Actions that write a folder, local or in S3: a `part-…` file for each partition, and then `_SUCCESS`.

  /** A line for each record. One that is not a string is written as `String` gives it, or else as JSON. */
  saveAsTextFile(path: string, options?: SaveOptions): Promise<void> {
    return this.save('saveAsTextFile', 'text', path, options);
  }

  /** JSON Lines. */
  saveAsJsonFile(path: string, options?: TableSaveOptions): Promise<void> {
    return this.save('saveAsJsonFile', 'json', path, options);
  }

  /** Objects become rows under a header, and arrays become rows without one. */
  saveAsCsvFile(path: string, options?: CsvSaveOptions): Promise<void> {
    return this.save('saveAsCsvFile', 'csv', path, options);
  }

  /** The records must be objects, and a property must hold one kind of value. */
  saveAsParquetFile(path: string, options?: ParquetSaveOptions): Promise<void> {
    return this.save('saveAsParquetFile', 'parquet', path, options);
  }

  /** Kindling's own format, from which `objectFile` gives back any record as it was. */
  saveAsObjectFile(path: string, options?: SaveOptions): Promise<void> {
    return this.save('saveAsObjectFile', 'object', path, options);
  }

  private derive<U>(name: string, build: (derivation: Derivation, self: Lineage) => Lineage): RDD<U> {
    return new RDD(this.scheduler, build(new Derivation(this.scheduler, name), this.lineage));
  }

  /**
   * `plan` runs now, and captures what the action needs; the function that it returns runs in the action's turn.
   * A fault in either rejects, in that turn.
   */
  private act<R>(name: string, plan: (derivation: Derivation) => (run: ActionRun) => Promise<R>): Promise<R> {
    const { scheduler, lineage } = this;
    const { session } = scheduler;
    try {
      const perform = plan(new Derivation(scheduler, name));
      return session.action(name, (call) => perform(new ActionRun(scheduler, call, lineage)));
    } catch (error) {
      return isOutsideReplay() ? Promise.reject(error) : session.enqueue(() => Promise.reject(error));
    }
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

  private save(method: string, format: OutputFormat, path: string, given: ParquetSaveOptions = {}): Promise<void> {
    return this.act(method, () => {
      checkedPath(method, path);
      const { overwrite = false, ...options } = checkedSaveOptions(method, format, given);
      return (run) => new Save(run, path, { ...options, format }, overwrite).perform();
    });
  }
}
