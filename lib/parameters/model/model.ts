import { requireInteger, show } from '../../base/errors.ts';

/** The driver holds a model of up to this many stored cells in memory. A larger one is worked on by tasks. */
export const DRIVER_CELLS: number = 2 ** 20;
/** About one task's share of a psFunc, and the most cells in one stored segment. */
const SHARD_CELLS = 500_000;
/** An update of all of an item's cells must fit in one DynamoDB expression. */
const MAX_BLOCK_CELLS = 200;
/** An item of this many cells is under 1 KB, so it is written for one unit. */
const CHEAP_BLOCK_CELLS = 50;
/** A longer row is used like a vector, a few cells at a time, and is not stored in entries of many. */
const MAX_NARROW_COLS = 4096;
const MAX_DENSE_CELLS = 2 ** 32;
const MAX_NAME_LENGTH = 1000;

export type CellType = 'float64' | 'float32' | 'int32' | 'int64';
export type Consistency = 'stage' | 'immediate';
export type Merge = 'sum' | 'mean';

export interface VectorOptions<T extends CellType = CellType, Sparse extends boolean = boolean> {
  /** @default "float64" */
  readonly type?: T;
  /** Stores only the cells that were touched. */
  readonly sparse?: Sparse;
  /**
   * Under `"stage"`, a stage's writes land together when it ends. Under `"immediate"` they reach other running tasks.
   * @default "stage"
   */
  readonly consistency?: Consistency;
  /**
   * Under `"mean"`, a cell gains the mean of what the tasks that pushed to it added in all. It suits many steps of SGD
   * in each task, and needs `"stage"` consistency and a floating-point type.
   * @default "sum"
   */
  readonly merge?: Merge;
  /** Keeps the model when the run succeeds, for `ctx.ps.open`. */
  readonly name?: string;
}

export interface MatrixOptions<T extends CellType = CellType, Sparse extends boolean = boolean>
  extends VectorOptions<T, Sparse> {
  /** Accepted for code ported from Angel, where it shares a matrix among servers. There are none, so it does nothing. */
  readonly rowsInBlock?: number;
  /** Like `rowsInBlock`. */
  readonly colsInBlock?: number;
}

/** What the job chose for a model. Its cells are numbered row by row, and a vector is one row. */
export interface Definition {
  readonly isMatrix: boolean;
  readonly size: number;
  readonly cols: number;
  readonly type: CellType;
  readonly isSparse: boolean;
  readonly isImmediate: boolean;
  readonly isMean: boolean;
}

/** All that is fixed about a model. */
export interface Shape extends Definition {
  /**
   * An entry is what is looked up, buffered and stored as one, under the index of its first cell. It is a row of a
   * dense matrix, or an equal part of a long row. For any other model it is one cell.
   */
  readonly entryCells: number;
  /** A block is one item of the table: a whole number of entries. */
  readonly blockCells: number;
}

export interface Model extends Shape {
  readonly id: number;
}

/** Cells from `start` up to, and not including, `end`. */
export interface Range {
  readonly start: number;
  readonly end: number;
}

export function overlaps(a: Range, b: Range): boolean {
  return a.start < b.end && b.start < a.end;
}

export function intersect(a: Range, b: Range): Range {
  return { start: Math.max(a.start, b.start), end: Math.min(a.end, b.end) };
}

export function shiftRange({ start, end }: Range, by: number): Range {
  return { start: start + by, end: end + by };
}

export function wholeOf({ size }: Shape): Range {
  return { start: 0, end: size };
}

/** Exact for every index, which `Math.floor(index / unit)` is not near 2^53. */
export function quotient(index: number, unit: number): number {
  return (index - (index % unit)) / unit;
}

export function withLayout(definition: Definition): Shape {
  const { isMatrix, size, cols, type, isSparse, isImmediate, isMean } = definition;
  let rowPart = isMatrix && cols <= MAX_NARROW_COLS ? Math.min(cols, MAX_BLOCK_CELLS) : 1;
  while (cols % rowPart !== 0) rowPart--;
  const blockCells = rowPart * Math.max(1, Math.floor(CHEAP_BLOCK_CELLS / rowPart));
  return { isMatrix, size, cols, type, isSparse, isImmediate, isMean, entryCells: isSparse ? 1 : rowPart, blockCells };
}

/** The shape of a vector like one of the model's rows. */
export function rowShape(shape: Shape): Shape {
  return withLayout({ ...shape, isMatrix: false, size: shape.cols });
}

/** A whole number of blocks. */
export function shardCells({ blockCells }: Shape): number {
  return SHARD_CELLS - (SHARD_CELLS % blockCells);
}

export function shardsOf(shape: Shape): Range[] {
  return cutEvery(wholeOf(shape), shardCells(shape));
}

/** Cuts a range at every multiple of `unit`. */
export function cutEvery({ start, end }: Range, unit: number): Range[] {
  const parts: Range[] = [];
  for (let at = start - (start % unit); at < end; at += unit)
    parts.push({ start: Math.max(at, start), end: Math.min(at + unit, end) });
  return parts;
}

export function requireName(name: string): string {
  if (typeof name === 'string' && name.length > 0 && name.length <= MAX_NAME_LENGTH) return name;
  throw new RangeError(`a model's name is a string of 1 to ${MAX_NAME_LENGTH} characters, not ${show(name)}`);
}

function oneOf<T>(option: string, value: T | undefined, choices: readonly T[]): T {
  if (value === undefined || choices.includes(value)) return value ?? choices[0];
  throw new RangeError(`a model's ${option} is one of ${choices.map(show).join(', ')}, not ${show(value)}`);
}

/** Checks what the job asked for. A vector has no `rows`. */
export function shapeOf(rows: number | undefined, cols: number, options: MatrixOptions): Shape {
  const isMatrix = rows !== undefined;
  const hints = isMatrix ? (['rowsInBlock', 'colsInBlock'] as const) : [];
  const known = ['type', 'sparse', 'consistency', 'merge', 'name', ...hints];
  if (typeof options !== 'object' || options === null)
    throw new TypeError(`a model's options are an object, such as { type: "int32" }, not ${show(options)}`);
  for (const key of Object.keys(options))
    if (!known.includes(key)) throw new TypeError(`a model has no option ${show(key)}; it has ${known.join(', ')}`);
  for (const hint of hints) requireInteger(hint, options[hint] ?? 1, 1);
  if (options.name !== undefined) requireName(options.name);
  requireInteger(isMatrix ? 'the number of columns' : 'the size of a vector', cols, 1);
  const size = cols * (isMatrix ? requireInteger('the number of rows', rows, 1) : 1);
  const isSparse = oneOf('sparse', options.sparse, [false, true]);
  if (!Number.isSafeInteger(size)) throw new RangeError(`${rows} × ${cols} cells are over a model's limit of 2^53 - 1`);
  if (!isSparse && size > MAX_DENSE_CELLS)
    throw new RangeError(`a dense model has at most 2^32 cells, not ${size}; make it with { sparse: true }`);
  const type = oneOf<CellType>('type', options.type, ['float64', 'float32', 'int32', 'int64']);
  const isImmediate = oneOf<Consistency>('consistency', options.consistency, ['stage', 'immediate']) === 'immediate';
  const isMean = oneOf<Merge>('merge', options.merge, ['sum', 'mean']) === 'mean';
  if (isMean && isImmediate)
    throw new RangeError(
      'merge: "mean" averages when a stage ends, so it cannot go with "immediate"; drop one of them',
    );
  if (isMean && type.startsWith('int'))
    throw new RangeError(
      `merge: "mean" gives fractions, which an ${type} model cannot hold; use "float32" or "float64"`,
    );
  return withLayout({ isMatrix, size, cols, type, isSparse, isImmediate, isMean });
}
