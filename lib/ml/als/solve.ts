import { dotAt } from '../ranking.ts';
import { allocate, asInt32, kernels, paddedWidth, padRows } from '../simd/instance.ts';
import { type RatedRows, WORDS_PER_RATING } from './layout.ts';

/** Least squares for each row of one side, with the other side held fixed. Matrices have padded rows, and only a lower triangle. */

export interface Solved {
  readonly factors: Float32Array;
  /** Their summed squared error. */
  readonly loss: number;
}

const RATING_BYTES = 4 * WORDS_PER_RATING;
/** The kernel goes over its ratings once for each tile, so their rows should stay in the CPU's cache. */
const RATINGS_PER_CALL = 256;
/** A pivot under this share of its diagonal cell is rounding error. */
const NOISE = 1e-13;

/** By Cholesky's method. It overwrites `matrix`, and `vector` with the solution. False if there is no single one. */
export function solveInPlace(matrix: Float64Array, vector: Float64Array, rank: number): boolean {
  const width = paddedWidth(rank);
  for (let i = 0; i < rank; i++) {
    const row = i * width;
    for (let j = 0; j < i; j++)
      matrix[row + j] = (matrix[row + j] - dotAt(matrix, row, matrix, j * width, j)) / matrix[j * width + j];
    const pivot = matrix[row + i] - dotAt(matrix, row, matrix, row, i);
    if (!(pivot > NOISE * matrix[row + i])) return false;
    matrix[row + i] = Math.sqrt(pivot);
    vector[i] = (vector[i] - dotAt(matrix, row, vector, 0, i)) / matrix[row + i];
  }
  for (let i = rank - 1; i >= 0; i--) {
    vector[i] /= matrix[i * width + i];
    for (let j = 0; j < i; j++) vector[j] -= matrix[i * width + j] * vector[i];
  }
  return true;
}

/** The sum of each row's outer product with itself. */
export function gramOf(factors: Float32Array, rank: number): Float64Array {
  const width = paddedWidth(rank);
  const gram = new Float64Array(width * width);
  for (let row = 0; row < factors.length; row += rank) {
    for (let i = 0; i < rank; i++)
      for (let j = 0; j <= i; j++) gram[i * width + j] += factors[row + i] * factors[row + j];
  }
  return gram;
}

/** `others` are the factors of `rated.others`. Each row's matrix starts from `base`, which is what unrated pairs add. */
export function solveRows(
  rated: RatedRows,
  others: Float32Array,
  base: Float64Array,
  rank: number,
  l2: number,
): Solved {
  const { starts, penalized } = rated;
  const width = paddedWidth(rank);
  const [table, gram, sums, ratings] = allocate(
    rated.others.length * width,
    width * width,
    width,
    Math.ceil(rated.ratings.length / 2),
  );
  padRows(others, rank, table);
  asInt32(ratings).set(rated.ratings);
  const { addOuterProducts, addTargets } = kernels();
  const factors = new Float32Array(penalized.length * rank);
  const solution = new Float64Array(width);
  let loss = rated.baseLoss;
  for (let row = 0; row < penalized.length; row++) {
    gram.set(base);
    sums.fill(0);
    for (let start = starts[row]; start < starts[row + 1]; start += RATINGS_PER_CALL) {
      const from = ratings.byteOffset + RATING_BYTES * start;
      const to = from + RATING_BYTES * Math.min(RATINGS_PER_CALL, starts[row + 1] - start);
      addOuterProducts(table.byteOffset, 8 * width, 8 * rank, from, to, gram.byteOffset);
      addTargets(table.byteOffset, 8 * width, from, to, sums.byteOffset);
    }
    // With nothing to predict but zeros, zeros are best.
    if (dotAt(sums, 0, sums, 0, rank) === 0) continue;
    const penalty = l2 * penalized[row];
    for (let i = 0; i < rank; i++) gram[i * width + i] += penalty;
    solution.set(sums);
    if (!solveInPlace(gram, solution, rank)) {
      throw new RangeError(
        `als: the ratings of one ${rated.side === 0 ? 'user' : 'item'} do not settle ${rank} factors; raise l2, or lower rank`,
      );
    }
    loss -= dotAt(solution, 0, sums, 0, rank) + penalty * dotAt(solution, 0, solution, 0, rank);
    for (let i = 0; i < rank; i++) factors[row * rank + i] = solution[i];
  }
  return { factors, loss };
}
