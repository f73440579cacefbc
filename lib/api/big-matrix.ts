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
  toCellArray,
} from '../parameters/model/values.ts';
import { BigVector, type CellValues, checkWrite } from './big-vector.ts';

/** An iterator reads about this many cells at a time, or this many rows of a sparse matrix, and one batch ahead. */
const BATCH_CELLS = 2 ** 19;
const BATCH_SPARSE_ROWS = 4096;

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
    if (cols !== undefined)
      return this.#access.read(this.#cellsAt(rows, cols)).then((values) => toCellArray(this.type, values));
    const wanted = requireIndices(rows, this.rows, 0, 'row');
    if (this.sparse) return Promise.all(Array.from(wanted, (row) => this.row(row).pull()));
    return this.#pullLines(
      wanted.map((row) => row * this.cols),
      this.cols,
      1,
    );
  }

  /** These rows in one array, row after row, in the order asked. A row may repeat. */
  pullRows(rows: ArrayLike<number>): Promise<CellArray<T>> {
    return this.#access.read(this.#cellsOfRows(rows)).then((values) => toCellArray(this.type, values));
  }

  /** Adds `scale * values`, which are laid out as `pullRows` gives them. A row may repeat. */
  pushRows(rows: ArrayLike<number>, values: CellValues, scale: number | bigint = 1): void {
    const cells = checkWrite(this[WINDOW], this.#cellsOfRows(rows), values, requireFactor('the scale', scale));
    this.#access.buffer(cells.values.length).write(cells);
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
    const { cols, type } = this;
    return inBatches(this.rows, this.sparse ? BATCH_SPARSE_ROWS : BATCH_CELLS / cols, (first, count) =>
      this.#access.readRange({ start: first * cols, end: (first + count) * cols }, (cells) =>
        Array.from({ length: count }, (_, at) =>
          toPulled<T, Sparse>(type, clip(cells, { start: (first + at) * cols, end: (first + at + 1) * cols })),
        ),
      ),
    );
  }

  /** Every column in order, fetched ahead in batches. A sparse matrix is read whole. */
  async *iterateColumns(): AsyncGenerator<Pulled<T, Sparse>> {
    const { rows, cols, type } = this;
    if (!this.sparse) {
      yield* inBatches(cols, BATCH_CELLS / rows, (first, count) =>
        this.#pullLines(
          Float64Array.from({ length: count }, (_, at) => first + at),
          rows,
          cols,
        ),
      );
      return;
    }
    const cells = await this.#access.readRange(wholeOf(this.#access.model), (all) => this.#transpose(all));
    for (let col = 0; col < cols; col++)
      yield toPulled(type, clip(cells, { start: col * rows, end: (col + 1) * rows }));
  }

  #transpose(cells: Cells): Cells {
    const moved = Float64Array.from({ length: cells.values.length }, (_, at) => {
      const index = indexAt(cells, at);
      return (index % this.cols) * this.rows + quotient(index, this.cols);
    });
    const order = Uint32Array.from(moved.keys()).sort((a, b) => moved[a] - moved[b]);
    const values = newValues(this.type, order.length);
    for (let at = 0; at < order.length; at++) values[at] = cells.values[order[at]];
    return { start: cells.start, end: cells.end, indices: moved.sort(), values };
  }

  /** Rows or columns of a dense matrix: `length` cells from each start, `step` apart. */
  #pullLines(starts: Float64Array, length: number, step: number): Promise<Pulled<T, Sparse>[]> {
    const indices = new Float64Array(starts.length * length);
    for (let line = 0, at = 0; line < starts.length; line++)
      for (let cell = 0; cell < length; cell++) indices[at++] = starts[line] + cell * step;
    return this.#access
      .read(indices)
      .then((values) =>
        Array.from(
          starts,
          (_, line) => toCellArray(this.type, values.subarray(line * length, (line + 1) * length)) as Pulled<T, Sparse>,
        ),
      );
  }

  #cellsOfRows(rows: ArrayLike<number>): Float64Array {
    const { cols } = this;
    const wanted = requireIndices(rows, this.rows, 0, 'row');
    const indices = new Float64Array(wanted.length * cols);
    for (let at = 0; at < indices.length; at++) indices[at] = wanted[Math.floor(at / cols)] * cols + (at % cols);
    return indices;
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
    const cells = checkWrite(this[WINDOW], this.#cellsAt(rows, cols), values, 1);
    this.#access.buffer(cells.values.length).write(cells, isSet);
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
