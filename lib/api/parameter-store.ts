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
import { BigMatrix, vectorOrMatrix } from './big-matrix.ts';
import { type AnyVector, BigVector } from './big-vector.ts';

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
