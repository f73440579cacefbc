import { lowerBound } from '../model/cells.ts';

const ENTRIES_PER_BUCKET = 4;

/** Finds entries among ascending indices. Buckets of equal width spare most steps of a binary search, each a cache miss. */
export class EntryIndex {
  /** The place of each bucket's first index. */
  private readonly starts: Uint32Array;
  private readonly bucketsPerIndex: number;

  constructor(readonly indices: Float64Array) {
    const buckets = Math.ceil(indices.length / ENTRIES_PER_BUCKET);
    this.bucketsPerIndex = buckets / (indices[indices.length - 1] - indices[0] + 1);
    this.starts = new Uint32Array(buckets + 2).fill(indices.length);
    for (let at = 0, next = 0; at < indices.length; at++)
      for (const bucket = this.bucketOf(indices[at]); next <= bucket; next++) this.starts[next] = at;
  }

  /** The place of an index, or -1. */
  find(index: number): number {
    const { indices, starts } = this;
    if (!(index >= indices[0] && index <= indices[indices.length - 1])) return -1;
    const bucket = this.bucketOf(index);
    const at = lowerBound(indices, index, starts[bucket], starts[bucket + 1]);
    return indices[at] === index ? at : -1;
  }

  private bucketOf(index: number): number {
    return ((index - this.indices[0]) * this.bucketsPerIndex) | 0;
  }
}
