import { show } from '../base/errors.ts';

/** Values at some indices, and zeros everywhere else. */
export interface SparseVector {
  readonly indices: ArrayLike<number> & Iterable<number>;
  readonly values: ArrayLike<number> & Iterable<number>;
}

export type DenseVector =
  number[] | Float64Array | Float32Array | Int32Array | Uint32Array | Int16Array | Uint16Array | Int8Array | Uint8Array;

export type Vector = DenseVector | readonly number[] | SparseVector;

export function isSparse(vector: Vector): vector is SparseVector {
  return (vector as SparseVector).indices !== undefined;
}

function outOfRange(name: string, index: number, length: number): RangeError {
  return new RangeError(`${name}: index ${show(index)} is outside a vector of ${length} cells`);
}

function requireSameLength(name: string, a: ArrayLike<number>, b: ArrayLike<number>): void {
  if (a.length !== b.length) throw new RangeError(`${name}: the lengths ${a.length} and ${b.length} differ`);
}

function notAVector(name: string, value: unknown): TypeError {
  const remedy = value instanceof Promise ? '; await it first' : '';
  return new TypeError(`${name} takes an array, a typed array or { indices, values }, not ${show(value)}${remedy}`);
}

/** Like `isSparse`, and it refuses what is no vector at all: the loops below would take that for an empty one. */
function checkedIsSparse(name: string, vector: Vector): vector is SparseVector {
  if (ArrayBuffer.isView(vector) || Array.isArray(vector)) return false;
  const sparse = vector as Partial<SparseVector> | undefined;
  if (sparse?.indices === undefined || sparse.values === undefined) throw notAVector(name, vector);
  requireSameLength(name, sparse.indices, sparse.values);
  return true;
}

/** The sum of the products of the cells. An index that repeats in a sparse vector has the sum of its values. */
export function dot(a: Vector, b: Vector): number {
  if (checkedIsSparse('dot', a)) return checkedIsSparse('dot', b) ? sparseDot(a, b) : mixedDot(a, b);
  return checkedIsSparse('dot', b) ? mixedDot(b, a) : denseDot(a, b);
}

function denseDot(a: ArrayLike<number>, b: ArrayLike<number>): number {
  requireSameLength('dot', a, b);
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += a[i] * b[i];
  return sum;
}

/**
 * The first cell is read before the loop, which spares V8 checking each array anew on every turn, and `| 0` spares it a
 * check for overflow. The cells add in order.
 */
function mixedDot({ indices, values }: SparseVector, dense: ArrayLike<number>): number {
  const count = indices.length | 0;
  if (count === 0) return 0;
  // Adding to 0 turns -0 into 0, as in any other sum.
  let sum = 0 + values[0] * dense[indices[0]];
  let i = 1;
  for (const end = (count - 3) | 0; i < end; i = (i + 4) | 0) {
    sum += values[i] * dense[indices[i]];
    sum += values[(i + 1) | 0] * dense[indices[(i + 1) | 0]];
    sum += values[(i + 2) | 0] * dense[indices[(i + 2) | 0]];
    sum += values[(i + 3) | 0] * dense[indices[(i + 3) | 0]];
  }
  for (; i < count; i++) sum += values[i] * dense[indices[i]];
  // A cell that is not there makes the sum NaN.
  if (Number.isNaN(sum)) requireWithin('dot', indices, dense);
  return sum;
}

function requireWithin(name: string, indices: ArrayLike<number>, dense: ArrayLike<number>): void {
  for (let i = 0; i < indices.length; i++)
    if (dense[indices[i]] === undefined) throw outOfRange(name, indices[i], dense.length);
}

/** The same vector, with indices that rise and never repeat. Most vectors are so already. */
function inOrder(vector: SparseVector): SparseVector {
  const { indices, values } = vector;
  let rising = 1;
  while (rising < indices.length && indices[rising] > indices[rising - 1]) rising++;
  if (rising >= indices.length) return vector;
  const cells = new Map<number, number>();
  for (let i = 0; i < indices.length; i++) cells.set(indices[i], (cells.get(indices[i]) ?? 0) + values[i]);
  const sorted = Float64Array.from(cells.keys()).sort();
  return { indices: sorted, values: sorted.map((index) => cells.get(index) as number) };
}

function sparseDot(one: SparseVector, other: SparseVector): number {
  const a = inOrder(one);
  const b = inOrder(other);
  let sum = 0;
  for (let i = 0, j = 0; i < a.indices.length && j < b.indices.length; ) {
    if (a.indices[i] === b.indices[j]) sum += a.values[i++] * b.values[j++];
    else if (a.indices[i] < b.indices[j]) i++;
    else j++;
  }
  return sum;
}

/** `y += a * x`, in place. Returns `y`. */
export function axpy<Y extends DenseVector>(a: number, x: Vector, y: Y): Y {
  if (typeof a !== 'number') throw new TypeError(`axpy(a, x, y) takes a number first, not ${show(a)}`);
  if (checkedIsSparse('axpy', y)) throw new TypeError('axpy(a, x, y) adds into y, which must be dense');
  if (checkedIsSparse('axpy', x)) addSparse(a, x, y);
  else addDense(a, x, y);
  return y;
}

function addDense(a: number, x: ArrayLike<number>, y: DenseVector): void {
  requireSameLength('axpy', x, y);
  for (let i = 0; i < x.length; i++) y[i] += a * x[i];
}

function addSparse(a: number, { indices, values }: SparseVector, y: DenseVector): void {
  for (let i = 0; i < indices.length; i++) {
    const index = indices[i];
    const cell = y[index];
    if (cell === undefined) throw outOfRange('axpy', index, y.length);
    y[index] = cell + a * values[i];
  }
}

/** Below this, a sum of squares may have lost digits to underflow. */
const MIN_EXACT_SQUARES = 1e-290;

/** The Euclidean length. */
export function norm(x: Vector): number {
  const cells = checkedIsSparse('norm', x) ? inOrder(x).values : x;
  const squares = denseDot(cells, cells);
  if (!(squares < MIN_EXACT_SQUARES || squares === Infinity)) return Math.sqrt(squares);
  let length = 0;
  for (const cell of cells) if (cell !== 0) length = Math.hypot(length, cell);
  return length;
}
