import { BLOCK_CELLS, intersect, quotient, type Range, type Shape, shiftRange } from './model.ts';
import { copyInto, isZero, newValues, plus, stored, type Values, zerosLike } from './values.ts';

/** Part of a model, or of the writes to one, in memory. */
export interface Cells extends Range {
  /** Ascending. Without it there is a value for every cell of the range. */
  readonly indices?: Float64Array;
  readonly values: Values;
  /** In writes: 1 where the value replaces the cell's instead of adding to it. */
  readonly isSet?: Uint8Array;
}

/** The net effect of any number of writes. */
export interface Writes {
  /** Ascending ranges of a sparse model that are emptied first. */
  readonly cleared: readonly Range[];
  readonly cells: Cells;
}

export function emptyCells({ type, isSparse }: Shape, { start, end }: Range): Cells {
  return isSparse
    ? { start, end, indices: new Float64Array(), values: newValues(type, 0) }
    : { start, end, values: newValues(type, end - start) };
}

export function indexAt(cells: Cells, at: number): number {
  return cells.indices ? cells.indices[at] : cells.start + at;
}

export function indicesOf(cells: Cells): Float64Array {
  return cells.indices ?? new Float64Array(cells.values.length).map((_, at) => cells.start + at);
}

/** The first place whose index is `index` or more. */
export function lowerBound(indices: ArrayLike<number>, index: number): number {
  let low = 0;
  for (let high = indices.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (indices[middle] < index) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The cells within `range`, which must overlap them. They share memory with `cells`. */
export function clip(cells: Cells, range: Range): Cells {
  const { start, end } = intersect(cells, range);
  const { indices } = cells;
  const [from, to] = [start, end].map((index) => (indices ? lowerBound(indices, index) : index - cells.start));
  return {
    start,
    end,
    indices: indices?.subarray(from, to),
    values: cells.values.subarray(from, to),
    isSet: cells.isSet?.subarray(from, to),
  };
}

export function shift(cells: Cells, by: number): Cells {
  return by === 0 ? cells : { ...cells, ...shiftRange(cells, by), indices: cells.indices?.map((index) => index + by) };
}

export function densify(cells: Cells): Cells {
  const { start, end, indices, values } = cells;
  if (!indices) return cells;
  const all = zerosLike(values, end - start);
  for (let at = 0; at < indices.length; at++) all[indices[at] - start] = values[at];
  return { start, end, values: all };
}

/** A list of the cells that `keeps` accepts, by their places. */
export function filterCells(cells: Cells, keeps: (at: number) => boolean): Cells {
  const places: number[] = [];
  for (let at = 0; at < cells.values.length; at++) if (keeps(at)) places.push(at);
  const indices = new Float64Array(places.length);
  const values = zerosLike(cells.values, places.length);
  const { isSet } = cells;
  for (let to = 0; to < places.length; to++) {
    indices[to] = indexAt(cells, places[to]);
    values[to] = cells.values[places[to]];
  }
  return {
    start: cells.start,
    end: cells.end,
    indices,
    values,
    isSet: isSet && Uint8Array.from(places, (at) => isSet[at]),
  };
}

/** In the form that a model of this shape keeps. */
export function inLayoutOf({ isSparse }: Shape, cells: Cells): Cells {
  if (!isSparse) return densify(cells);
  return cells.indices ? cells : filterCells(cells, (at) => !isZero(cells.values[at]));
}

/** Joins ascending parts of `range`, each in the shape's layout. Whatever they leave out is zeros. */
export function join(shape: Shape, { start, end }: Range, parts: readonly Cells[]): Cells {
  if (parts.length === 1 && parts[0].start === start && parts[0].end === end) return parts[0];
  const count = shape.isSparse ? parts.reduce((sum, part) => sum + part.values.length, 0) : end - start;
  const indices = shape.isSparse ? new Float64Array(count) : undefined;
  const values = newValues(shape.type, count);
  let at = 0;
  for (const part of parts) {
    indices?.set(indicesOf(part), at);
    copyInto(values, part.values, indices ? at : part.start - start);
    at += part.values.length;
  }
  return { start, end, indices, values };
}

/** `base` with `part` in place of what it had in that range. */
export function splice(shape: Shape, base: Cells, part: Cells): Cells {
  const [before, after] = [
    { start: base.start, end: part.start },
    { start: part.end, end: base.end },
  ].map((range) => (range.start < range.end ? [clip(base, range)] : []));
  return join(shape, base, [...before, part, ...after]);
}

function union(a: Float64Array, b: Float64Array): Float64Array {
  const all = new Float64Array(a.length + b.length);
  let count = 0;
  for (let i = 0, j = 0; i < a.length || j < b.length; ) {
    const next = j === b.length || (i < a.length && a[i] < b[j]) ? a[i] : b[j];
    if (i < a.length && a[i] === next) i++;
    if (j < b.length && b[j] === next) j++;
    all[count++] = next;
  }
  return count === all.length ? all : all.slice(0, count);
}

/** A copy that lists `indices`, which must include those of `cells`. */
function widen(cells: Cells, indices: Float64Array): Cells {
  const own = indicesOf(cells);
  const values = zerosLike(cells.values, indices.length);
  for (let to = 0, from = 0; from < own.length; to++) if (indices[to] === own[from]) values[to] = cells.values[from++];
  return { start: cells.start, end: cells.end, indices, values };
}

/** The same cells of each input, place by place: every cell if any input is dense, and otherwise those that any stores. */
export function align(inputs: readonly Cells[]): readonly Cells[] {
  if (inputs.length < 2) return inputs;
  if (inputs.some((input) => !input.indices)) return inputs.map(densify);
  const indices = inputs.map(indicesOf).reduce(union);
  return inputs.map((input) => widen(input, indices));
}

/** `base` after writes that lie within its range. With `inPlace`, a dense `base` is itself changed. */
export function applyWrites({ type }: Shape, base: Cells, { cleared, cells }: Writes, inPlace = false): Cells {
  const result = base.indices
    ? widenFor(withoutRanges(base, cleared), cells)
    : { ...base, values: inPlace ? base.values : base.values.slice() };
  const { indices, values } = result;
  for (let at = 0, to = 0; at < cells.values.length; at++) {
    const index = indexAt(cells, at);
    if (indices) while (indices[to] < index) to++;
    else to = index - base.start;
    values[to] = stored(type, cells.isSet?.[at] ? cells.values[at] : plus(values[to], cells.values[at]), index);
  }
  return result;
}

function widenFor(base: Cells, writes: Cells): Cells {
  return widen(base, union(indicesOf(base), indicesOf(writes)));
}

function withoutRanges(cells: Cells, ranges: readonly Range[]): Cells {
  if (ranges.length === 0) return cells;
  let next = 0;
  return filterCells(cells, (at) => {
    const index = indexAt(cells, at);
    while (next < ranges.length && ranges[next].end <= index) next++;
    return next === ranges.length || index < ranges[next].start;
  });
}

/** The blocks that these indices fall in, each once. */
export function blocksOf(indices: Iterable<number>): Set<number> {
  const blocks = new Set<number>();
  let last = -1;
  for (const index of indices) {
    const block = quotient(index, BLOCK_CELLS);
    if (block !== last) blocks.add(block);
    last = block;
  }
  return blocks;
}

/** The indices that writes change. */
export function writtenIndices(cells: Cells): Float64Array {
  return cells.indices ?? indicesOf(filterCells(cells, (at) => !isZero(cells.values[at]) || cells.isSet?.[at] === 1));
}

/** The blocks in which any value differs. */
export function changedBlocks(before: Cells, after: Cells): Set<number> {
  const [a, b] = align([before, after]);
  const blocks = new Set<number>();
  for (let at = 0; at < a.values.length; at++)
    if (a.values[at] !== b.values[at]) blocks.add(quotient(indexAt(a, at), BLOCK_CELLS));
  return blocks;
}
