import type { SparseBlock } from './blocks.ts';

type Numbering = Pick<SparseBlock, 'features' | 'columns'>;

/** An array for `length` places in a list of `count` things. */
export function placesArray(count: number, length: number): Uint16Array | Int32Array {
  return count <= 2 ** 16 ? new Uint16Array(length) : new Int32Array(length);
}

function bitCount(word: number): number {
  const pairs = word - ((word >>> 1) & 0x55555555);
  const fours = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333);
  return Math.imul((fours + (fours >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

function bitsOf(indices: Float64Array, size: number): Int32Array {
  const bits = new Int32Array(Math.ceil(size / 32));
  for (let at = 0; at < indices.length; at++) bits[indices[at] >>> 5] |= 1 << indices[at];
  return bits;
}

/** The places of the bits that are set, rising; and how many come before each word. */
function listBits(bits: Int32Array): { features: Float64Array; ranks: Int32Array } {
  const ranks = new Int32Array(bits.length + 1);
  for (let at = 0; at < bits.length; at++) ranks[at + 1] = ranks[at] + bitCount(bits[at]);
  const features = new Float64Array(ranks[bits.length]);
  for (let at = 0, place = 0; at < bits.length; at++) {
    for (let word = bits[at]; word !== 0; word &= word - 1) features[place++] = 32 * at + 31 - Math.clz32(word & -word);
  }
  return { features, ranks };
}

/** Numbers the distinct indices through a bit for each of the first `size`, which mostly stays in the CPU's cache. */
function numberByBits(indices: Float64Array, size: number): Numbering {
  const bits = bitsOf(indices, size);
  const { features, ranks } = listBits(bits);
  const columns = placesArray(features.length, indices.length);
  for (let at = 0; at < indices.length; at++) {
    const index = indices[at] | 0;
    columns[at] = ranks[index >>> 5] + bitCount(bits[index >>> 5] & ~(-1 << index));
  }
  return { features, columns };
}

/** The slot of an open-addressed table that holds `index`, or else the free one where it belongs. -1 marks free. */
function slotOf(table: Float64Array, index: number): number {
  const mask = table.length - 1;
  const hash = Math.imul((index | 0) ^ Math.imul((index / 2 ** 32) | 0, 0x85ebca6b), 0x9e3779b1);
  let slot = hash >>> Math.clz32(mask);
  while (table[slot] !== index && table[slot] !== -1) slot = (slot + 1) & mask;
  return slot;
}

/** A `Map` would take several times as long, since it boxes every index past 2^31. */
function numberByHash(indices: Float64Array): Numbering {
  const table = new Float64Array(2 ** Math.ceil(Math.log2(2 * indices.length))).fill(-1);
  const slots = new Int32Array(indices.length);
  const distinct = new Float64Array(indices.length);
  let count = 0;
  for (let at = 0; at < indices.length; at++) {
    const slot = slotOf(table, indices[at]);
    if (table[slot] === -1) table[slot] = distinct[count++] = indices[at];
    slots[at] = slot;
  }
  const features = distinct.slice(0, count).sort();
  const places = new Int32Array(table.length);
  for (let place = 0; place < count; place++) places[slotOf(table, features[place])] = place;
  const columns = placesArray(count, indices.length);
  for (let at = 0; at < indices.length; at++) columns[at] = places[slots[at]];
  return { features, columns };
}

/** The distinct indices, rising, and the place of each given one among them. */
export function numberFeatures(indices: Float64Array): Numbering {
  let size = 0;
  for (let at = 0; at < indices.length; at++) if (indices[at] >= size) size = indices[at] + 1;
  return size <= Math.min(2 ** 31, 128 * indices.length) ? numberByBits(indices, size) : numberByHash(indices);
}

/** How many of `rising`, from `start` up to `end`, are under `value`, plus `start`. */
export function lowerBound(rising: ArrayLike<number>, value: number, start = 0, end: number = rising.length): number {
  let low = start;
  for (let high = end; low < high; ) {
    const middle = (low + high) >>> 1;
    if (rising[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The place of `value` in `rising`, or -1. */
export function placeIn(rising: ArrayLike<number>, value: number): number {
  const place = lowerBound(rising, value);
  return place < rising.length && rising[place] === value ? place : -1;
}
