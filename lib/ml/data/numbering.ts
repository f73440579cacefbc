import type { SparseBlock } from './blocks.ts';

type Numbering = Pick<SparseBlock, 'features' | 'columns'>;

/** An array for `length` places in a list of `count` things. */
export function placesArray(count: number, length: number): Uint16Array | Int32Array {
  return count <= 2 ** 16 ? new Uint16Array(length) : new Int32Array(length);
}

/** Numbers the distinct indices through a table with a slot for each of the first `size`. */
function numberByTable(indices: Float64Array, size: number): Numbering {
  const places = new Int32Array(size);
  for (let at = 0; at < indices.length; at++) places[indices[at] | 0] = 1;
  const features: number[] = [];
  for (let index = 0; index < size; index++) if (places[index] === 1) places[index] = features.push(index) - 1;
  const columns = placesArray(features.length, indices.length);
  for (let at = 0; at < indices.length; at++) columns[at] = places[indices[at] | 0];
  return { features: new Float64Array(features), columns };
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
  return size <= Math.min(2 ** 24, 8 * indices.length) ? numberByTable(indices, size) : numberByHash(indices);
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
