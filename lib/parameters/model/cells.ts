import { intersect, type Range, type Shape, shiftRange } from './model.ts';
import { addSums, copyValues, isZero, newValues, REMOVED, typeOf, type Values } from './values.ts';

/** Part of a model, or of the writes to one, in memory. */
export interface Cells extends Range {
  /** The cells in each entry. */
  readonly width: number;
  /** The index of each entry's first cell, ascending. Without it there is a value for every cell of the range. */
  readonly indices?: Float64Array;
  readonly values: Values;
  /** For each value, 0 or one of `ADDED`, `SET` and `REMOVED`. */
  readonly marks?: Uint8Array;
}

/** The net effect of any number of writes. */
export interface Writes {
  /** Ascending ranges of a sparse model that are emptied first. */
  readonly cleared: readonly Range[];
  readonly cells: Cells;
}

export function noCells({ type, entryCells }: Shape, { start, end }: Range): Cells {
  return { start, end, width: entryCells, indices: new Float64Array(), values: newValues(type, 0) };
}

export function entryCount({ values, width }: Cells): number {
  return values.length / width;
}

/** The index of an entry's first cell. */
export function indexAt(cells: Cells, entry: number): number {
  return cells.indices ? cells.indices[entry] : cells.start + entry * cells.width;
}

export function indicesOf(cells: Cells): Float64Array {
  if (cells.indices) return cells.indices;
  const indices = new Float64Array(entryCount(cells));
  for (let entry = 0; entry < indices.length; entry++) indices[entry] = cells.start + entry * cells.width;
  return indices;
}

/** The first place whose index is `index` or more. */
export function lowerBound(indices: Float64Array, index: number, from = 0, to: number = indices.length): number {
  let low = from;
  for (let high = to; low < high; ) {
    const middle = (low + high) >>> 1;
    if (indices[middle] < index) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** These entries, in the narrowest range that has them. They share memory with `cells`. */
export function sliceEntries(cells: Cells, from: number, to: number): Cells {
  const { width } = cells;
  return {
    start: from < to ? indexAt(cells, from) : cells.start,
    end: from < to ? indexAt(cells, to - 1) + width : cells.start,
    width,
    indices: cells.indices?.subarray(from, to),
    values: cells.values.subarray(from * width, to * width),
    marks: cells.marks?.subarray(from * width, to * width),
  };
}

/** The cells within `range`, which must overlap them and cut no entry. They share memory with `cells`. */
export function clip(cells: Cells, range: Range): Cells {
  const { start, end } = intersect(cells, range);
  const { indices, width } = cells;
  const entryAt = (index: number): number => (indices ? lowerBound(indices, index) : (index - cells.start) / width);
  return { ...sliceEntries(cells, entryAt(start), entryAt(end)), start, end };
}

export function shift(cells: Cells, by: number): Cells {
  return by === 0 ? cells : { ...cells, ...shiftRange(cells, by), indices: cells.indices?.map((index) => index + by) };
}

/** Empty cells like these, for `count` entries. */
function allocate(
  like: Cells,
  { start, end }: Range,
  count: number,
  hasMarks: boolean,
): Required<Omit<Cells, 'marks'>> & Cells {
  const { width } = like;
  const marks = hasMarks ? new Uint8Array(count * width) : undefined;
  return {
    start,
    end,
    width,
    indices: new Float64Array(count),
    values: newValues(typeOf(like.values), count * width),
    marks,
  };
}

function copyEntries(target: Cells, to: number, source: Cells, from: number, count: number): void {
  const { width } = source;
  copyValues(target.values, to * width, source.values, from * width, count * width);
  if (target.marks && source.marks)
    for (let at = 0; at < count * width; at++) target.marks[to * width + at] = source.marks[from * width + at];
}

/** A list of the entries that `keeps` accepts, by their places. */
export function filterEntries(cells: Cells, keeps: (entry: number) => boolean): Cells {
  const kept = new Uint32Array(entryCount(cells));
  let count = 0;
  for (let entry = 0; entry < kept.length; entry++) if (keeps(entry)) kept[count++] = entry;
  const result = allocate(cells, cells, count, cells.marks !== undefined);
  for (let to = 0; to < count; to++) {
    result.indices[to] = indexAt(cells, kept[to]);
    copyEntries(result, to, cells, kept[to], 1);
  }
  return result;
}

/** Copies cells to their places in `target`, which has every cell of a range around them. */
export function scatter(target: Cells, { start, width, indices, values }: Cells): void {
  if (!indices) copyValues(target.values, start - target.start, values);
  else
    for (let entry = 0; entry < indices.length; entry++)
      copyValues(target.values, indices[entry] - target.start, values, entry * width, width);
}

/** With a value for every cell. Those that were left out are zeros. */
export function densify(cells: Cells): Cells {
  if (!cells.indices) return cells;
  const { start, end, width } = cells;
  const all = { start, end, width, values: newValues(typeOf(cells.values), end - start) };
  scatter(all, cells);
  return all;
}

/** A vector's cells, in the form that a model of this shape keeps. */
export function inLayoutOf({ isSparse, entryCells }: Shape, cells: Cells): Cells {
  if (!isSparse) return { ...densify(cells), width: entryCells };
  return cells.indices ? cells : filterEntries({ ...cells, width: 1 }, (at) => !isZero(cells.values[at]));
}

/** Joins ascending parts of `range`. */
export function concat(shape: Shape, range: Range, parts: readonly Cells[]): Cells {
  if (parts.length === 0) return noCells(shape, range);
  const [first] = parts;
  if (parts.length === 1 && (first.indices || first.values.length === range.end - range.start))
    return { ...first, start: range.start, end: range.end };
  const count = parts.reduce((sum, part) => sum + entryCount(part), 0);
  const result = allocate(
    first,
    range,
    count,
    parts.some((part) => part.marks),
  );
  let at = 0;
  for (const part of parts) {
    result.indices.set(indicesOf(part), at);
    copyEntries(result, at, part, 0, entryCount(part));
    at += entryCount(part);
  }
  return result;
}

export function union(a: Float64Array, b: Float64Array): Float64Array {
  const all = new Float64Array(a.length + b.length);
  let [count, i, j] = [0, 0, 0];
  while (i < a.length && j < b.length) {
    const next = Math.min(a[i], b[j]);
    if (a[i] === next) i++;
    if (b[j] === next) j++;
    all[count++] = next;
  }
  const rest = i < a.length ? a.subarray(i) : b.subarray(j);
  all.set(rest, count);
  return all.subarray(0, count + rest.length);
}

/** Lists `indices`, which include those of every source. Each entry is that of the last source to have it, or zeros. */
function listing(indices: Float64Array, sources: readonly Cells[]): Cells {
  const [first] = sources;
  const result = {
    ...allocate(
      first,
      first,
      indices.length,
      sources.some((source) => source.marks),
    ),
    indices,
  };
  for (const source of sources) {
    const own = indicesOf(source);
    for (let to = 0, from = 0; from < own.length; to++) {
      if (indices[to] !== own[from]) continue;
      result.marks?.fill(0, to * first.width, (to + 1) * first.width);
      copyEntries(result, to, source, from++, 1);
    }
  }
  return result;
}

/** The entries of both, which are of one range. Where both have an entry, it is that of `newer`. */
export function overwrite(older: Cells, newer: Cells): Cells {
  if (!newer.indices || older.values.length === 0) return newer;
  if (newer.values.length === 0) return older;
  if (older.indices) return listing(union(older.indices, newer.indices), [older, newer]);
  const result = { ...older, values: older.values.slice() };
  scatter(result, newer);
  return result;
}

export function withoutRemoved(cells: Cells): Cells {
  const { marks } = cells;
  return marks ? filterEntries({ ...cells, marks: undefined }, (at) => marks[at] !== REMOVED) : cells;
}

/** The same cells of each vector, place by place: every cell if any is dense, and otherwise those that any stores. */
export function align(inputs: readonly Cells[]): readonly Cells[] {
  if (inputs.length < 2) return inputs;
  if (inputs.some((input) => !input.indices)) return inputs.map(densify);
  const indices = inputs.map(indicesOf).reduce(union);
  return inputs.map((input) => listing(indices, [input]));
}

/** A test of ascending indices, for whether each lies in one of these ascending ranges. */
export function inRanges(ranges: readonly Range[]): (index: number) => boolean {
  let next = 0;
  return (index) => {
    while (next < ranges.length && ranges[next].end <= index) next++;
    return next < ranges.length && index >= ranges[next].start;
  };
}

/** A copy of a range of a model, after writes that lie within it. */
export function applyWrites({ type }: Shape, base: Cells, { cleared, cells }: Writes): Cells {
  const { width } = cells;
  if (!base.indices) {
    const values = base.values.slice();
    if (!cells.indices) addSums(type, values, cells.start - base.start, cells, 0, cells.values.length, cells.start);
    else
      for (const [entry, index] of cells.indices.entries())
        addSums(type, values, index - base.start, cells, entry * width, width, index);
    return { ...base, values };
  }
  const isCleared = inRanges(cleared);
  const kept = cleared.length > 0 ? filterEntries(base, (at) => !isCleared(indexAt(base, at))) : base;
  const written = indicesOf(cells);
  const result = listing(union(indicesOf(kept), written), [kept]);
  for (let from = 0, to = 0; from < written.length; from++) {
    while (indexAt(result, to) < written[from]) to++;
    addSums(type, result.values, to, cells, from, 1, written[from]);
  }
  return result;
}

/** How many blocks have any of these entries. */
export function blockCount({ blockCells }: Shape, { start, end, indices }: Cells): number {
  if (!indices) return Math.ceil((end - start + (start % blockCells)) / blockCells);
  let count = 0;
  for (let entry = 0, blockEnd = 0; entry < indices.length; entry++) {
    if (indices[entry] < blockEnd) continue;
    blockEnd = indices[entry] - (indices[entry] % blockCells) + blockCells;
    count++;
  }
  return count;
}
