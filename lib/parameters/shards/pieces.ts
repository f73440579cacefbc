import {
  BLOCK_CELLS,
  cutEvery,
  DRIVER_CELLS,
  intersect,
  type Model,
  overlaps,
  type Range,
  SHARD_CELLS,
  shiftRange,
  wholeOf,
} from '../model/model.ts';
import { cellCount, type Segment, within } from './segments.ts';

/** How work on large models is shared among tasks. */

/** A piece of a sparse model is cut where its inputs reach this many cells. */
const PIECE_INPUT_CELLS = 4 * SHARD_CELLS;

/** A model's version, or writes to it, seen as a vector that starts at cell `offset`. */
export interface Operand {
  readonly model: Model;
  readonly offset: number;
  readonly segments: readonly Segment[];
}

/** One task's work. Its range is of the first operand's model, and no block is in two pieces. */
export interface Piece extends Range {
  /** The part of the vectors that it covers, in their own indices. */
  readonly part: Range;
  readonly operands: readonly Operand[];
}

/** True when a vector of `size` cells is small enough for the driver to read. */
export function isSmall({ model, offset, segments }: Operand, size: number): boolean {
  return (model.isSparse ? cellCount(within(segments, { start: offset, end: offset + size })) : size) <= DRIVER_CELLS;
}

/** Ranges that cover the model, each of which is a segment or has none. */
function tiles({ model, segments }: Operand): Range[] {
  if (!model.isSparse) return model.size <= DRIVER_CELLS ? [wholeOf(model)] : cutEvery(wholeOf(model), SHARD_CELLS);
  return cutAt(
    wholeOf(model),
    segments.flatMap(({ start, end }) => [start, end]),
  );
}

function cutAt({ start, end }: Range, cuts: readonly number[]): Range[] {
  const starts = [...new Set([start, ...cuts.filter((cut) => cut > start && cut < end)])].sort((a, b) => a - b);
  return starts.map((from, at) => ({ start: from, end: starts[at + 1] ?? end }));
}

/** A sparse model's tile may be of any width, so it is cut to suit what the other operands bring to it. */
function subdivide(tile: Range, window: Range, others: readonly Operand[]): Range[] {
  const covered = intersect(tile, window);
  if (others.some(({ model }) => !model.isSparse))
    return cutAt(
      tile,
      cutEvery(covered, SHARD_CELLS)
        .slice(1)
        .map(({ start }) => start),
    );
  const inputs = others
    .flatMap(({ offset, segments }) =>
      segments.map((each) => ({ ...each, ...shiftRange(each, window.start - offset) })),
    )
    .filter((input) => overlaps(input, covered))
    .sort((a, b) => a.start - b.start);
  const cuts: number[] = [];
  let cells = 0;
  for (const { start, count } of inputs) {
    if (cells >= PIECE_INPUT_CELLS) {
      cuts.push(start - (start % BLOCK_CELLS));
      cells = 0;
    }
    cells += count;
  }
  return cutAt(tile, cuts);
}

/** Cuts work on vectors of `size` cells along the first operand's segments, leaving out the tiles that need none. */
export function planPieces(
  operands: readonly Operand[],
  size: number,
  needsWork: (tile: Range) => boolean = () => true,
): Piece[] {
  const [subject, ...others] = operands;
  const window = { start: subject.offset, end: subject.offset + size };
  return tiles(subject)
    .filter((tile) => overlaps(tile, window) && needsWork(tile))
    .flatMap((tile) => (subject.model.isSparse ? subdivide(tile, window, others) : [tile]))
    .map((range) => {
      const clamp = (index: number): number => Math.min(Math.max(index, range.start), range.end) - subject.offset;
      const part = { start: clamp(window.start), end: clamp(window.end) };
      const narrowed = operands.map((operand, at) => ({
        ...operand,
        segments: within(operand.segments, at === 0 ? range : shiftRange(part, operand.offset)),
      }));
      return { ...range, part, operands: narrowed };
    });
}
