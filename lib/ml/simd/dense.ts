import type { DenseBlock } from '../data/blocks.ts';
import { allocate, CELL_BYTES, endOf, kernels } from './instance.ts';

type Rows = Pick<DenseBlock, 'rows' | 'values'>;

/** How many centres `assign` takes at a time. */
const GROUP = 4;

/** Adds each row's dot product with `weights` to its place in `out`. */
export function multiplyDense({ rows, values }: Rows, weights: Float64Array, out: Float64Array): void {
  if (values.length === 0) return;
  const [vector, matrix, products] = allocate(weights.length, values.length, rows);
  vector.set(weights);
  matrix.set(values);
  kernels().multiply(vector.byteOffset, matrix.byteOffset, endOf(matrix), vector.byteLength, products.byteOffset);
  for (let row = 0; row < rows; row++) out[row] += products[row];
}

/** Adds each row, times its factor, to `out`. */
export function addDenseRows({ rows, values }: Rows, factors: Float64Array, out: Float64Array): void {
  if (values.length === 0) return;
  const [sums, matrix, scales] = allocate(out.length, values.length, rows);
  sums.set(out);
  matrix.set(values);
  scales.set(factors);
  kernels().addRows(sums.byteOffset, matrix.byteOffset, endOf(matrix), sums.byteLength, scales.byteOffset);
  out.set(sums);
}

/** `centers` have `size` cells each, which is above 0. Where rows are longer, the centres count as 0 past their end. */
export function nearestCenters(
  { rows, values }: Rows,
  centers: Float64Array,
  size: number,
): { clusters: Int32Array; distances: Float64Array } {
  const width = values.length / rows;
  const count = centers.length / size;
  const padded = Math.ceil(count / GROUP) * GROUP;
  const [groups, matrix, distances, spare] = allocate(padded * width, values.length, rows, Math.ceil(rows / 2));
  if (width > size) groups.fill(0);
  for (let center = 0; center < padded; center++) {
    // The last centre fills the last group. Its copies never win, since a tie goes to the first.
    const from = Math.min(center, count - 1) * size;
    const lane = center % GROUP;
    for (let at = 0, to = (center - lane) * width + lane; at < size; at++, to += GROUP) groups[to] = centers[from + at];
  }
  matrix.set(values);
  const clusters = new Int32Array(spare.buffer, spare.byteOffset, rows);
  kernels().assign(
    groups.byteOffset,
    endOf(groups),
    matrix.byteOffset,
    endOf(matrix),
    width * CELL_BYTES,
    distances.byteOffset,
    clusters.byteOffset,
  );
  return { clusters: clusters.slice(), distances: distances.slice() };
}
