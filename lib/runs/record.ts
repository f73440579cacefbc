import { randomBytes } from 'node:crypto';
import { type ErrorReport, UsageError } from '../base/errors.ts';
import { costOf } from './cost.ts';
import type { Pricing } from './prices.ts';
import { noUsage, requestCount, type Usage } from './usage.ts';

/** The format of a run's record and of its journal's pages. */
export const RUN_FORMAT = 2;

export const BACKEND_NAMES = ['local', 'localstack', 'aws'] as const;
export type BackendName = (typeof BACKEND_NAMES)[number];

/** Which stages' stragglers get a second attempt: `safe` leaves out those that may have effects outside Kindling. */
export const BACKUP_POLICIES = ['safe', 'all', 'off'] as const;
export type BackupPolicy = (typeof BACKUP_POLICIES)[number];

export type RunStatus = 'running' | 'succeeded' | 'failed' | 'cancelled';

/** How a run was set up. A replay depends on these and on the journal alone, but never on the `Adjustable` ones. */
export interface RunSettings {
  readonly args: readonly string[];
  /** What relative paths are relative to. */
  readonly cwd: string;
  readonly seed: number;
  readonly attempts: number;
  readonly parallelism: number;
  readonly defaultParallelism: number;
  /** A worker's budget, past which it spills. */
  readonly memoryBytes: number;
  /** The most input that one task reads, unless that would make very many tasks. */
  readonly splitBytes: number;
  /** The most that it reads then. @default splitBytes */
  readonly maxSplitBytes?: number;
  /** The most that an action may bring to the driver. */
  readonly maxResultBytes: number;
  readonly pricing: Pricing;
  /** No stage starts once the run has cost this much. */
  readonly maxCostUsd?: number;
  /** How long an attempt may run on a local thread. On AWS the function's time-out does that. */
  readonly taskTimeoutMs?: number;
  /** @default 'safe' */
  readonly backups?: BackupPolicy;
  /** The variables that `--env` named. Their values are never part of a record. */
  readonly envNames: readonly string[];
  /** The id of the run whose finished stages this one takes over. */
  readonly reuse?: string;
  /** It has no job, and runs the lines that are sent to it. */
  readonly isShell?: boolean;
}

/** The settings that `resume` may change. */
export type Adjustable = Partial<
  Pick<RunSettings, 'parallelism' | 'memoryBytes' | 'maxCostUsd' | 'taskTimeoutMs' | 'backups'>
>;

export interface Progress {
  stages: number;
  /** How many of `stages` were taken over from another run, and so had no tasks. Absent in format 1. */
  reusedStages?: number;
  tasks: number;
  attempts: number;
  usage: Usage;
}

export function noProgress(): Progress {
  return { stages: 0, tasks: 0, attempts: 0, usage: noUsage() };
}

export interface RunRecord {
  readonly format: number;
  readonly runId: string;
  readonly backend: BackendName;
  /** The job file as the user named it. */
  readonly job: string;
  readonly settings: RunSettings;
  readonly status: RunStatus;
  readonly startedAtMs: number;
  readonly endedAtMs?: number;
  /** How many times the run has been resumed. */
  readonly resumes: number;
  /** How long it has stood still between an end and a resume, in all. */
  readonly pausedMs: number;
  readonly progress: Progress;
  readonly error?: ErrorReport;
  /** Set once `clean` has begun to remove what a resume would need. */
  readonly isCleaned: boolean;
}

export function wallMsOf({ startedAtMs, endedAtMs, pausedMs }: RunRecord, nowMs: number): number {
  return (endedAtMs ?? nowMs) - startedAtMs - pausedMs;
}

export function costUsdOf({ progress, settings }: RunRecord): number {
  return costOf(progress.usage, settings.pricing).usd;
}

/** What `run-job --json` prints and `runJob` resolves to. */
export interface RunDocument {
  readonly runId: string;
  readonly status: RunStatus;
  /** The job's return value, in JSON's terms. */
  readonly result: unknown;
  readonly error?: ErrorReport;
  readonly metrics: {
    readonly stages: number;
    /** How many of `stages` were taken over with `--reuse`. */
    readonly reusedStages: number;
    readonly tasks: number;
    readonly attempts: number;
    readonly wallMs: number;
    readonly requests: number;
    readonly costUsd: number;
  };
}

export function toDocument(record: RunRecord, result: unknown, nowMs: number): RunDocument {
  const { stages, reusedStages = 0, tasks, attempts, usage } = record.progress;
  const wallMs = wallMsOf(record, nowMs);
  return {
    runId: record.runId,
    status: record.status,
    result: result ?? null,
    ...(record.error && { error: record.error }),
    metrics: {
      stages,
      reusedStages,
      tasks,
      attempts,
      wallMs,
      requests: requestCount(usage),
      costUsd: costUsdOf(record),
    },
  };
}

/** An error that no line of the job caused. */
export function plainReport(message: string): ErrorReport {
  return { message, stack: message };
}

/** Ids sort by starting time, and are valid as file, object and execution names. */
export function newRunId(nowMs: number): string {
  const time = new Date(nowMs).toISOString().replace(/\D/g, '');
  return `${time.slice(0, 8)}-${time.slice(8, 17)}-${randomBytes(3).toString('hex')}`;
}

export function isRunId(text: string): boolean {
  return /^\d{8}-\d{9}-[0-9a-f]{6}$/.test(text);
}

export function requireKnownFormat<T extends RunRecord>(record: T): T {
  if (record.format <= RUN_FORMAT) return record;
  throw new UsageError(
    `run ${record.runId} was stored by a newer Kindling (format ${record.format}); upgrade to open it`,
  );
}
