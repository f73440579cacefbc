import type { Scratch } from '../../storage/scratch.ts';
import { blockCount, type Cells, indicesOf, shift, union } from '../model/cells.ts';
import { type Range, type Shape, shiftRange } from '../model/model.ts';
import {
  type PsFunc,
  type Reduction,
  reduceCells,
  type Transform,
  transformCells,
  updateCells,
} from '../model/operations.ts';
import { bytesOf, SET, type Values } from '../model/values.ts';
import { combine, newLayer } from './landing.ts';
import type { Operand, Piece } from './pieces.ts';
import type { SegmentReader } from './segment-reader.ts';
import { asLayer, cutIntoSegments, type Segment, storeSegments } from './segments.ts';
import type { BlockStore, TablePlace } from './table.ts';
import { segmentsOf } from './version.ts';
import { gather, readLayers, readRange } from './version-reading.ts';

/**
 * What the driver does with a small model, and each task with its piece of a large one. It reads versions, which never
 * change, and new segments are its output. So an attempt that dies half way, or runs twice, leaves nothing to trip on.
 */
export type Work =
  /** The operands are the sources. The result is for the vector at `offset` of a model of the `target` shape. */
  | { readonly kind: 'transform'; readonly transform: Transform; readonly target: Shape; readonly offset: number }
  | { readonly kind: 'update' }
  | { readonly kind: 'reduce'; readonly reduction: Reduction }
  /** Applies the one input to the one operand, and merges the result with its last `merged` layers. */
  | { readonly kind: 'land'; readonly merged: number }
  /** Takes the table from the first operand to the second. */
  | { readonly kind: 'publish'; readonly place: TablePlace; readonly epoch: number };

export interface PieceResult {
  /** New segments for each model that the work changes. */
  readonly layers: readonly (readonly Segment[])[];
  /** A reduction's partial result if there is one, what an update's function returned, or how many blocks were written to. */
  readonly values: readonly unknown[];
}

/** The operands' cells in one part of the vectors, under the vectors' own indices. */
export function readOperands(reader: SegmentReader, operands: readonly Operand[], part: Range): Promise<Cells[]> {
  return Promise.all(
    operands.map(async ({ shape, offset, version }) =>
      shift(await readRange(reader, shape, version, shiftRange(part, offset)), -offset),
    ),
  );
}

/** The new segments of its result are held in memory. */
export async function workOn(
  work: Work,
  { part, operands, inputs = [] }: Piece,
  reader: SegmentReader,
  blocks: BlockStore | undefined,
  psFunc?: PsFunc,
): Promise<PieceResult> {
  switch (work.kind) {
    case 'reduce':
      return { layers: [], values: reduceCells(work.reduction, await readOperands(reader, operands, part), psFunc) };
    case 'transform': {
      const { transform, target, offset } = work;
      const cells = transformCells(transform, target, part, await readOperands(reader, operands, part), psFunc);
      return { layers: [segmentsFor(target, offset, cells)], values: [] };
    }
    case 'update': {
      const before = await readOperands(reader, operands, part);
      const { cells, result } = await updateCells(before, psFunc as PsFunc);
      const layers = operands.map(({ shape, offset, version }, at) => {
        const [only, ...others] = segmentsOf(version);
        const isAlone = !shape.isMatrix && others.length === 0 && only?.count === part.end - part.start;
        const isKept =
          isAlone && only.start === part.start && only.end === part.end && isSame(before[at].values, cells[at].values);
        return isKept ? [only] : segmentsFor(shape, offset, cells[at]);
      });
      return { layers, values: [result] };
    }
    case 'land': {
      const [{ shape, version }] = operands;
      const writes = await combine(reader, shape, inputs[0], part);
      const cells = await newLayer(reader, shape, version, work.merged, writes);
      return { layers: [cutIntoSegments(shape, cells)], values: [blockCount(shape, writes.cells)] };
    }
    case 'publish': {
      const [{ shape }] = operands;
      const width = shape.entryCells;
      let indices: Float64Array = new Float64Array();
      for (const layer of inputs) indices = union(indices, indicesOf(await readLayers(reader, shape, [layer], part)));
      const [before, after] = await Promise.all(
        operands.map(({ version }) => gather(reader, shape, version, indices, width)),
      );
      await blocks?.publish(work.place, work.epoch, { ...part, width, indices, values: after }, before);
      return { layers: [], values: [] };
    }
  }
}

export async function storeResult(scratch: Scratch, { layers, values }: PieceResult): Promise<PieceResult> {
  return { layers: await Promise.all(layers.map((layer) => storeSegments(scratch, layer))), values };
}

/** The results of one or more pieces, in order, as that of one. */
export function joinResults(results: readonly PieceResult[]): PieceResult {
  return {
    layers: results[0].layers.map((_, at) => results.flatMap(({ layers }) => layers[at])),
    values: results.flatMap(({ values }) => values),
  };
}

/** New cells for part of a vector: segments of its next version, or, if it is a row, writes that set it. */
function segmentsFor(shape: Shape, offset: number, cells: Cells): Segment[] {
  if (!shape.isMatrix) return asLayer(shape, cells);
  return cutIntoSegments(shape, { ...shift(cells, offset), marks: new Uint8Array(cells.values.length).fill(SET) });
}

function isSame(a: Values, b: Values): boolean {
  return Buffer.compare(bytesOf(a), bytesOf(b)) === 0;
}
