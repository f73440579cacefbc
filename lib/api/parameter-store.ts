import { show } from '../base/errors.ts';
import { DRIVER_ONLY } from '../closures/closure.ts';
import { DriverModel } from '../parameters/driver/driver-model.ts';
import type { DriverParameters } from '../parameters/driver/driver-parameters.ts';
import type { NamedModels } from '../parameters/driver/named-models.ts';
import {
  type CellType,
  type MatrixOptions,
  requireName,
  type Shape,
  shapeOf,
  type VectorOptions,
} from '../parameters/model/model.ts';
import { WINDOW, type Window } from '../parameters/model/model-handle.ts';
import type { CellArray } from '../parameters/model/values.ts';
import { BigMatrix, vectorOrMatrix } from './big-matrix.ts';
import { type AnyVector, BigVector } from './big-vector.ts';

/** The typed array of each vector. */
export type Slices<Vectors extends readonly BigVector<CellType>[]> = {
  -readonly [K in keyof Vectors]: CellArray<Vectors[K]['type']>;
};

/** `ctx.ps`. */
export class ParameterStore {
  /** @internal */
  readonly [DRIVER_ONLY]: string = "the context's parameter store";
  readonly #parameters: DriverParameters;
  readonly #named: NamedModels;

  /** @internal */
  constructor(parameters: DriverParameters, named: NamedModels) {
    this.#parameters = parameters;
    this.#named = named;
  }

  /** A new vector, all zeros. */
  vector<T extends CellType = 'float64', Sparse extends boolean = false>(
    size: number,
    options: VectorOptions<T, Sparse> = {},
  ): BigVector<T, Sparse> {
    return new BigVector(this.#create(shapeOf(undefined, size, options), options.name));
  }

  /** A new matrix, all zeros. */
  matrix<T extends CellType = 'float64', Sparse extends boolean = false>(
    rows: number,
    cols: number,
    options: MatrixOptions<T, Sparse> = {},
  ): BigMatrix<T, Sparse> {
    return new BigMatrix(this.#create(shapeOf(rows ?? Number.NaN, cols, options), options.name));
  }

  /**
   * One psFunc over several dense vectors of one size, in one stage at most. `f` is given a slice of each, and the index
   * at which they start, and changes them in place. Resolves to what each call returned, in order.
   */
  update<const Vectors extends readonly BigVector<CellType>[], R>(
    vectors: Vectors,
    f: (slices: Slices<Vectors>, start: number) => R | Promise<R>,
  ): Promise<R[]> {
    if (!Array.isArray(vectors) || vectors.length === 0 || !vectors.every((vector) => vector instanceof BigVector))
      throw new TypeError(`update takes an array of one or more BigVectors, not ${show(vectors)}`);
    const windows: Window[] = vectors.map((vector) => vector[WINDOW]);
    for (const [at, { access, offset, size }] of windows.entries()) {
      access.inDriver('update');
      if (access.model.isSparse)
        throw new TypeError(`update takes dense vectors, and vector ${at} is sparse; use zipMap or axpy`);
      if (size !== windows[0].size) throw new RangeError(`update: the sizes ${windows[0].size} and ${size} differ`);
      if (windows.slice(0, at).some((other) => other.access === access && other.offset === offset))
        throw new RangeError(
          `update was given vector ${at} twice, and could keep only one of its slices; list it once`,
        );
    }
    return windows[0].access.inDriver('update').update(windows, f) as Promise<R[]>;
  }

  /** This run's own version of a named model. If the run changes it and succeeds, that version takes the name. */
  open<M extends AnyVector | BigMatrix<CellType, boolean> = BigVector>(name: string): Promise<M> {
    return this.#named.open(requireName(name)).then((access) => vectorOrMatrix(access) as M);
  }

  /** The names that `open` takes, sorted. */
  list(): Promise<string[]> {
    return this.#named.list();
  }

  #create(shape: Shape, name: string | undefined): DriverModel {
    const model = new DriverModel(this.#parameters, shape);
    if (name !== undefined) this.#named.add(name, model);
    return model;
  }
}
