import { applyWrites, blocksOf, type Cells, changedBlocks, shift, splice, writtenIndices } from '../model/cells.ts';
import { type Model, type Range, shiftRange } from '../model/model.ts';
import { type PsFunc, type Reduction, reduceCells, type Transform, transformCells } from '../model/operations.ts';
import type { Operand, Piece } from './pieces.ts';
import { type SegmentReader, storeCells } from './segments.ts';
import type { BlockStore } from './table.ts';

/**
 * What a task does with its piece. It reads versions, which never change, and a new version is its output. So an
 * attempt that dies half way, or runs twice, leaves nothing for another to trip on.
 */
export type Work =
  /** The operands are the target and then the sources. */
  | { readonly kind: 'transform'; readonly transform: Transform }
  | { readonly kind: 'reduce'; readonly reduction: Reduction }
  /** The operands are a version and writes to it. With an `epoch`, the result is published too. */
  | { readonly kind: 'land'; readonly epoch?: number }
  /** The operands are a version, the one that is published, and `"immediate"` writes that were sent since. */
  | { readonly kind: 'publish'; readonly epoch: number };

/** The operands' cells in one part of the vectors, under the vectors' own indices. */
export function readOperands(reader: SegmentReader, operands: readonly Operand[], part: Range): Promise<Cells[]> {
  return Promise.all(
    operands.map(async ({ model, offset, segments }) =>
      shift(await reader.range(model, segments, shiftRange(part, offset)), -offset),
    ),
  );
}

/** A block that took `"immediate"` writes is published even if they cancel out: they may have reached it in part. */
function publish(
  blocks: BlockStore,
  model: Model,
  epoch: number,
  before: Cells,
  after: Cells,
  sent: readonly Cells[],
): Promise<void> {
  const changed = changedBlocks(before, after);
  if (model.isImmediate)
    for (const cells of sent) for (const block of blocksOf(writtenIndices(cells))) changed.add(block);
  return blocks.publish(model, epoch, [...changed], before, after);
}

/** Resolves to the piece's new segments, or to its partial result. */
export async function workOn(
  work: Work,
  piece: Piece,
  reader: SegmentReader,
  blocks: BlockStore | undefined,
  psFunc?: PsFunc,
): Promise<unknown[]> {
  const { part, operands } = piece;
  const [{ model, offset, segments }, ...others] = operands;
  const range = { start: piece.start, end: piece.end };
  const current = (): Promise<Cells> => reader.range(model, segments, range);
  switch (work.kind) {
    case 'reduce':
      return reduceCells(work.reduction, await readOperands(reader, operands, part), psFunc);
    case 'transform': {
      const sources = await readOperands(reader, others, part);
      const cells = shift(transformCells(work.transform, model, part, sources, psFunc), offset);
      const isWhole = cells.start === range.start && cells.end === range.end;
      return storeCells(reader.scratch, isWhole ? cells : splice(model, await current(), cells));
    }
    case 'land': {
      const [before, writes] = await Promise.all([current(), reader.combine(model, others[0].segments, range)]);
      const after = applyWrites(model, before, writes);
      if (blocks && work.epoch !== undefined) await publish(blocks, model, work.epoch, before, after, [writes.cells]);
      return storeCells(reader.scratch, after);
    }
    case 'publish': {
      if (!blocks) return [];
      const [after, before] = await Promise.all([current(), reader.range(model, others[0].segments, range)]);
      const sent = await Promise.all(others[1].segments.map((segment) => reader.load(model, segment)));
      await publish(blocks, model, work.epoch, before, after, sent);
      return [];
    }
  }
}
