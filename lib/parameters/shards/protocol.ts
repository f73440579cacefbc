import type { Closure } from '../../closures/closure.ts';
import type { Shape } from '../model/model.ts';
import type { Work } from './piece-work.ts';
import type { Segment } from './segments.ts';
import type { Version } from './version.ts';

/** What the driver and tasks tell each other of models. All of it is plain data. */

/** A model as it is when a stage starts. */
export interface ModelView {
  readonly id: number;
  readonly version: Version;
  /** Absent when the stage ran long ago and is being repeated, so that the table and the logs have moved on. */
  readonly table?: TableView;
}

export interface TableView {
  readonly generation: number;
  /** The version that the items add to, if it is not the stage's own. */
  readonly base?: Version;
}

/** What a stage's tasks are told of the parameter store. A destroyed model is left out. */
export interface StageParameters {
  readonly epoch: number;
  readonly models: readonly ModelView[];
}

/** What a handle becomes in a task: a vector or a matrix, a row of a matrix, or the function that works on pieces. */
export type HandleState =
  { readonly shape: Shape; readonly row?: number } | { readonly work: Work; readonly psFunc?: Closure };

/** What one task did with one model. */
export interface ModelUse {
  /** The model's place in `StageParameters.models`. */
  readonly place: number;
  /** Under `"stage"`. */
  readonly writes: readonly Segment[];
  /** False if all its writes were to whole vectors. */
  readonly wroteByKey: boolean;
  /** Under `"immediate"`. */
  readonly batchesLogged: number;
  readonly blocksPulled: number;
}
