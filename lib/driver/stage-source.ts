import type { Call, Captured } from '../closures/closure.ts';
import type { ShuffleData } from '../plan/dataset.ts';
import type { Lineage } from '../plan/lineage.ts';
import type { Action, ShuffleAction, TaskOutput } from '../plan/stage.ts';
import type { Session } from './session.ts';

export interface StageOptions {
  /** All of them by default. */
  readonly partitions?: readonly number[];
  /** A pass that the job did not ask for, whose pushes and accumulator updates do not count. */
  readonly isSilent?: boolean;
  /** Lets `--reuse` take over a stage of these origins alone. */
  readonly reusableOrigins?: readonly string[];
}

/** The scheduler, as the work that prepares a stage sees it: that work may need earlier stages. */
export interface StageSource {
  readonly session: Session;
  /** Runs the map stage of an exchange. */
  shuffle(call: Call, node: Lineage, action: ShuffleAction<Captured>): Promise<ShuffleData>;
  run(call: Call, root: Lineage, action: Action<Captured>, options?: StageOptions): Promise<TaskOutput[]>;
  values<T>(call: Call, root: Lineage, action: Action<Captured>, options?: StageOptions): Promise<T[]>;
}
