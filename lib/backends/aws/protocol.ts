import type { Attempt } from '../../plan/stage.ts';
import type { Usage } from '../../runs/usage.ts';

/** The JSON that the functions exchange. What passes through the state machine never holds the user's environment. */

/** Lambda's names for turning an invocation away: the account is at its concurrency, or the function is waking up. */
export const THROTTLED = 'TooManyRequestsException';
export const REFUSALS: readonly string[] = [
  THROTTLED,
  'CodeArtifactUserPendingException',
  'ResourceConflictException',
  'ResourceNotReadyException',
];

/** How often the Map retries a launcher. Each retry adds to the execution's history, so Drive takes over from there. */
export const LAUNCHER_RETRIES = { refused: 8, died: 3 } as const;

/** Step Functions puts `Lambda.` before the service's name for an error. */
export function refusalIn(errorName = ''): string | undefined {
  return REFUSALS.find((name) => errorName.replace(/^Lambda\./, '') === name);
}

/** Why a state failed for good. */
export interface StateError {
  readonly Error: string;
  readonly Cause?: string;
}

/** An encoded value: in base64 when it is small and holds no secret, and otherwise the name of a `RoundStore` object. */
export type Enclosure = { readonly base64: string } | { readonly name: string };

/** Attempts with one number at `count` consecutive partitions. */
export type AttemptRange = readonly [firstPartition: number, count: number, attempt: number];

/** What every task of a round is told. */
export interface TaskRound {
  readonly runId: string;
  /** A resume may change the run's settings and environment. */
  readonly resumes: number;
  /** A `StagePlan`. */
  readonly plan: Enclosure;
}

/** What every launcher of a round is told. */
export interface LauncherRound extends TaskRound {
  readonly step: number;
  readonly stage: number;
  /** The page of the journal that will hold the round's events. */
  readonly page: number;
  readonly attempts: readonly AttemptRange[];
  readonly launchers: number;
  /** The most tasks that run at once, over all launchers. */
  readonly concurrency: number;
  /** A partition's slot is its number modulo this. It is the same in every round, so that a slot keeps its partitions. */
  readonly slots: number;
  readonly maxAttempts: number;
  readonly usesCache: boolean;
  readonly allowsBackups: boolean;
  /** The run has `--env` values, which an outcome may hold. */
  readonly hasSecrets: boolean;
  /** Lists of the tasks that the last round's launchers left running. */
  readonly handovers: readonly Enclosure[];
}

export interface LaunchEvent {
  readonly round: LauncherRound;
  /** Which of the round's launchers this is. */
  readonly share: number;
  /** How often the state machine has sent this event before. */
  readonly retries: number;
}

export interface LaunchReply {
  readonly retries?: number;
  /** A list of `TaskOutcome`, unless there are none. */
  readonly outcomes?: Enclosure;
  /** A list of the tasks that were still running when the launcher's time was up, unless there are none. */
  readonly handover?: Enclosure;
  /** Why the launcher left its work undone: the name of a refusal, or of the way that it died. */
  readonly error?: string;
  /** What the launcher could not do, in words. */
  readonly cause?: string;
  /** The launcher's own. Each outcome has its task's. */
  readonly usage?: Usage;
}

export interface TaskEvent {
  readonly round: TaskRound;
  readonly item: Attempt;
  /** Names this invocation's outcome, should it have to be stored. */
  readonly id: string;
  /** The `UpdateChannel` that its launcher reads. */
  readonly channel: string;
  /** A task that ends later than this stores its outcome, since its launcher may be gone. */
  readonly replyByMs: number;
}

export interface TaskReply {
  /** A `TaskOutcome` in base64. Without it, the outcome is stored. */
  readonly outcome?: string;
}

/** Drive's reply, and, with the Map's results added, its next input. */
export interface DriveState {
  readonly runId: string;
  readonly resumes: number;
  /** The execution that the run is in, or goes on in. */
  readonly execution: string;
  /** An upper bound on the events in that execution's history. */
  readonly history: number;
  /** How many pages the journal had when Drive replied. */
  readonly pages?: number;
  /** What has been used and is not in the journal yet. */
  readonly usage?: Partial<Usage>;
  /** Since when Lambda has accepted no task. */
  readonly starvedSinceMs?: number;
  /** In a shell, the last line that this execution may take, and whether the user has interrupted it. */
  readonly line?: { readonly number: number; readonly isInterrupted?: boolean };
  readonly next?: 'stage' | 'drive' | 'continue' | 'succeed' | 'fail';
  readonly round?: LauncherRound;
  /** The Map's items: the launchers that have something to do. */
  readonly shares?: readonly number[];
  readonly replies?: readonly LaunchReply[];
  /** One is set when Drive, or another state, has failed for good. Drive is then called only to record that. */
  readonly driveError?: StateError;
  readonly machineError?: StateError;
}

export interface DriveEvent {
  readonly state: DriveState;
  /** How often the state machine has sent this event before. */
  readonly retries: number;
}

export function requireRunEvent<T>(event: unknown, runIdOf: (event: T) => unknown): T {
  if (typeof event === 'object' && event !== null && typeof runIdOf(event as T) === 'string') return event as T;
  throw new Error('this function is called by Kindling alone; start a run with run-job');
}

/** An event with this field makes the task function answer with its platform. */
export const PLATFORM_QUESTION = 'whichPlatform';
