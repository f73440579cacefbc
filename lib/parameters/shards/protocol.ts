import type { Closure } from '../../closures/closure.ts';
import type { Shape } from '../model/model.ts';
import type { Work } from './piece-work.ts';
import type { Segment } from './segments.ts';

/** What the driver and tasks tell each other of models. All of it is plain data. */

/** A model as it is when a stage starts. */
export interface ModelView {
  readonly id: number;
  /** Absent when the model is so small that the table serves every pull. */
  readonly snapshot?: readonly Segment[];
  /** The stage ran long ago and is being repeated, so the table and the logs have moved on. */
  readonly isFrozen?: boolean;
}

/** What a stage's tasks are told of the parameter store. A destroyed model is left out. */
export interface StageParameters {
  readonly epoch: number;
  readonly models: readonly ModelView[];
}

/** What a handle becomes in a task: a vector or a matrix, a row of a matrix, or the function that works on pieces. */
export type HandleState =
  { readonly shape: Shape; readonly row?: number } | { readonly work: Work; readonly psFunc?: Closure };

/** What one task wrote under `"stage"` consistency, by each model's place in `StageParameters.models`. */
export type TaskWrites = readonly (readonly [place: number, writes: readonly Segment[]])[];

/** A pull of so few blocks always goes to the table, where there is one. */
export const FEW_BLOCKS = 5;
