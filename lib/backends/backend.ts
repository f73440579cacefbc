import type { Bundle } from '../closures/bundle.ts';
import type { Environment } from '../runs/environment.ts';
import type { RunEvent } from '../runs/events.ts';
import {
  type Adjustable,
  type BackendName,
  newRunId,
  noProgress,
  RUN_FORMAT,
  type RunRecord,
  type RunSettings,
} from '../runs/record.ts';
import type { ShellInput } from '../shell/input.ts';

export const DEFAULT_STACK = 'Kindling';

/** Where runs are kept. */
export interface Place {
  readonly on: BackendName;
  readonly stack: string;
}

/** The flags that take a later command to the same place, each after a space. */
export function placeFlags({ on, stack }: Place): string {
  return on === 'local' ? '' : ` --on ${on}${stack === DEFAULT_STACK ? '' : ` --stack ${stack}`}`;
}

/** A run could not be read any more. It may well be going still. */
export class LostContact extends Error {
  override readonly name: string = 'LostContact';

  constructor(
    place: Place,
    readonly runId: string,
    reason: string,
    options?: ErrorOptions,
  ) {
    const command = (verb: string): string => `run-job ${verb} ${runId}${placeFlags(place)}`;
    super(
      `contact with run ${runId} was lost (${reason}), and it goes on without this command\n` +
        `  to reattach: ${command('result')}\n  to cancel:   ${command('cancel')}`,
      options,
    );
  }
}

/** What the user may say both when a run starts and when it is resumed. */
export interface LaunchRequest extends Adjustable {
  readonly env: Environment;
  /** The run must outlive this process. */
  readonly detach: boolean;
}

/** A run as the user asked for it. The backend fills in what is left open. */
export interface RunRequest extends LaunchRequest {
  readonly job: string;
  /** A promise, so that the backend can get ready while the job is bundled. */
  readonly bundle: Promise<Bundle>;
  readonly args: readonly string[];
  readonly seed: number;
  readonly attempts: number;
  readonly maxResultBytes?: number;
  readonly reused?: RunRecord;
  /** `attach` must come next, in place of `follow`. */
  readonly isShell?: boolean;
  /** Where a local run waits for a debugger. With 0 the system chooses. */
  readonly inspectPort?: number;
}

/** A page of events ends at about this much JSON. */
export const EVENT_PAGE_BYTES = 2 ** 20;

export interface EventPage {
  readonly events: readonly RunEvent[];
  /** Where the next read starts. */
  readonly cursor: number;
  /** The page is full, so more events may be stored already. */
  readonly hasMore: boolean;
}

export interface Observer {
  event(event: RunEvent): void;
  /** The record as it stands: before the first event, and then with each batch of them. */
  progress?(record: RunRecord): void;
  /** Awaited after each page of stored events, so that a slow reader of the output holds back the next. */
  drained?(): Promise<void>;
}

export interface FollowOptions {
  /** Does not download what a run on AWS saved to local paths. */
  readonly leavesOutput?: boolean;
  /** Local paths that the run's output may create or replace, besides those that this machine asked for. */
  readonly allowedPaths?: readonly string[];
  /** Stored events before this are left out. @default 0 */
  readonly cursor?: number;
  /** Ends the following early. That cancels a run which this process is driving, and leaves any other going. */
  readonly signal?: AbortSignal;
}

/** The user's end of a shell. The two calls take turns, and `settled` comes first. */
export interface ShellLink {
  /**
   * Resolves when the driver waits for a line, or to the record when the run has ended. Aborting `interrupt` ends the
   * line that is running.
   */
  settled(interrupt?: AbortSignal): Promise<RunRecord | undefined>;
  /** After a `UsageError` nothing has been sent, and the number is free for another line. */
  send(input: ShellInput): Promise<void>;
}

/** A backend as `run-job`, `runJob` and the web page see it. */
export interface Backend {
  readonly place: Place;
  /** Resolves to the run's id once it is under way. Unless it is detached, `follow` must come next. */
  start(request: RunRequest): Promise<string>;
  /** Carries on a run that failed or was cancelled, as `start` does. Throws a `UsageError` that says why it cannot. */
  resume(runId: string, request: LaunchRequest): Promise<void>;
  /** Passes on the events of any run, and resolves to its record when it has ended or `signal` says so. */
  follow(runId: string, observer: Observer, options?: FollowOptions): Promise<RunRecord>;
  /** Passes on the events of a shell that this process has started, and gives the way to talk to it. */
  attach(runId: string, observer: Observer): ShellLink;
  /** Resolves to the record once the run has ended, which it may have done by itself. */
  cancel(runId: string): Promise<RunRecord>;
  /** A run whose process or execution has died is reported as failed. Throws a `UsageError` for an unknown id. */
  record(runId: string): Promise<RunRecord>;
  /** Newest first. */
  list(): Promise<RunRecord[]>;
  /** A page of stored events, from a cursor that starts at 0. */
  events(runId: string, cursor: number): Promise<EventPage>;
  /** The result of a run that succeeded, as JSON. */
  resultJson(runId: string): Promise<string>;
  /** Removes the scratch data of a run that has ended. Resolves to its bytes, or to nothing if the run is going again. */
  clean(record: RunRecord): Promise<number | undefined>;
}

/** What a backend decides for itself. */
export type Sizing = Pick<
  RunSettings,
  'parallelism' | 'defaultParallelism' | 'memoryBytes' | 'splitBytes' | 'maxSplitBytes' | 'maxResultBytes' | 'pricing'
>;

export function newRecord(
  backend: BackendName,
  request: Omit<RunRequest, 'bundle'>,
  sizing: Sizing,
  nowMs: number,
): RunRecord {
  const { job, args, seed, attempts, maxCostUsd, taskTimeoutMs, backups, env } = request;
  const envNames = Object.keys(env);
  const { reused } = request;
  // With other numbers of partitions, no stage would match.
  const { defaultParallelism } = reused && request.parallelism === undefined ? reused.settings : sizing;
  return {
    format: RUN_FORMAT,
    runId: newRunId(nowMs),
    backend,
    job,
    settings: {
      args,
      cwd: process.cwd(),
      seed,
      attempts,
      maxCostUsd,
      taskTimeoutMs,
      backups,
      envNames,
      reuse: reused?.runId,
      isShell: request.isShell,
      ...sizing,
      defaultParallelism,
    },
    status: 'running',
    startedAtMs: nowMs,
    resumes: 0,
    pausedMs: 0,
    isCleaned: false,
    progress: noProgress(),
  };
}
