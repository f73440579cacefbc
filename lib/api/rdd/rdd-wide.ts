import type { Lineage } from '../../plan/lineage.ts';
import type { RDD } from './rdd.ts';
import { Derivation, partitionCount } from './rdd-core.ts';
import { RddSaving } from './rdd-saving.ts';
import type { Item, Pair, Reducer } from './records.ts';

/** The transformations that shuffle, unless their input's keys are in place already. */
export class RddWide<T> extends RddSaving<T> {
  /** Deals the records evenly over `partitions`. */
  repartition(partitions: number): RDD<T> {
    const distribution = { kind: 'roundRobin', partitions: partitionCount(partitions) } as const;
    return this.derive('repartition', (d, self) => d.node({ kind: 'exchange', distribution }, self));
  }

  /** Places pairs by the hash of their key, or by `keyToPartition` modulo `partitions`. */
  partitionBy<K, V>(this: RDD<Pair<K, V>>, partitions: number, keyToPartition?: (key: K) => number): RDD<[K, V]> {
    return this.derive('partitionBy', (d, self) => {
      const placement = { partitions: partitionCount(partitions), f: keyToPartition && d.fn(keyToPartition) };
      return d.node({ kind: 'exchange', distribution: { kind: 'byKey', placement, peers: [self] } }, self);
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

  /** @internal */
  protected derive<U>(name: string, build: (derivation: Derivation, self: Lineage) => Lineage): RDD<U> {
    // Importing `RDD`, which extends this class, would make a cycle.
    const Type = this.constructor as typeof RDD;
    return new Type(this.scheduler, build(new Derivation(this.scheduler, name), this.lineage));
  }
}
