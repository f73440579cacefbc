import { PermanentError, show } from '../../base/errors.ts';
import { hashKey, partitionOfHash } from '../../keys/hash.ts';
import { compareKeys } from '../../keys/order.ts';

/** Gives a key's partition. It is called once for each record of a map task, in order. */
export type Partitioner = (key: unknown) => number;

export function hashPartitioner(partitions: number): Partitioner {
  return (key) => partitionOfHash(hashKey(key), partitions);
}

/** Each map task starts its deal at another partition. */
export function roundRobinPartitioner(partitions: number, first: number): Partitioner {
  let next = first;
  return () => next++ % partitions;
}

export function customPartitioner(partitions: number, f: (key: unknown) => unknown): Partitioner {
  return (key) => {
    const chosen = f(key);
    if (Number.isInteger(chosen)) return (((chosen as number) % partitions) + partitions) % partitions;
    throw new PermanentError(
      `the function passed to partitionBy gave ${show(chosen)} for ${show(key)}; it must give a whole number`,
    );
  };
}

export function rangePartitioner(bounds: readonly RangeBound[], ascending: boolean, mapPartition: number): Partitioner {
  const sign = ascending ? 1 : -1;
  let row = -1;
  return (key) => {
    row++;
    let low = 0;
    let high = bounds.length;
    while (low < high) {
      const middle = (low + high) >> 1;
      const bound = bounds[middle];
      const order = sign * compareKeys(key, bound[0]) || mapPartition - bound[1] || row - bound[2];
      if (order <= 0) high = middle;
      else low = middle + 1;
    }
    return low;
  };
}

export interface KeySample {
  /** How many records the partition has. */
  readonly count: number;
  readonly sampled: readonly RangeBound[];
}

/** Bounds that give each partition about as many records. A sampled key stands for its share of its partition. */
export function rangeBounds(samples: readonly KeySample[], partitions: number, ascending: boolean): RangeBound[] {
  const sign = ascending ? 1 : -1;
  const weighted = samples
    .flatMap(({ count, sampled }) => sampled.map((bound) => ({ bound, weight: count / sampled.length })))
    .sort(({ bound: a }, { bound: b }) => sign * compareKeys(a[0], b[0]) || a[1] - b[1] || a[2] - b[2]);
  const share = samples.reduce((sum, { count }) => sum + count, 0) / partitions;
  const bounds: RangeBound[] = [];
  let passed = 0;
  for (const { bound, weight } of weighted) {
    passed += weight;
    if (bounds.length < partitions - 1 && passed >= share * (bounds.length + 1)) bounds.push(bound);
  }
  return bounds;
}

/** A sampled record's key and place. The place orders equal keys, so that a hot key can span partitions. */
export type RangeBound = readonly [key: unknown, partition: number, row: number];
