import { HANDLE, type HandleFacts } from '../../closures/closure.ts';
import type { HandleState } from '../shards/protocol.ts';
import type { Cells } from './cells.ts';
import { type Initializer, requireFits } from './initializer.ts';
import type { CellType, Consistency, Model, Range } from './model.ts';
import type { Reduction, Transform } from './operations.ts';
import { type CellArray, type CellValue, requireFactor, requireValue, type Values } from './values.ts';
import type { WriteBuffer } from './write-buffer.ts';

/** A model as the driver or a task has it. Each method throws if the model was destroyed. @internal */
export interface ModelAccess {
  readonly model: Model;
  /** Where the next `count` values are to be written. They are `byKey` unless they are for a whole vector. */
  buffer(count: number, byKey: boolean): WriteBuffer;
  /** A copy of `length` cells from each index. `length` is 1, or that of the entries that the indices start. */
  read(indices: Float64Array, length: number): Promise<Values>;
  /** The cells are shared, so `copy` must take what it needs of them. */
  readRange<R>(range: Range, copy: (cells: Cells) => R): Promise<R>;
  flush(): Promise<void>;
  /** Throws in a task. */
  inDriver(method: string): DriverAccess;
}

/** What only the driver can do with a model. @internal */
export interface DriverAccess extends ModelAccess {
  nextSeed(): number;
  duplicate(): DriverAccess;
  transform(transform: Transform, target: Window, sources: readonly Window[], f?: unknown): Promise<void>;
  reduce(reduction: Reduction, sources: readonly Window[], aggregation?: Aggregation): Promise<unknown>;
  update(vectors: readonly Window[], f: unknown): Promise<unknown[]>;
  /** The vector's cells as they are at the first step, in ascending parts under its own indices. They are shared. */
  slices(window: Window): AsyncGenerator<Cells>;
  save(window: Window, path: string): Promise<void>;
  load(window: Window, path: string): Promise<void>;
  destroy(): Promise<void>;
}

/** @internal */
export interface Aggregation {
  readonly zero: unknown;
  readonly seq: unknown;
  readonly comb: unknown;
}

/** A vector or a matrix as cells of its model. @internal */
export interface Window {
  readonly access: ModelAccess;
  readonly offset: number;
  readonly size: number;
  /** Set for a row of a matrix. */
  readonly row?: number;
}

/** What a sparse model stores of a vector. */
export interface StoredCells<T extends CellType = 'float64'> {
  /** Ascending. */
  readonly indices: Float64Array;
  readonly values: CellArray<T>;
}

/** A whole vector, as `pull` gives it. */
export type Pulled<T extends CellType, Sparse extends boolean> = Sparse extends true ? StoredCells<T> : CellArray<T>;

/** A copy of `cells` as a vector that starts where they do. @internal */
export function toPulled<T extends CellType, Sparse extends boolean>(cells: Cells): Pulled<T, Sparse> {
  const values = cells.values.slice();
  const indices = cells.indices?.map((index) => index - cells.start);
  return (indices ? { indices, values } : values) as Pulled<T, Sparse>;
}

/** @internal */
export const WINDOW: unique symbol = Symbol('window');

/** What vectors and matrices have in common. */
export class ModelHandle<T extends CellType, Sparse extends boolean> {
  readonly type: T;
  readonly sparse: Sparse;
  readonly consistency: Consistency;
  readonly #window: Window;

  /** @internal */
  constructor(window: Window) {
    const { model } = window.access;
    this.#window = window;
    this.type = model.type as T;
    this.sparse = model.isSparse as Sparse;
    this.consistency = model.isImmediate ? 'immediate' : 'stage';
  }

  /** @internal */
  get [WINDOW](): Window {
    return this.#window;
  }

  /** @internal */
  [HANDLE](): HandleFacts {
    const { id, ...shape } = this.#window.access.model;
    return { kind: 'parameters', id, state: { shape, row: this.#window.row } satisfies HandleState };
  }

  /** Resolves when earlier `"immediate"` writes are visible to other tasks. */
  flush(): Promise<void> {
    return this.#window.access.flush();
  }

  /** Driver only. A sparse model takes only 0, which empties it. */
  fill(value: CellValue<T> | number): Promise<this> {
    this.#window.access.inDriver('fill');
    const checked = requireValue(this.type, value);
    if (Number(checked) !== 0) this.#requireDense(`fill(${value})`);
    return this.#initialize({ kind: 'fill', value: checked });
  }

  /** Driver only. Draws from `min` up to, and not including, `max`; an integer model rounds down. */
  randomUniform(min = 0, max = 1): Promise<this> {
    const seed = this.#window.access.inDriver('randomUniform').nextSeed();
    this.#requireDense('randomUniform');
    if (requireFactor('min', min) > requireFactor('max', max))
      throw new RangeError(`randomUniform takes min and then max, not ${min} and ${max}`);
    return this.#initialize({ kind: 'randomUniform', min: Number(min), max: Number(max), seed });
  }

  /** Driver only. An integer model rounds to the nearest. */
  randomNormal(mean = 0, sd = 1): Promise<this> {
    const seed = this.#window.access.inDriver('randomNormal').nextSeed();
    this.#requireDense('randomNormal');
    requireFactor('the mean', mean);
    if (requireFactor('sd', sd) < 0) throw new RangeError(`a standard deviation cannot be negative, as ${sd} is`);
    return this.#initialize({ kind: 'randomNormal', mean: Number(mean), sd: Number(sd), seed });
  }

  /** Driver only. Writes NumPy's `.npy` format, or `.npz` for a sparse model, in place of any file at `path`. */
  save(path: string): Promise<void> {
    return this.#window.access.inDriver('save').save(this.#window, path);
  }

  /** Driver only. Takes the values of a `.npy` or `.npz` file of the same shape. */
  load(path: string): Promise<this> {
    return this.#window.access
      .inDriver('load')
      .load(this.#window, path)
      .then(() => this);
  }

  /** Driver only. Frees the model now. One that came from `ctx.ps.open` loses its name when the run succeeds. */
  destroy(): Promise<void> {
    const model = this.#window.access.inDriver('destroy');
    if (this.#window.row !== undefined)
      throw new Error('a row cannot be destroyed; destroy its matrix, or fill it with 0');
    return model.destroy();
  }

  /** Overwrites this with a function of `sources`. @internal */
  protected transform(transform: Transform, sources: readonly Window[], f?: unknown): Promise<this> {
    return this.#window.access
      .inDriver(transform.kind)
      .transform(transform, this.#window, sources, f)
      .then(() => this);
  }

  #initialize(initializer: Initializer): Promise<this> {
    requireFits(this.type, initializer);
    return this.transform(initializer, []);
  }

  #requireDense(call: string): void {
    if (this.sparse)
      throw new Error(`${call} would store every cell of a sparse model; use a dense one, or set some cells`);
  }
}
