import {
  cutEvery,
  DRIVER_CELLS,
  intersect,
  overlaps,
  type Range,
  type Shape,
  shardCells,
  shiftRange,
} from '../model/model.ts';
import { cellCount, overlapping, type Segment } from './segments.ts';
import { segmentsOf, type Version, versionWithin } from './version.ts';

/** How work on large models is shared among tasks. */

/** Where work follows what is stored, a task is given about this many cells to read. */
const PIECE_CELLS = 2 ** 22;

/** A version of a model, seen as a vector that starts at cell `offset`. */
export interface Operand {
  readonly shape: Shape;
  readonly offset: number;
  readonly version: Version;
}

/** One task's work. */
export interface Piece {
  /** The part of the vectors that it covers, in their own indices. */
  readonly part: Range;
  readonly operands: readonly Operand[];
  /** The writes that it lands, or the layers in which it looks for changes to publish. */
  readonly inputs?: readonly (readonly Segment[])[];
}

/** The segments that hold a vector of `size` cells, under its own indices. */
function segmentsIn({ offset, version }: Operand, size: number): Segment[] {
  const window = { start: offset, end: offset + size };
  return overlapping(segmentsOf(version), window).map((segment) => ({ ...segment, ...shiftRange(segment, -offset) }));
}

/** How many cells a reader of the whole vector gets, at most. */
export function cellsToRead(operand: Operand, size: number): number {
  return operand.shape.isSparse ? Math.min(size, cellCount(segmentsIn(operand, size))) : size;
}

/** True when a vector of `size` cells is small enough for the driver to read. */
export function isSmall(operand: Operand, size: number): boolean {
  return cellsToRead(operand, size) <= DRIVER_CELLS;
}

/** Cuts vectors of `size` cells: into shards if any of `shapes` is dense, and otherwise by what the operands store. */
export function partsOf(shapes: readonly Shape[], operands: readonly Operand[], size: number): Range[] {
  const whole = { start: 0, end: size };
  const dense = shapes.find((shape) => !shape.isSparse);
  if (dense) return cutEvery(whole, shardCells(dense));
  const segments = operands.flatMap((operand) => segmentsIn(operand, size));
  return cutByWeight(whole, segments, 1, PIECE_CELLS / 4);
}

export function pieceOf(part: Range, operands: readonly Operand[]): Piece {
  const narrow = (operand: Operand): Operand => ({
    ...operand,
    version: versionWithin(operand.version, shiftRange(part, operand.offset)),
  });
  return { part, operands: operands.map(narrow) };
}

/**
 * Cuts a range, at multiples of `unit`, into parts that each have about `cells` of the segments' cells. A segment's
 * cells are taken to be spread evenly over it.
 */
export function cutByWeight(
  range: Range,
  segments: readonly Segment[],
  unit: number,
  cells: number = PIECE_CELLS,
): Range[] {
  const changes = segments
    .filter((segment) => overlaps(segment, range))
    .flatMap((segment) => {
      const { start, end } = intersect(segment, range);
      const density = segment.count / (segment.end - segment.start);
      return [
        { index: start, density },
        { index: end, density: -density },
      ];
    })
    .sort((a, b) => a.index - b.index);
  const cuts = new Set([range.start]);
  let [index, density, weight] = [range.start, 0, 0];
  for (const change of changes) {
    while (density > 0 && weight + density * (change.index - index) > cells) {
      index = Math.min(change.index, index + Math.max(1, Math.ceil((cells - weight) / density)));
      if (index < range.end) cuts.add(Math.max(range.start, index - (index % unit)));
      weight = 0;
    }
    weight += density * (change.index - index);
    density += change.density;
    index = change.index;
  }
  return [...cuts].map((start, at, starts) => ({ start, end: starts[at + 1] ?? range.end }));
}
