import type { Ending } from '../../api/job-runner.ts';
import type { Bundle, Script } from '../../closures/bundle.ts';
import type { Attempt, TaskOutcome, TaskUpdate } from '../../plan/stage.ts';
import type { RunEvent } from '../../runs/events.ts';
import type { Progress, RunRecord } from '../../runs/record.ts';
import type { ShellInput } from '../../shell/input.ts';

/** A local run is three kinds of thread: the caller's, the driver's, and one for each running task. */

/** The `workerData` of the driver's thread. */
export interface PoolSize {
  readonly threads: number;
  readonly memoryBytes: number;
  /** With it there are no task threads. */
  readonly inspectPort?: number;
}

export interface ToDriver {
  readonly home: string;
  readonly record: RunRecord;
  readonly bundle: Bundle;
}

/** A shell's next line. */
export interface ToShell {
  readonly input: ShellInput;
  /** Shared memory, which a driver in a loop can still read. Its one number becomes 1 when the line is interrupted. */
  readonly interrupted: Int32Array;
}

export interface FromDriver {
  readonly events: readonly RunEvent[];
  readonly progress: Progress;
  readonly ending?: Ending;
}

export interface RunSetup {
  readonly home: string;
  readonly record: RunRecord;
  readonly script: Script;
}

/** The `workerData` of a task thread. */
export interface TaskThreadData {
  /** The memory of its `BatchCursor`. */
  readonly cursor: Int32Array;
}

export interface ToTask {
  readonly setup?: RunSetup;
  /** An encoded `StagePlan`, sent with the thread's first batch in each stage. */
  readonly plan?: Uint8Array;
  readonly attempts?: readonly Attempt[];
}

export type FromTask =
  | {
      /** Of the batch's first attempts. */
      readonly outcomes: readonly TaskOutcome[];
      /** The thread must not be used again. */
      readonly isLast: boolean;
    }
  | { readonly update: TaskUpdate }
  | { readonly warnings: readonly string[] };
