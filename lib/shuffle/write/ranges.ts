import { compareKeys } from '../../keys/order.ts';
import { MAX_DIRECT_PAIRS } from '../bands.ts';
import type { Partitioner } from './partitioners.ts';

/**
 * How a sort divides its keys. Map tasks cut each large partition further, into *slices* of keys, and its reducer
 * sorts one slice after another. A slice stays in the processor's cache, and a partition of any size needs no spill.
 */

/** Of heap. */
const SLICE_BYTES = 8 * 2 ** 20;
/** A map task that deals to more than this many makes frames too short. */
const MAX_SLICES = 256;
/** Six characters of a byte each fit the digits of a double. */
const ABBREVIATED_LENGTH = 6;

/** A sampled record's key and place. The place orders equal keys, so that a hot key can span partitions. */
export type RangeBound = readonly [key: unknown, partition: number, row: number];

export interface KeySample {
  /** How many records the partition has. */
  readonly count: number;
  /** About how much heap they would take. */
  readonly bytes: number;
  readonly sampled: readonly RangeBound[];
}

/** How many slices each partition gets. There is a sample for each map task. */
export function sliceCount(samples: readonly KeySample[], partitions: number): number {
  let [count, bytes, heaviest] = [0, 0, 1];
  for (const sample of samples) {
    count += sample.count;
    bytes += sample.bytes;
    heaviest = Math.max(heaviest, sample.count / Math.max(1, sample.sampled.length));
  }
  // The sample must be able to tell the slices apart, and they must not call for a merge level.
  const most = Math.min(bytes / SLICE_BYTES, MAX_SLICES, count / heaviest / 2, MAX_DIRECT_PAIRS / samples.length);
  return Math.max(1, Math.floor(most / partitions));
}

/** Bounds that give each range about as many records. A sampled key stands for its share of its partition. */
export function rangeBounds(samples: readonly KeySample[], ranges: number, ascending: boolean): RangeBound[] {
  const sign = ascending ? 1 : -1;
  const weighted = samples
    .flatMap(({ count, sampled }) => sampled.map((bound) => ({ bound, weight: count / sampled.length })))
    .sort(({ bound: a }, { bound: b }) => sign * compareKeys(a[0], b[0]) || a[1] - b[1] || a[2] - b[2]);
  const share = samples.reduce((sum, { count }) => sum + count, 0) / ranges;
  const bounds: RangeBound[] = [];
  let passed = 0;
  for (const { bound, weight } of weighted) {
    passed += weight;
    if (bounds.length < ranges - 1 && passed >= share * (bounds.length + 1)) bounds.push(bound);
  }
  return bounds;
}

/** A number that is less for one key than for another only if that key sorts first. NaN where it cannot tell. */
type Abbreviate = (key: unknown) => number;

function abbreviatorFor(keys: readonly unknown[]): Abbreviate {
  if (!keys.every((key) => typeof key === 'string')) return (key) => (typeof key === 'number' ? key : Number.NaN);
  const [first = '', last = ''] = [keys[0], keys.at(-1)];
  let shared = 0;
  while (shared < first.length && first[shared] === last[shared]) shared++;
  const prefix = first.slice(0, shared);
  return (key) =>
    typeof key === 'string' && (shared === 0 || key.startsWith(prefix)) ? abbreviateText(key, shared) : Number.NaN;
}

function abbreviateText(text: string, start: number): number {
  let digits = 0;
  let isCut = false;
  for (let at = start; at < start + ABBREVIATED_LENGTH; at++) {
    const code: number = isCut || at >= text.length ? 0 : Math.min(255, text.charCodeAt(at));
    // Wide characters all count alike, so what follows one says nothing about the order.
    isCut ||= code === 255;
    digits = digits * 256 + code;
  }
  return digits;
}

export function rangePartitioner(bounds: readonly RangeBound[], ascending: boolean, mapPartition: number): Partitioner {
  const sign = ascending ? 1 : -1;
  const keys = bounds.map(([key]) => key);
  const abbreviate = abbreviatorFor(keys);
  const abbreviations = Float64Array.from(keys, (key) => sign * abbreviate(key));
  let row = -1;
  return (key) => {
    row++;
    const abbreviation = sign * abbreviate(key);
    let low = 0;
    for (let length = bounds.length; length > 0; ) {
      const half = length >> 1;
      let order = abbreviation - abbreviations[low + half];
      if (order === 0 || Number.isNaN(order)) {
        const bound = bounds[low + half];
        order = sign * compareKeys(key, bound[0]) || mapPartition - bound[1] || row - bound[2];
      }
      // All ones if the key is past this bound. The processor could not predict a branch.
      const isPast = -Number(order > 0);
      low += (half + 1) & isPast;
      length = half - (~length & 1 & isPast);
    }
    return low;
  };
}
