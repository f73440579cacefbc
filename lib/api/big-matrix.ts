import { fetchAhead } from '../base/concurrency.ts';
import { type Cells, clip, indexAt } from '../parameters/model/cells.ts';
import { type CellType, quotient, wholeOf } from '../parameters/model/model.ts';
import { type ModelAccess, ModelHandle, type Pulled, toPulled, WINDOW } from '../parameters/model/model-handle.ts';
import {
  type CellArray,
  newValues,
  requireFactor,
  requireIndex,
  requireIndices,
  requireList,
} from '../parameters/model/values.ts';
import { BigVector, type CellValues, checkWrite, entriesOfRows } from './big-vector.ts';

/** An iterator reads about this many cells at a time, or this many rows of a sparse matrix, and one batch ahead. */
const BATCH_CELLS = 2 ** 19;
const BATCH_SPARSE_ROWS = 4096;
const MAX_ROW_CELLS = 2 ** 30;

/** A matrix in the parameter store. Tasks may pull, push, set, flush and iterate, and use its rows as vectors. */
export class BigMatrix<T extends CellType = 'float64', Sparse extends boolean = false> extends ModelHandle<T, Sparse> {
  readonly rows: number;
  readonly cols: number;
  readonly #access: ModelAccess;

  /** @internal */
  constructor(access: ModelAccess) {
    const { size, cols } = access.model;
    super({ access, offset: 0, size });
    this.rows = size / cols;
    this.cols = cols;
    this.#access = access;
  }

  /** A vector for each of these rows, in the order asked. */
  pull(rows: ArrayLike<number>): Promise<Pulled<T, Sparse>[]>;
  /** The cell at `rows[i]`, `cols[i]` for each `i`. */
  pull(rows: ArrayLike<number>, cols: ArrayLike<number>): Promise<CellArray<T>>;
  pull(rows: ArrayLike<number>, cols?: ArrayLike<number>): Promise<unknown> {
    if (cols !== undefined) return this.#access.read(this.#cellsAt(rows, cols), 1);
    if (!this.sparse) return this.pullRows(rows).then((values) => this.#cut(values, this.cols));
    return Promise.all(Array.from(requireIndices(rows, this.rows, 0, 'row'), (row) => this.row(row).pull()));
  }

  /** These rows in one array, row after row, in the order asked. A row may repeat. */
  pullRows(rows: ArrayLike<number>): Promise<CellArray<T>> {
    const { model } = this.#access;
    return this.#access.read(entriesOfRows(model, this.#checkRows(rows)), model.entryCells) as Promise<CellArray<T>>;
  }

  /** Adds `scale * values`, which are laid out as `pullRows` gives them. A row may repeat. */
  pushRows(rows: ArrayLike<number>, values: CellValues, scale: number | bigint = 1): void {
    const { model } = this.#access;
    const checked = this.#checkRows(rows);
    requireList('values', values);
    requireFactor('the scale', scale);
    if (values.length !== checked.length * this.cols)
      throw new RangeError(`${values.length} values were given for ${checked.length} rows of ${this.cols} cells`);
    const buffer = this.#access.buffer(values.length, true);
    if (typeof scale === 'number' && buffer.tryAddAt(entriesOfRows(model, checked), model.entryCells, values, scale))
      return;
    buffer.write(checkWrite(this[WINDOW], entriesOfRows({ ...model, entryCells: 1 }, checked), values, scale));
  }

  /** Adds `values[i]` to the cell at `rows[i]`, `cols[i]`. */
  push(rows: ArrayLike<number>, cols: ArrayLike<number>, values: CellValues): void {
    this.#write(rows, cols, values, false);
  }

  /** Overwrites the cell at `rows[i]`, `cols[i]` with `values[i]`. */
  set(rows: ArrayLike<number>, cols: ArrayLike<number>, values: CellValues): void {
    this.#write(rows, cols, values, true);
  }

  /** A view: what is done to it is done to the matrix. */
  row(index: number): BigVector<T, Sparse> {
    return new BigVector(this.#access, requireIndex(index, this.rows, 'row'));
  }

  /** Every row in order, fetched ahead in batches. */
  iterateRows(): AsyncGenerator<Pulled<T, Sparse>> {
    const { cols } = this;
    return inBatches(this.rows, this.sparse ? BATCH_SPARSE_ROWS : BATCH_CELLS / cols, (first, count) =>
      this.#access.readRange({ start: first * cols, end: (first + count) * cols }, (cells) =>
        Array.from({ length: count }, (_, at) =>
          toPulled<T, Sparse>(clip(cells, { start: (first + at) * cols, end: (first + at + 1) * cols })),
        ),
      ),
    );
  }

  /** Every column in order, fetched ahead in batches. A sparse matrix is read whole. */
  async *iterateColumns(): AsyncGenerator<Pulled<T, Sparse>> {
    const { rows, cols } = this;
    if (!this.sparse) {
      yield* inBatches(cols, BATCH_CELLS / rows, (first, count) => this.#pullColumns(first, count));
      return;
    }
    const cells = await this.#access.readRange(wholeOf(this.#access.model), (all) => this.#transpose(all));
    for (let col = 0; col < cols; col++)
      yield toPulled<T, Sparse>(clip(cells, { start: col * rows, end: (col + 1) * rows }));
  }

  #transpose(cells: Cells): Cells {
    const moved = Float64Array.from({ length: cells.values.length }, (_, at) => {
      const index = indexAt(cells, at);
      return (index % this.cols) * this.rows + quotient(index, this.cols);
    });
    const order = Uint32Array.from(moved.keys()).sort((a, b) => moved[a] - moved[b]);
    const values = newValues(this.type, order.length);
    for (let at = 0; at < order.length; at++) values[at] = cells.values[order[at]];
    return { start: cells.start, end: cells.end, width: 1, indices: moved.sort(), values };
  }

  async #pullColumns(first: number, count: number): Promise<Pulled<T, Sparse>[]> {
    const { rows, cols } = this;
    const indices = new Float64Array(count * rows);
    for (let col = first, at = 0; col < first + count; col++)
      for (let row = 0; row < rows; row++) indices[at++] = row * cols + col;
    return this.#cut((await this.#access.read(indices, 1)) as CellArray<T>, rows);
  }

  #cut(values: CellArray<T>, length: number): Pulled<T, Sparse>[] {
    const lines: unknown[] = [];
    for (let at = 0; at < values.length; at += length) lines.push(values.slice(at, at + length));
    return lines as Pulled<T, Sparse>[];
  }

  #checkRows(rows: ArrayLike<number>): Float64Array {
    const checked = requireIndices(rows, this.rows, 0, 'row');
    if (checked.length * this.cols <= MAX_ROW_CELLS) return checked;
    throw new RangeError(
      `${checked.length} rows of ${this.cols} cells are over the limit of 2^30 for one call; take fewer rows, or some of their cells`,
    );
  }

  #cellsAt(rows: ArrayLike<number>, cols: ArrayLike<number>): Float64Array {
    const starts = requireIndices(rows, this.rows, 0, 'row');
    const indices = requireIndices(cols, this.cols, 0, 'column');
    if (starts.length !== indices.length)
      throw new RangeError(
        `rows and columns come in pairs, and the lengths ${starts.length} and ${indices.length} differ`,
      );
    for (let at = 0; at < indices.length; at++) indices[at] += starts[at] * this.cols;
    return indices;
  }

  #write(rows: ArrayLike<number>, cols: ArrayLike<number>, values: CellValues, isSet: boolean): void {
    const indices = this.#cellsAt(rows, cols);
    requireList('values', values);
    const buffer = this.#access.buffer(indices.length, true);
    if (isSet || !buffer.tryAddAt(indices, 1, values, 1))
      buffer.write(checkWrite(this[WINDOW], indices, values, 1), isSet);
  }
}

async function* inBatches<R>(
  total: number,
  batchLength: number,
  fetch: (first: number, count: number) => Promise<R[]>,
): AsyncGenerator<R> {
  const length = Math.ceil(batchLength);
  function* firsts(): Generator<number> {
    for (let first = 0; first < total; first += length) yield first;
  }
  for await (const batch of fetchAhead(firsts(), 2, (first) => fetch(first, Math.min(length, total - first))))
    yield* batch;
}

/** A model, or one row of it, as the job's code sees it. @internal */
export function vectorOrMatrix(access: ModelAccess, row?: number): object {
  return access.model.isMatrix && row === undefined ? new BigMatrix(access) : new BigVector(access, row);
}
