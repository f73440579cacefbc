import type { ErrorReport } from '../base/errors.ts';

export interface LogLine {
  readonly stream: 'stdout' | 'stderr';
  readonly text: string;
}

/** What one attempt did. */
export interface TaskStats {
  startedAtMs: number;
  durationMs: number;
  /** Names the thread or Lambda environment. */
  worker: string;
  isColdStart: boolean;
  recordsIn: number;
  recordsOut: number;
  bytesIn: number;
  bytesOut: number;
  spilledBytes: number;
  cellsPulled: number;
  cellsPushed: number;
}

/** How far a running attempt has come. */
export type TaskProgress = Pick<TaskStats, 'recordsIn' | 'recordsOut'>;

/** The name of the stage that a wide shuffle has between its map tasks and its reducers. */
export const MERGE_STAGE = 'merge';

export interface StageSummary {
  readonly stage: number;
  /** The action or wide operator that ends it. */
  readonly name: string;
  /** `file:line` in the user's code. */
  readonly site: string;
  readonly tasks: number;
  /** The names of the RDDs that it computes, sources first. */
  readonly operators: readonly string[];
  /** The stages whose shuffle output or cache it reads. */
  readonly parents: readonly number[];
  /** It was taken over from another run, and runs no task. */
  readonly isReused?: boolean;
}

interface TaskAddress {
  readonly stage: number;
  readonly partition: number;
  readonly attempt: number;
}

/** How a shell's line ended. The shell now waits for the next. */
export interface LineEnd {
  readonly line: number;
  readonly status: 'succeeded' | 'failed' | 'interrupted';
  /** Its last expression gave a promise. */
  readonly isPromise?: boolean;
  /** Its value is one that a job could return, unlike an RDD or a function. */
  readonly isData?: boolean;
  /** The variables that it got as far as declaring. */
  readonly declared: readonly string[];
  /** The ids of the modules and packages that its imports have run. */
  readonly loaded: readonly string[];
  /** The names that may follow each of its variables, such as `ctx` and `ctx.ps`, and a dot. */
  readonly members: Readonly<Record<string, readonly string[]>>;
}

export type RunEventBody =
  | ({ readonly kind: 'line-end' } & LineEnd)
  | ({ readonly kind: 'log' } & LogLine)
  | ({ readonly kind: 'task-log' } & TaskAddress & LogLine)
  | ({ readonly kind: 'task-progress' } & TaskAddress & TaskProgress)
  | { readonly kind: 'warning'; readonly text: string }
  | { readonly kind: 'metric'; readonly name: string; readonly value: number }
  | ({ readonly kind: 'stage' } & StageSummary)
  | ({ readonly kind: 'task'; readonly stats?: TaskStats; readonly error?: ErrorReport } & TaskAddress)
  | { readonly kind: 'stage-end'; readonly stage: number; readonly succeeded: boolean }
  | {
      readonly kind: 'cache';
      readonly rdd: number;
      readonly name: string;
      readonly site: string;
      readonly partitions: number;
      /** Both are 0 after `unpersist`. */
      readonly storedPartitions: number;
      readonly bytes: number;
    };

/** What observers of a run see. Events are stored as JSON; a reader must ignore kinds that it does not know. */
export type RunEvent = RunEventBody & { readonly atMs: number };
