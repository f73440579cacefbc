import type { RDD } from 'kindling';
import type { Block } from '../data/blocks.ts';
import { numberFeatures, placesArray } from '../data/numbering.ts';
import { cellsOf, type Survey } from '../data/survey.ts';
import { type Random, randomStream } from '../random.ts';
import { taskCount } from '../training.ts';

/** All of one task's rows, in a random order. It pulls their features' cells once, steps row by row, and pushes once. */
export interface Batch {
  readonly rows: number;
  readonly labels: Float64Array;
  /** Scaled to a mean of 1 over the training set. Left out when every row weighs 1. */
  readonly weights: Float64Array | undefined;
  /** The indices that the rows use, rising. */
  readonly features: Float64Array;
  /** Where each row's cells start, and where the last row's end. */
  readonly starts: Int32Array;
  /** Each cell's place in `features`. */
  readonly columns: Uint16Array | Int32Array;
  /** Left out when every value is 1. */
  readonly values: Float64Array | undefined;
}

/** Tasks do not see each other's steps until their stage ends, so a few large ones learn more in a pass than many small. */
const CELLS_PER_TASK = 2 ** 21;

export function concatenated(arrays: readonly Float64Array[]): Float64Array {
  const whole = new Float64Array(arrays.reduce((sum, { length }) => sum + length, 0));
  let end = 0;
  for (const array of arrays) {
    whole.set(array, end);
    end += array.length;
  }
  return whole;
}

export function longestRow({ rows, starts }: Batch): number {
  let longest = 0;
  for (let row = 0; row < rows; row++) longest = Math.max(longest, starts[row + 1] - starts[row]);
  return longest;
}

function shuffled(length: number, random: Random): Int32Array {
  const order = new Int32Array(length);
  for (let at = 0; at < length; at++) {
    const other = Math.floor(random() * (at + 1));
    order[at] = order[other];
    order[other] = at;
  }
  return order;
}

function rowStart(block: Block, row: number): number {
  return block.kind === 'sparse' ? block.starts[row] : row * block.features.length;
}

/** Row `row` of `block` becomes row `targets[row]` of `batch`, and its feature `n` becomes `places[n]`. */
function copyRows(block: Block, targets: Int32Array, places: Batch['columns'], meanWeight: number, batch: Batch): void {
  const { labels, weights, starts, columns, values } = batch;
  const own = block.kind === 'sparse' ? block.columns : undefined;
  for (let row = 0; row < block.rows; row++) {
    const target = targets[row];
    labels[target] = block.labels[row];
    if (weights && block.weights) weights[target] = block.weights[row] / meanWeight;
    const start = rowStart(block, row);
    for (let from = start, to = starts[target], end = starts[target + 1]; to < end; from++, to++) {
      columns[to] = places[own ? own[from] : from - start];
      if (values) values[to] = block.values ? block.values[from] : 1;
    }
  }
}

function batchOf(blocks: readonly Block[], meanWeight: number, random: Random): Batch {
  const rows = blocks.reduce((sum, block) => sum + block.rows, 0);
  const cells = blocks.reduce((sum, block) => sum + cellsOf(block), 0);
  const { features, columns: places } = numberFeatures(concatenated(blocks.map((block) => block.features)));
  const targets = shuffled(rows, random);
  const starts = new Int32Array(rows + 1);
  let done = 0;
  for (const block of blocks) {
    for (let row = 0; row < block.rows; row++)
      starts[targets[done++] + 1] = rowStart(block, row + 1) - rowStart(block, row);
  }
  for (let row = 0; row < rows; row++) starts[row + 1] += starts[row];
  const batch: Batch = {
    rows,
    labels: new Float64Array(rows),
    weights: blocks[0].weights && new Float64Array(rows),
    features,
    starts,
    columns: placesArray(features.length, cells),
    values: blocks.some(({ values }) => values) ? new Float64Array(cells) : undefined,
  };
  let [firstRow, firstPlace] = [0, 0];
  for (const block of blocks) {
    copyRows(block, targets.subarray(firstRow), places.subarray(firstPlace), meanWeight, batch);
    firstRow += block.rows;
    firstPlace += block.features.length;
  }
  return batch;
}

/** A partition for each task, with its batch unless it has no rows. */
export async function toBatches(
  blocks: RDD<Block>,
  survey: Survey,
  tasks: number | undefined,
  seed: number,
): Promise<RDD<Batch>> {
  const meanWeight = survey.mass / survey.shape.rows;
  return blocks
    .coalesce(await taskCount(blocks, tasks, survey.cells / CELLS_PER_TASK))
    .mapPartitionsWithIndex((index, [...all]) =>
      all.length > 0 ? [batchOf(all, meanWeight, randomStream(seed, 'order', index))] : [],
    );
}
