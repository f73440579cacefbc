import { randomInt } from 'node:crypto';
import type { LaunchRequest, RunRequest } from './backends/backend.ts';
import type { BackendOptions } from './backends/open.ts';
import { messageOf, requireInteger, show, UsageError } from './base/errors.ts';
import { readEnvironment } from './runs/environment.ts';
import { BACKUP_POLICIES, type BackupPolicy } from './runs/record.ts';

const MIB = 2 ** 20;
const DEFAULT_ATTEMPTS = 4;
const INSPECT_PORT = 9229;
const MAX_THREADS = 256;
const MAX_INVOCATIONS = 10_000;
/** A timer cannot wait much longer. */
const MAX_TASK_TIMEOUT_SECONDS = 2_000_000;

/** The flags of `run-job`, for a program. */
export interface RunOptions extends BackendOptions {
  readonly args?: readonly string[];
  /** The most tasks that run at once. */
  readonly parallelism?: number;
  /** How often a task is tried. @default 4 */
  readonly attempts?: number;
  /** A worker's budget in MB, past which it spills. */
  readonly memory?: number;
  /** The most that an action may bring to the driver, in MB. */
  readonly maxResult?: number;
  /** Fixes `Math.random` and unseeded samples. A fresh one by default. */
  readonly seed?: number;
  /** The id of a run, or `"last"` for this job's newest. Its finished stages are taken over where they still match. */
  readonly reuse?: string;
  /** In US dollars. The run stops, resumably, before the first stage that would start at or past it. */
  readonly maxCost?: number;
  /** In seconds. A local attempt that runs longer fails. On AWS the stack's time-out applies instead. */
  readonly taskTimeout?: number;
  /** Second attempts at stragglers. `safe` leaves out stages that may have effects outside Kindling. @default 'safe' */
  readonly backups?: BackupPolicy;
  /** Names of this process's environment variables, which the driver and tasks then have on AWS too. */
  readonly env?: readonly string[];
  /** A local run that waits for a debugger on 127.0.0.1, at this port or at 9229. */
  readonly inspect?: boolean | number;
  /** Resolves as soon as the run is under way, and leaves it going. */
  readonly detach?: boolean;
  /** Keeps the driver's log lines off this process's console. */
  readonly quiet?: boolean;
  /** Cancels the run. */
  readonly signal?: AbortSignal;
}

/** The options that `resume` shares with a new run, checked and in the engine's units. */
export function toLaunchRequest(options: RunOptions): LaunchRequest {
  const { on = 'local', maxCost, taskTimeout, backups } = options;
  if (backups !== undefined && !BACKUP_POLICIES.includes(backups))
    throw new UsageError(`--backups must be one of ${BACKUP_POLICIES.join(', ')}, not ${show(backups)}`);
  if (maxCost !== undefined && !(Number.isFinite(maxCost) && maxCost > 0))
    throw new UsageError(`--max-cost must be a number of dollars above 0, not ${show(maxCost)}`);
  if (
    taskTimeout !== undefined &&
    !(Number.isFinite(taskTimeout) && taskTimeout > 0 && taskTimeout <= MAX_TASK_TIMEOUT_SECONDS)
  )
    throw new UsageError(
      `--task-timeout must be a number of seconds above 0 and up to ${MAX_TASK_TIMEOUT_SECONDS}, not ${show(taskTimeout)}`,
    );
  return {
    parallelism: whole('--parallelism', options.parallelism, 1, on === 'local' ? MAX_THREADS : MAX_INVOCATIONS),
    memoryBytes: whole('--memory', options.memory, 1, 2 ** 20, MIB),
    maxCostUsd: maxCost,
    backups,
    taskTimeoutMs: on === 'local' && taskTimeout ? Math.ceil(taskTimeout * 1000) : undefined,
    env: readEnvironment(strings('env', options.env)),
    detach: options.detach === true,
  };
}

export function toRunRequest(job: string, options: RunOptions): Omit<RunRequest, 'bundle'> {
  if (typeof job !== 'string') throw new UsageError(`runJob takes the path of a job file, not ${show(job)}`);
  return {
    ...toLaunchRequest(options),
    job,
    args: strings('args', options.args),
    seed: whole('--seed', options.seed, Number.MIN_SAFE_INTEGER) ?? randomInt(2 ** 47),
    attempts: whole('--attempts', options.attempts, 1, 100) ?? DEFAULT_ATTEMPTS,
    maxResultBytes: whole('--max-result', options.maxResult, 1, 2 ** 20, MIB),
    inspectPort: inspectPortOf(options),
  };
}

function inspectPortOf({ inspect = false, on = 'local', detach, taskTimeout }: RunOptions): number | undefined {
  if (inspect === false) return undefined;
  const other = (on !== 'local' && `--on ${on}`) || (detach && '--detach') || (taskTimeout && '--task-timeout');
  if (other) throw new UsageError(`--inspect runs the job in this process and lets it pause; leave out ${other}`);
  return inspect === true ? INSPECT_PORT : whole('the port of --inspect', inspect, 0, 65_535);
}

function strings(name: string, values: readonly string[] = []): string[] {
  if (Array.isArray(values)) return values.map(String);
  throw new UsageError(`${name} must be an array of strings`);
}

function whole(name: string, value: number | undefined, min: number, max?: number, unit = 1): number | undefined {
  try {
    return value === undefined ? undefined : requireInteger(name, value, min, max) * unit;
  } catch (error) {
    throw new UsageError(messageOf(error));
  }
}
