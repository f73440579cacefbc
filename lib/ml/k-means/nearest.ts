import type { Block, DenseBlock, SparseBlock } from '../data/blocks.ts';
import { nearestCenters } from '../simd/dense.ts';

/** Centres of `size` cells each, one after another. */
export interface Centers {
  readonly count: number;
  readonly size: number;
  readonly cells: Float64Array;
}

/** For each row, its nearest centre (the first, in a tie) and the squared distance to it. */
export interface Assignment {
  readonly clusters: Int32Array;
  readonly distances: Float64Array;
}

type SparseRows = Pick<SparseBlock, 'kind' | 'rows' | 'starts' | 'columns' | 'values' | 'features'>;

/** The distance is the centre's squared length, corrected at the row's own cells. */
function assignSparse(block: SparseRows, { count, size, cells }: Centers): Assignment {
  const { rows, starts, columns, values, features } = block;
  const clusters = new Int32Array(rows);
  const distances = new Float64Array(rows).fill(Infinity);
  const own = new Float64Array(features.length);
  for (let center = 0; center < count; center++) {
    const start = center * size;
    let squares = 0;
    for (let at = start; at < start + size; at++) squares += cells[at] * cells[at];
    for (let at = 0; at < own.length && features[at] < size; at++) own[at] = cells[start + features[at]];
    for (let row = 0, cell = 0; row < rows; row++) {
      let covered = 0;
      let gaps = 0;
      for (const end = starts[row + 1]; cell < end; cell++) {
        const coordinate = own[columns[cell]];
        const gap = (values === undefined ? 1 : values[cell]) - coordinate;
        covered += coordinate * coordinate;
        gaps += gap * gap;
      }
      const distance = gaps + Math.max(0, squares - covered);
      if (distance >= distances[row]) continue;
      distances[row] = distance;
      clusters[row] = center;
    }
  }
  return { clusters, distances };
}

export function assign(block: SparseRows | Pick<DenseBlock, 'kind' | 'rows' | 'values'>, centers: Centers): Assignment {
  if (block.kind === 'sparse') return assignSparse(block, centers);
  return nearestCenters(block, centers.cells, centers.size);
}

/** Adds each row to its cluster's `size` cells of `sums`. */
export function addToClusters(block: Block, clusters: Int32Array, size: number, sums: Float64Array): void {
  for (let row = 0, cell = 0; row < block.rows; row++) {
    const start = clusters[row] * size;
    if (block.kind === 'dense') {
      const { values } = block;
      for (let at = start; at < start + size; at++) sums[at] += values[cell++];
    } else {
      const { starts, columns, values, features } = block;
      for (const end = starts[row + 1]; cell < end; cell++) {
        sums[start + features[columns[cell]]] += values === undefined ? 1 : values[cell];
      }
    }
  }
}
