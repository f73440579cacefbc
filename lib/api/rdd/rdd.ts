import { requireInteger, show } from '../../base/errors.ts';
import { reportCache } from '../../driver/caches.ts';
import { explain } from '../../plan/explain.ts';
import { checkedFlag, checkedSeed, partitionCount } from './rdd-core.ts';
import { RddWide } from './rdd-wide.ts';
import type { Item, Pair } from './records.ts';

/** What a partition function may return. */
// biome-ignore lint/suspicious/noConfusingVoidType: a function that returns nothing is typed `void`
type Produced<U> = Iterable<U> | AsyncIterable<U> | void | Promise<Iterable<U> | AsyncIterable<U> | void>;

const MAP_ASYNC_CONCURRENCY = 16;

/** A lazy, partitioned collection. Transformations return at once; actions run them. */
export class RDD<T> extends RddWide<T> {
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

  /** `map` for an async function. Records keep their order, and a task has up to `concurrency` calls in flight. */
  mapAsync<U extends Item>(
    f: (record: T) => U | PromiseLike<U>,
    options: { readonly concurrency?: number } = {},
  ): RDD<U> {
    if (typeof options !== 'object') throw new TypeError(`mapAsync takes { concurrency }, not ${show(options)}`);
    const arg = requireInteger('concurrency', options.concurrency ?? MAP_ASYNC_CONCURRENCY, 1);
    return this.derive('mapAsync', (d, self) =>
      d.node(
        { kind: 'partitions', f: { native: 'mapAsync', arg, inner: d.fn(f) }, isIndexed: false, keepsKeys: false },
        self,
      ),
    );
  }

  /** Each partition as one array. */
  glom(): RDD<T[]> {
    return this.derive('glom', (d, self) =>
      d.node({ kind: 'partitions', f: { native: 'glom' }, isIndexed: false, keepsKeys: false }, self),
    );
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
    if (!(fraction >= 0 && (withReplacement ? Number.isFinite(fraction) : fraction <= 1))) {
      throw new RangeError(
        `sample takes a fraction ${withReplacement ? 'of 0 or more' : 'from 0 to 1'} after withReplacement, not ${show(fraction)}`,
      );
    }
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

  cartesian<U>(other: RDD<U>): RDD<[T, U]> {
    return this.derive('cartesian', (d, self) => d.node({ kind: 'cartesian' }, self, d.input(other)));
  }

  /** Keeps each partition once an action has computed it. Callbacks must not change cached records. */
  cache(): this {
    this.scheduler.session.enqueue(() => {
      this.lineage.cache ??= { stored: [], storedCount: 0 };
    });
    return this;
  }

  unpersist(): this {
    this.scheduler.session.enqueue(() => {
      const wasStored = this.lineage.cache?.storedCount;
      this.lineage.cache = undefined;
      if (wasStored) reportCache(this.scheduler.session, this.lineage);
    });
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
}
