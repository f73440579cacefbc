import type { Captured } from '../closures/closure.ts';
import type { Lineage } from '../plan/lineage.ts';
import type { Action, TaskOutput } from '../plan/stage.ts';
import type { Call, Session } from './session.ts';

export interface StageOptions {
  /** All of them by default. */
  readonly partitions?: readonly number[];
  /** A pass that the job did not ask for, whose pushes and accumulator updates do not count. */
  readonly isSilent?: boolean;
}

/** The scheduler, as the work that prepares a stage sees it: that work may need earlier stages. */
export interface StageSource {
  readonly session: Session;
  readonly lastFinishedStage: number;
  run(call: Call, root: Lineage, action: Action<Captured>, options?: StageOptions): Promise<TaskOutput[]>;
  values<T>(call: Call, root: Lineage, action: Action<Captured>, options?: StageOptions): Promise<T[]>;
}
