import type { SparseVector, Vector } from 'kindling';
import { describe } from '../options.ts';
import type { Block, Point } from './blocks.ts';
import {
  asMissing,
  featuresOf,
  isDenseVector,
  isUsable,
  MAX_MAGNITUDE,
  mixedLengths,
  requireIndex,
  unusable,
} from './checks.ts';
import { type Label, requireLabel } from './labels.ts';
import { numberFeatures } from './numbering.ts';

/** A block ends with the row that takes it to this many cells, or to this many rows. */
const BLOCK_CELLS = 2 ** 18;
const BLOCK_ROWS = 2 ** 15;
export interface Packing {
  /** Names the function that the user called, in errors. */
  readonly caller: string;
  readonly labels: 'numbers' | 'classes' | 'none';
  /** Whether each point counts as often as its `weight` says. */
  readonly weighted?: boolean;
  /** Whether a feature may be NaN, null or undefined. It is packed as NaN. */
  readonly allowsMissing?: boolean;
}

/** The block that is being filled. Its arrays are used again for the next. */
interface Draft extends Packing {
  readonly classes: Map<Label, number>;
  readonly weights: Float64Array;
  hasUnusedWeights: boolean;
  rows: number;
  cells: number;
  width: number | undefined;
  /** Until a row is sparse, `indices` is not kept up. */
  isDense: boolean;
  readonly labelValues: Float64Array;
  readonly starts: Int32Array;
  indices: Float64Array;
  values: Float64Array;
}

function reserve(draft: Draft, more: number): void {
  if (draft.cells + more <= draft.values.length) return;
  for (const name of ['indices', 'values'] as const) {
    const larger = new Float64Array(2 * (draft.cells + more));
    larger.set(draft[name]);
    draft[name] = larger;
  }
}

function addDense(draft: Draft, vector: ArrayLike<number>): void {
  const { length } = vector;
  draft.width ??= length;
  if (length !== draft.width) throw mixedLengths(draft.caller, draft.width, length);
  reserve(draft, length);
  const { cells, indices, values } = draft;
  for (let at = 0; at < length; at++) {
    const value = vector[at];
    values[cells + at] = isUsable(value) ? value : asMissing(draft, at, value);
  }
  if (!draft.isDense) for (let at = 0; at < length; at++) indices[cells + at] = at;
  draft.cells += length;
}

function addSparse(draft: Draft, { indices: given, values: givenValues }: SparseVector): void {
  const { length } = given;
  reserve(draft, length);
  const { cells, indices, values } = draft;
  if (draft.isDense) for (let at = 0; at < cells; at++) indices[at] = at % (draft.width as number);
  draft.isDense = false;
  let isRising = true;
  for (let at = 0, previous = -1; at < length; at++) {
    const index = given[at];
    const value = givenValues[at];
    requireIndex(draft.caller, index);
    if (index <= previous) isRising = false;
    previous = index;
    indices[cells + at] = index;
    values[cells + at] = isUsable(value) ? value : asMissing(draft, index, value);
  }
  draft.cells += length;
  if (!isRising) mergeRepeats(draft, cells);
}

/** Adds up the last row's cells that share an index, as `dot` does: variances and norms need one cell each. */
function mergeRepeats(draft: Draft, start: number): void {
  const { indices, values } = draft;
  const sums = new Map<number, number>();
  for (let at = start; at < draft.cells; at++) sums.set(indices[at], (sums.get(indices[at]) ?? 0) + values[at]);
  indices.set([...sums.keys()], start);
  values.set([...sums.values()], start);
  draft.cells = start + sums.size;
}

function addVector(draft: Draft, vector: Vector): void {
  if (isDenseVector(draft.caller, vector)) addDense(draft, vector);
  else addSparse(draft, vector);
  draft.starts[++draft.rows] = draft.cells;
}

function labelValue({ caller, labels, classes }: Draft, label: Label): number {
  if (labels === 'numbers') {
    if (isUsable(label)) return label;
    throw unusable(caller, 'a label', label);
  }
  if (!classes.has(label)) classes.set(requireLabel(caller, label), classes.size);
  return classes.get(label) as number;
}

function addPoint(draft: Draft, point: Point<Label> & { readonly weight?: unknown }): void {
  const features = featuresOf(draft.caller, point);
  const { weight } = point;
  if (draft.weighted) {
    if (!isUsable(weight) || weight < 0) {
      throw new RangeError(
        `${draft.caller}: a weight is ${describe(weight)}; with weighted: true, give each point a weight from 0 to ${MAX_MAGNITUDE}`,
      );
    }
    if (weight === 0) return;
    draft.weights[draft.rows] = weight;
  } else if (weight !== undefined && draft.weighted === undefined) draft.hasUnusedWeights = true;
  draft.labelValues[draft.rows] = labelValue(draft, point.label);
  addVector(draft, features);
}

function areOnes(values: Float64Array): boolean {
  for (let at = 0; at < values.length; at++) if (values[at] !== 1) return false;
  return true;
}

function seal(draft: Draft): Block {
  const { rows, cells, width, isDense, hasUnusedWeights } = draft;
  const labels = draft.labelValues.slice(0, draft.labels === 'none' ? 0 : rows);
  const weights = draft.weighted ? draft.weights.slice(0, rows) : undefined;
  const common = { rows, labels, classes: [...draft.classes.keys()], weights, hasUnusedWeights, width };
  const values = draft.values.subarray(0, cells);
  Object.assign(draft, { rows: 0, cells: 0, isDense: true });
  draft.classes.clear();
  if (isDense) {
    const features = new Float64Array(width as number).map((_, index) => index);
    return { kind: 'dense', ...common, features, values: values.slice() };
  }
  const { features, columns } = numberFeatures(draft.indices.subarray(0, cells));
  const starts = draft.starts.slice(0, rows + 1);
  const kept = areOnes(values) ? undefined : values.slice();
  return { kind: 'sparse', ...common, features, starts, columns, values: kept };
}

/** False when the records have run out. It stands apart from the generator, whose loops V8 optimizes less well. */
function fill(draft: Draft, records: Iterator<Point<Label> | Vector>): boolean {
  const isLabeled = draft.labels !== 'none';
  while (draft.cells < BLOCK_CELLS && draft.rows < BLOCK_ROWS) {
    const next = records.next();
    if (next.done) return false;
    if (isLabeled) addPoint(draft, next.value as Point);
    else addVector(draft, next.value as Vector);
  }
  return true;
}

/** The records are vectors if `labels` is `'none'`, and otherwise points. It reads no record ahead of its block. */
export function* pack(packing: Packing, records: Iterable<Point<Label> | Vector>): Generator<Block> {
  const draft: Draft = {
    caller: packing.caller,
    labels: packing.labels,
    weighted: packing.weighted,
    allowsMissing: packing.allowsMissing,
    classes: new Map(),
    weights: new Float64Array(packing.weighted ? BLOCK_ROWS : 0),
    hasUnusedWeights: false,
    rows: 0,
    cells: 0,
    width: undefined,
    isDense: true,
    labelValues: new Float64Array(BLOCK_ROWS),
    starts: new Int32Array(BLOCK_ROWS + 1),
    indices: new Float64Array(0),
    values: new Float64Array(0),
  };
  const iterator = records[Symbol.iterator]();
  while (fill(draft, iterator)) yield seal(draft);
  if (draft.rows > 0) yield seal(draft);
}
