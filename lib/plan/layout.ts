import { sliceStart } from '../base/partitions.ts';

/** Which part of its parents a partition covers. The driver and tasks both go by these. */

export function coalescedRange(
  parentPartitions: number,
  partitions: number,
  partition: number,
): { start: number; end: number } {
  return {
    start: sliceStart(parentPartitions, partitions, partition),
    end: sliceStart(parentPartitions, partitions, partition + 1),
  };
}

export function locateInUnion(counts: readonly number[], partition: number): { parent: number; partition: number } {
  let [parent, rest] = [0, partition];
  while (rest >= counts[parent]) rest -= counts[parent++];
  return { parent, partition: rest };
}
