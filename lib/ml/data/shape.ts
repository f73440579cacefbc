import { emptyInput } from '../options.ts';
import type { Block } from './blocks.ts';
import { mixedLengths } from './checks.ts';

/** How many rows some blocks hold, and how long their vectors are. */
export interface Shape {
  readonly rows: number;
  /** The distinct lengths of the dense vectors: two at most, which is enough to refuse them. */
  readonly widths: readonly number[];
  /** One more than the greatest index. */
  readonly size: number;
  readonly hasUnusedWeights: boolean;
}

export const NO_SHAPE: Shape = { rows: 0, widths: [], size: 0, hasUnusedWeights: false };

export function shapeOf({ rows, width, features, hasUnusedWeights }: Block): Shape {
  return { rows, widths: width === undefined ? [] : [width], size: (features.at(-1) ?? -1) + 1, hasUnusedWeights };
}

export function mergeShapes(a: Shape, b: Shape): Shape {
  const widths = [...new Set([...a.widths, ...b.widths])].slice(0, 2);
  return {
    rows: a.rows + b.rows,
    widths,
    size: Math.max(a.size, b.size),
    hasUnusedWeights: a.hasUnusedWeights || b.hasUnusedWeights,
  };
}

/** Refuses a training set that is empty, or whose vectors disagree about their length. */
export function requireTrainable(caller: string, { rows, widths, size, hasUnusedWeights }: Shape): void {
  if (rows === 0) throw emptyInput(caller);
  if (widths.length > 1) throw mixedLengths(caller, widths[0], widths[1]);
  if (widths.length === 1 && size > widths[0]) throw mixedLengths(caller, widths[0], size);
  if (hasUnusedWeights) {
    console.warn(`${caller}: the points have a weight, which is not used; pass weighted: true to use it, or false`);
  }
}

/** What a model remembers of its training vectors. */
export interface Input {
  readonly size: number;
  /** Whether any was dense, which makes `size` the exact length. */
  readonly isDense: boolean;
}

export function inputOf({ size, widths }: Shape): Input {
  return { size, isDense: widths.length > 0 };
}

/** Refuses dense vectors that a model trained on `trained` cannot score. A sparse one never states its length. */
export function requireScorable(width: number | undefined, trained: Input): void {
  if (width === undefined || (trained.isDense ? width === trained.size : width >= trained.size)) return;
  throw new RangeError(`predict: a vector has length ${width}, and the model was trained on length ${trained.size}`);
}
