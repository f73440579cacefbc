export type { CellType, Consistency, MatrixOptions, Merge, VectorOptions } from '../parameters/model/model.ts';
export type { Pulled, StoredCells } from '../parameters/model/model-handle.ts';
export type { CellArray, CellValue } from '../parameters/model/values.ts';
export type { BigMatrix } from './big-matrix.ts';
export type { AnyVector, BigVector, CellValues, VectorValue } from './big-vector.ts';
export type { ParameterStore } from './parameter-store.ts';
