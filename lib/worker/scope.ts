import type { Arena } from '../base/buffers.ts';
import type { Cache } from '../base/memory-budget.ts';
import type { Warnings } from '../base/warnings.ts';
import type { Closure } from '../closures/closure.ts';
import type { Callback, StagePlan, TaskOutput } from '../plan/stage.ts';
import type { TaskStats } from '../runs/events.ts';
import type { RunSettings } from '../runs/record.ts';
import type { Workspace } from '../shuffle/workspace.ts';
import type { Scratch } from '../storage/scratch.ts';
import type { Draws } from './draws.ts';
import type { LostChanges } from './lost-changes.ts';
import type { Batch } from './record-buffer.ts';
import type { NamedFn } from './sink.ts';
import type { TaskReporter } from './task-reporter.ts';

export interface DecodedPartition {
  readonly batches: readonly Batch[];
  readonly bytes: number;
}

/** What the operators of one attempt share. */
export interface TaskScope extends Workspace {
  readonly plan: StagePlan;
  readonly partition: number;
  readonly settings: RunSettings;
  readonly scratch: Scratch;
  readonly stats: TaskStats;
  /** Decoded partitions, by the key of the object that stores them. */
  readonly partitions: Cache<DecodedPartition>;
  /** How much more of decoded partitions the task may hold on to, and still leave its operators their shares. */
  partitionBytesLeft: number;
  readonly cached: TaskOutput['cached'][number][];
  readonly warnings: Warnings;
  readonly changes: LostChanges;
  /** Earlier attempts have failed, and this one's error would end the stage. */
  readonly isLastChance: boolean;
  readonly draws: Draws;
  readonly reporter: TaskReporter;
  /** For the typed arrays in a cached RDD's decoded partitions. */
  arenaOf(rdd: number): Arena;
  /** The folder of a package that the engine loads for the job. */
  packageFolder(name: string): string | undefined;
  /** A fresh copy of a captured value. */
  revive(closure: Closure): unknown;
  /** `partition` is that of the RDD whose callback it is, which is not always the task's. */
  callback(callback: Callback, partition: number): NamedFn;
}
