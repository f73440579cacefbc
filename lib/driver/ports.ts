import type { Script } from '../closures/bundle.ts';
import type { DriverCode } from '../closures/script.ts';
import type { ModelRegistry, ParameterTable } from '../parameters/shards/table.ts';
import type { Attempt, TaskOutcome, TaskUpdate } from '../plan/stage.ts';
import type { RunEvent } from '../runs/events.ts';
import type { RunRecord } from '../runs/record.ts';
import type { Meter } from '../runs/usage.ts';
import type { Scratch } from '../storage/scratch.ts';

/** What the driver needs of a backend. */

export interface Page {
  /** What a replay needs. */
  readonly state: Uint8Array;
  /** What observers need. */
  readonly events: readonly RunEvent[];
}

export interface JournalReader {
  /** The state of every page from `from` on. Only a few are held at a time. */
  read(from: number): AsyncIterable<Uint8Array>;
  /** The state of the newest page. */
  last(): Promise<Uint8Array | undefined>;
}

export interface JournalStore extends JournalReader {
  /** Stores page `number`, unless another driver has: then it returns false and changes nothing. */
  append(number: number, page: Page): Promise<boolean>;
  /** Makes the stored pages, and what is needed to replay them, outlast a loss of power. */
  flush(): Promise<void>;
}

/** Attempts to run at some of a stage's partitions. */
export interface Round {
  /** The step that will record the outcomes. It names the round within the run. */
  readonly step: number;
  readonly stage: number;
  /** An encoded `StagePlan`. */
  readonly plan: Uint8Array;
  readonly attempts: readonly Attempt[];
  /** The size of the caches that the stage uses: 0 without any, and infinite while one is still being filled. */
  readonly cachedBytes: number;
  /** A straggler may get its next attempt while it is still running. The first to succeed is the one to report. */
  readonly allowsBackups: boolean;
}

export interface Sequencer {
  /**
   * Resolves to the outcomes of one or more of the stage's attempts; the driver then asks again for what is left,
   * and an attempt that is still running is not started twice. Outcomes of later attempts than those asked for
   * count too, in their order. It resolves to nothing after the driver has been suspended, since the journal may have
   * moved on meanwhile. A sequencer that keeps the driver awake tells `onUpdates` of the attempts until it resolves.
   */
  run(round: Round, onUpdates: (updates: readonly TaskUpdate[]) => void): Promise<readonly TaskOutcome[] | undefined>;
  /** True when an earlier driver is known to have started the round of this step. */
  hasStarted?(step: number): boolean;
  /** Gives up on the attempts that are still running. */
  abandon(): void;
  /** True when the driver should commit and `suspend` before its next step. */
  isOutOfTime(): boolean;
  suspend(): Promise<void>;
}

export interface DriverPorts {
  readonly record: RunRecord;
  readonly script: Script;
  /** Stands in for `script`, in a debugger or a test. */
  readonly code?: DriverCode;
  readonly scratch: Scratch;
  readonly journal: JournalStore;
  /** That of the run which `--reuse` named. */
  readonly reusedJournal?: JournalReader;
  readonly table: ParameterTable;
  readonly registry: ModelRegistry;
  readonly sequencer: Sequencer;
  readonly meter: Meter;
  /** Sees each event once, as it happens and before it is stored. */
  observe(event: RunEvent): void;
}
