/**
 * A feature's row of the model is its weight, its factors, and then AdaGrad's sums of squared gradients: one for the
 * weight and one for the factors. A saved model leaves those two out.
 */
export const OPTIMIZER_CELLS = 2;

/** A model's rows for some features, `stride` cells apart. */
export interface Table {
  readonly cells: ArrayLike<number>;
  readonly stride: number;
  readonly factors: number;
}

/**
 * The linear term and the interactions of every pair of features, by Rendle's identity: half of the square of the sum,
 * less the sum of the squares. The row is `columns` and `values` from `start` up to `end`. `sums` is left with the sums.
 */
export function marginOf(
  { cells, stride, factors }: Table,
  columns: ArrayLike<number>,
  values: ArrayLike<number> | undefined,
  start: number,
  end: number,
  sums: Float64Array,
): number {
  let linear = 0;
  let squares = 0;
  for (let k = 0; k < factors; k++) sums[k] = 0;
  for (let cell = start; cell < end; cell++) {
    const first = columns[cell] * stride;
    const value = values === undefined ? 1 : values[cell];
    linear += value * cells[first];
    for (let k = 0; k < factors; k++) {
      const term = value * cells[first + 1 + k];
      sums[k] += term;
      squares += term * term;
    }
  }
  for (let k = 0; k < factors; k++) squares -= sums[k] * sums[k];
  return linear - squares / 2;
}
