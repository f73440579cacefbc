import type { Vector } from 'kindling';
import type { Label } from './labels.ts';

/** Rows are packed once into typed arrays, so that each later pass is a tight loop and the cache is small. */

interface Rows {
  readonly rows: number;
  /** Empty for rows that have none. */
  readonly labels: Float64Array;
  /** The distinct labels, if they were packed as classes. `labels` then holds places in this list. */
  readonly classes: readonly Label[];
  /** Left out when every row weighs 1. */
  readonly weights: Float64Array | undefined;
  /** Whether a point had a `weight`, and the trainer was not told what to do with it. */
  readonly hasUnusedWeights: boolean;
  /** The length of the dense vectors among the rows, if there are any. */
  readonly width: number | undefined;
  /** The indices that the rows use, rising. A kernel sees only those cells of a model, in this order. */
  readonly features: Float64Array;
}

export interface DenseBlock extends Rows {
  readonly kind: 'dense';
  /** Row after row. */
  readonly values: Float64Array;
}

/** Compressed sparse rows. */
export interface SparseBlock extends Rows {
  readonly kind: 'sparse';
  /** Where each row's cells start, and where the last row's end. */
  readonly starts: Int32Array;
  /** Each cell's place in `features`. */
  readonly columns: Uint16Array | Int32Array;
  /** Left out when every value is 1, as with one-hot and most hashed features. */
  readonly values: Float64Array | undefined;
}

export type Block = DenseBlock | SparseBlock;

export interface Point<L extends Label = number> {
  readonly label: L;
  readonly features: Vector;
}

/** What `predict` takes. Its label is only handed on, and may be absent. */
export interface Query {
  readonly label?: unknown;
  readonly features: Vector;
}

export type LabelOf<Q> = 'label' extends keyof Q ? Q['label'] : undefined;
