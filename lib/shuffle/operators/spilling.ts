import { mix32 } from '../../base/random.ts';

/** How a table of keys that has outgrown memory is split on disk, so that each part fits. */

export const SPILL_BUCKETS = 32;
/** By this depth only keys with one hash, or one huge group, can be left, and spilling again would not help. */
export const MAX_SPILL_DEPTH = 4;
export const MAX_KEYS = 2 ** 24;

/** Each depth splits by other bits than the ones before it. */
export function spillBucket(hash: number, depth: number): number {
  return mix32(hash + depth + 1) & (SPILL_BUCKETS - 1);
}
