export type { BigMatrix } from '../api/big-matrix.ts';
export type { AnyVector, BigVector, CellValues, VectorValue } from '../api/big-vector.ts';
export type { ParameterStore } from '../api/parameter-store.ts';
export type { CellType, Consistency, MatrixOptions, VectorOptions } from './model/model.ts';
export type { Pulled, StoredCells } from './model/model-handle.ts';
export type { CellArray, CellValue } from './model/values.ts';
