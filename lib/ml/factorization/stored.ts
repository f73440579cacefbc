import type { BigMatrix } from 'kindling';
import type { Block } from '../data/blocks.ts';
import type { Arrays } from '../shipping/model-file.ts';
import { rowRange, rowRuns } from '../shipping/shippable.ts';
import { type Dictionary, indicesOf, rowsOf } from './dictionary.ts';
import { marginOf, OPTIMIZER_CELLS } from './margin.ts';
import { addStarts } from './steps.ts';

/** Reads a trained machine from the store. A feature that training never saw counts for nothing. */

export interface StoredMachine {
  readonly dictionary: Dictionary;
  readonly matrix: BigMatrix<'float32'>;
  readonly seed: number;
}

/** AdaGrad's sum for a weight, which every step raises. */
function wasSeen(cells: Float32Array, place: number, stride: number): boolean {
  return cells[(place + 1) * stride - OPTIMIZER_CELLS] > 0;
}

/** Without the intercept. */
export async function marginsOf(block: Block, { dictionary, matrix, seed }: StoredMachine): Promise<Float64Array> {
  const stride = matrix.cols;
  const rows = await rowsOf(dictionary, block.features);
  const pulled = await matrix.pullRows(rows.map((row) => Math.max(0, row)));
  addStarts(block.features, pulled, stride, seed);
  for (let place = 0; place < rows.length; place++) {
    if (rows[place] < 0 || !wasSeen(pulled, place, stride)) pulled.fill(0, place * stride, (place + 1) * stride);
  }
  const table = { cells: pulled, stride, factors: stride - 1 - OPTIMIZER_CELLS };
  const sums = new Float64Array(table.factors);
  const all = rowRange(0, rows.length);
  return new Float64Array(block.rows).map((_, row) =>
    block.kind === 'sparse'
      ? marginOf(table, block.columns, block.values, block.starts[row], block.starts[row + 1], sums)
      : marginOf(table, all, block.values.subarray(row * all.length), 0, all.length, sums),
  );
}

/** The arrays that the predictor takes. */
export async function* machineSlices({ dictionary, matrix, seed }: StoredMachine): AsyncGenerator<Arrays> {
  const stride = matrix.cols;
  const width = stride - OPTIMIZER_CELLS;
  for (const rows of rowRuns(matrix)) {
    const pulled = await matrix.pullRows(rows);
    const features = await indicesOf(dictionary, rows);
    addStarts(features, pulled, stride, seed);
    const seen = rowRange(0, rows.length).filter((place) => wasSeen(pulled, place, stride));
    const cells = new Float32Array(seen.length * width);
    for (const [at, place] of seen.entries())
      cells.set(pulled.subarray(place * stride, place * stride + width), at * width);
    yield { features: Float64Array.from(seen, (place) => features[place]), cells };
  }
}
