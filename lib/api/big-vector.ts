import { show } from '../base/errors.ts';
import { type Cells, indicesOf, inLayoutOf } from '../parameters/model/cells.ts';
import { type CellType, type Shape, withLayout } from '../parameters/model/model.ts';
import {
  type ModelAccess,
  ModelHandle,
  type Pulled,
  type StoredCells,
  toPulled,
  WINDOW,
  type Window,
} from '../parameters/model/model-handle.ts';
import type { Reduction } from '../parameters/model/operations.ts';
import {
  type CellArray,
  type CellValue,
  newValues,
  requireFactor,
  requireIndices,
  requireList,
  requireValue,
  type Scalar,
  scaled,
  sumType,
} from '../parameters/model/values.ts';
import { WriteBuffer } from '../parameters/model/write-buffer.ts';

/** A longer row of a dense matrix is pulled as a whole vector is, and not by key. */
const MAX_KEYED_ROW_CELLS = 20_000;

export type CellValues = ArrayLike<number> | ArrayLike<bigint>;

/** An array with a value for each cell, or values at some indices and zeros everywhere else. */
export type VectorValue = CellValues | { readonly indices: ArrayLike<number>; readonly values: CellValues };

export type AnyVector = BigVector<CellType, boolean>;

/** A checked copy of a write, in the order given. Without `indices` it is to every cell. @internal */
export function checkWrite(
  { access, offset, size }: Window,
  indices: ArrayLike<number> | undefined,
  values: CellValues,
  scale: Scalar,
): Cells {
  const { type } = access.model;
  const checked = indices && requireIndices(indices, size, offset);
  requireList('values', values);
  const count = checked?.length ?? size;
  if (values.length !== count)
    throw new RangeError(`${values.length} values were given for ${count} ${checked ? 'indices' : 'cells'}`);
  const copy = newValues(sumType(type), count);
  for (let at = 0; at < count; at++)
    copy[at] = requireValue(type, scaled(type, scale, values[at]), indices ? indices[at] : at);
  return { start: offset, end: offset + size, width: 1, indices: checked, values: copy };
}

/** The index of each entry of these rows. @internal */
export function entriesOfRows({ cols, entryCells }: Shape, rows: ArrayLike<number>): Float64Array {
  const entries = new Float64Array(rows.length * (cols / entryCells));
  for (let row = 0, at = 0; row < rows.length; row++)
    for (let col = 0; col < cols; col += entryCells) entries[at++] = rows[row] * cols + col;
  return entries;
}

function partsOf(vector: VectorValue): { indices?: ArrayLike<number>; values: CellValues } {
  if (typeof vector === 'object' && vector !== null) {
    if ('indices' in vector && vector.indices) return vector;
    if ('length' in vector) return { values: vector };
  }
  const hint = vector instanceof ModelHandle ? '; between models, use axpy or copyFrom' : '';
  throw new TypeError(`a vector is an array, a typed array or { indices, values }, not ${show(vector)}${hint}`);
}

/** A vector in the parameter store. Tasks may pull, push, increment, set and flush; the rest is for the driver. */
export class BigVector<T extends CellType = 'float64', Sparse extends boolean = false> extends ModelHandle<T, Sparse> {
  readonly size: number;
  readonly #access: ModelAccess;
  readonly #offset: number;
  readonly #isRow: boolean;

  /** @internal */
  constructor(access: ModelAccess, row?: number) {
    const size = access.model.cols;
    const offset = (row ?? 0) * size;
    super({ access, offset, size, row });
    this.size = size;
    this.#access = access;
    this.#offset = offset;
    this.#isRow = row !== undefined;
  }

  /** A copy of the whole vector. */
  pull(): Promise<Pulled<T, Sparse>>;
  /** The values at `indices`, in the order asked. An index may repeat. */
  pull(indices: ArrayLike<number>): Promise<CellArray<T>>;
  pull(indices?: ArrayLike<number>): Promise<unknown> {
    const { size } = this;
    const { model } = this.#access;
    const start = this.#offset;
    if (indices !== undefined) return this.#access.read(requireIndices(indices, size, start), 1);
    if (model.isMatrix && !model.isSparse && size <= MAX_KEYED_ROW_CELLS)
      return this.#access.read(entriesOfRows(model, [start / size]), model.entryCells);
    return this.#access.readRange({ start, end: start + size }, toPulled);
  }

  /** Driver only. The vector as it is at the first step, in ascending slices. A sparse one gives the cells that it stores. */
  async *iterateSlices(): AsyncGenerator<StoredCells<T>> {
    for await (const cells of this.#access.inDriver('iterateSlices').slices(this[WINDOW]))
      if (cells.values.length > 0)
        yield { indices: indicesOf({ ...cells, width: 1 }).slice(), values: cells.values.slice() as CellArray<T> };
  }

  /** Adds `values` to the cells at `indices`. */
  push(indices: ArrayLike<number>, values: CellValues): void {
    if (typeof indices !== 'object' || indices === null || values === undefined)
      throw new TypeError(
        'push takes an array of indices and an array of values; to add a whole vector, use increment',
      );
    this.#add(indices, values, 1);
  }

  /** Adds `scale * vector`. */
  increment(vector: VectorValue, scale: number | bigint = 1): void {
    const indices = (vector as { indices?: ArrayLike<number> } | undefined)?.indices;
    if (indices) this.#add(indices, (vector as { values: CellValues }).values, scale);
    else this.#add(undefined, partsOf(vector).values, scale);
  }

  /** Overwrites the whole vector. Cells that a sparse `vector` leaves out become 0. */
  set(vector: VectorValue): void;
  /** Overwrites the cells at `indices`. */
  set(indices: ArrayLike<number>, values: CellValues): void;
  set(first: VectorValue, second?: CellValues): void {
    const { model } = this.#access;
    if (second !== undefined) requireList('indices', first);
    const { indices, values } = second === undefined ? partsOf(first) : { indices: first as number[], values: second };
    let cells = checkWrite(this[WINDOW], indices, values, 1);
    const buffer = this.#access.buffer(cells.values.length, model.isMatrix || model.isSparse || second !== undefined);
    if (second === undefined && indices) {
      // An index that repeats in a vector stands for the sum of its values.
      const sums = new WriteBuffer(withLayout({ ...model, isSparse: true, isMean: false }));
      sums.write(cells);
      cells = sums.read(cells).cells;
    }
    if (second === undefined) cells = inLayoutOf(model, cells);
    if (second === undefined && model.isSparse) buffer.clearRow(this.#offset);
    buffer.write(cells, true);
  }

  /** Driver only. A new vector of the same size and options, without the name, all zeros. */
  duplicate(): BigVector<T, Sparse> {
    return new BigVector(this.#access.inDriver('duplicate').duplicate());
  }

  /** Driver only. `this *= a`. */
  scale(a: number | bigint): Promise<this> {
    return this.transform({ kind: 'scale', a: requireFactor('the factor', a) }, [this[WINDOW]]);
  }

  /** Driver only. `this += a * x`. */
  axpy(a: number | bigint, x: AnyVector): Promise<this> {
    return this.transform({ kind: 'axpy', a: requireFactor('the factor', a) }, [this[WINDOW], this.#peer('axpy', x)]);
  }

  /** Driver only. */
  copyFrom(x: AnyVector): Promise<this> {
    return this.transform({ kind: 'copyFrom' }, [this.#peer('copyFrom', x)]);
  }

  /** Driver only. Sets each cell of `to`, a new vector by default, to `f` of this one's. */
  map<To extends AnyVector = BigVector<T, Sparse>>(f: (value: CellValue<T>) => number | bigint, to?: To): Promise<To> {
    return this.#target('map', to).transform({ kind: 'map' }, [this[WINDOW]], f);
  }

  /** Driver only. Like `map`, with each cell's index. */
  mapWithIndex<To extends AnyVector = BigVector<T, Sparse>>(
    f: (value: CellValue<T>, index: number) => number | bigint,
    to?: To,
  ): Promise<To> {
    return this.#target('mapWithIndex', to).transform({ kind: 'mapWithIndex' }, [this[WINDOW]], f);
  }

  /** Driver only. Like `map`, over two vectors. When both are sparse, `f` sees the cells that either stores. */
  zipMap<U extends CellType, To extends AnyVector = BigVector<T, Sparse>>(
    other: BigVector<U, boolean>,
    f: (value: CellValue<T>, otherValue: CellValue<U>) => number | bigint,
    to?: To,
  ): Promise<To> {
    return this.#target('zipMap', to).transform({ kind: 'zipMap' }, [this[WINDOW], this.#peer('zipMap', other)], f);
  }

  /** Driver only. Exact for integers. */
  sum(): Promise<CellValue<T>> {
    return this.#reduce('sum');
  }

  /** Driver only. */
  min(): Promise<CellValue<T>> {
    return this.#reduce('min');
  }

  /** Driver only. */
  max(): Promise<CellValue<T>> {
    return this.#reduce('max');
  }

  /** Driver only. How many cells are not 0. */
  nnz(): Promise<number> {
    return this.#reduce('nnz');
  }

  /** Driver only. The Euclidean length. */
  norm(): Promise<number> {
    return this.#reduce<number>('norm').then(Math.sqrt);
  }

  /** Driver only. */
  dot(other: AnyVector): Promise<number> {
    return this.#reduce('dot', this.#peer('dot', other));
  }

  /** Driver only. Folds each part of the vector from a copy of `zero` with `seq`, and merges the parts with `comb`. */
  aggregate<U>(zero: U, seq: (total: U, value: CellValue<T>) => U, comb: (a: U, b: U) => U): Promise<U> {
    return this.#access.inDriver('aggregate').reduce('aggregate', [this[WINDOW]], { zero, seq, comb }) as Promise<U>;
  }

  #add(indices: ArrayLike<number> | undefined, values: CellValues, scale: Scalar): void {
    const buffer = this.#access.buffer(values?.length ?? 0, indices !== undefined || this.#isRow);
    const isPlain = typeof scale === 'number' && typeof values === 'object' && values !== null && values.length > 0;
    if (isPlain && buffer.tryAdd(this.#offset, this.size, indices, values, scale)) return;
    const cells = checkWrite(this[WINDOW], indices, values, requireFactor('the scale', scale));
    buffer.write(indices ? cells : inLayoutOf(this.#access.model, cells));
  }

  #reduce<R>(reduction: Reduction, ...others: Window[]): Promise<R> {
    return this.#access.inDriver(reduction).reduce(reduction, [this[WINDOW], ...others]) as Promise<R>;
  }

  #peer(method: string, other: unknown): Window {
    this.#access.inDriver(method);
    if (!(other instanceof BigVector))
      throw new TypeError(`${method} takes a BigVector, not ${show(other)}; for local values, use increment or set`);
    other.#access.inDriver(method);
    if (other.size !== this.size) throw new RangeError(`${method}: the sizes ${this.size} and ${other.size} differ`);
    return other[WINDOW];
  }

  #target<To extends AnyVector>(method: string, to: To | undefined): To {
    this.#peer(method, to ?? this);
    return to ?? (this.duplicate() as AnyVector as To);
  }
}
