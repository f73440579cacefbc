import type { Block, SparseBlock } from '../data/blocks.ts';
import { addDenseRows, multiplyDense } from '../simd/dense.ts';

/** A block as a matrix X, with a column for each of its `features`. */

function sparseTimes({ rows, starts, columns, values }: SparseBlock, weights: Float64Array, out: Float64Array): void {
  for (let row = 0, cell = 0; row < rows; row++) {
    const end = starts[row + 1];
    let sum = 0;
    if (values === undefined) for (; cell < end; cell++) sum += weights[columns[cell]];
    else for (; cell < end; cell++) sum += values[cell] * weights[columns[cell]];
    out[row] += sum;
  }
}

/** X·weights + intercept. */
export function marginsOf(block: Block, weights: Float64Array, intercept: number): Float64Array {
  const margins = new Float64Array(block.rows).fill(intercept);
  if (block.kind === 'dense') multiplyDense(block, weights, margins);
  else sparseTimes(block, weights, margins);
  return margins;
}

function addSparseRows({ rows, starts, columns, values }: SparseBlock, factors: Float64Array, out: Float64Array): void {
  for (let row = 0, cell = 0; row < rows; row++) {
    const end = starts[row + 1];
    const factor = factors[row];
    if (values === undefined) for (; cell < end; cell++) out[columns[cell]] += factor;
    else for (; cell < end; cell++) out[columns[cell]] += factor * values[cell];
  }
}

/** Xᵀ·factors. */
export function weightedRowSum(block: Block, factors: Float64Array): Float64Array {
  const sum = new Float64Array(block.features.length);
  if (block.kind === 'dense') addDenseRows(block, factors, sum);
  else addSparseRows(block, factors, sum);
  return sum;
}
