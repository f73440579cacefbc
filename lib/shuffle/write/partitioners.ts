import { PermanentError, show } from '../../base/errors.ts';
import { hashKey, partitionOfHash } from '../../keys/hash.ts';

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
