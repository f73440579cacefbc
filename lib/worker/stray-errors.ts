import { AsyncLocalStorage } from 'node:async_hooks';
import { basename } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import type { ErrorReport } from '../base/errors.ts';

/**
 * A stray error is one that no promise of a task carries: a throw from a timer, or a rejection that nothing handles.
 * Node gives it to the process, which may by then be running another task or, on Lambda, another run. So each is
 * traced to the attempt whose code started the work. It fails that attempt, or is a warning if the attempt has ended.
 */

const MAX_WARNINGS = 5;
const MAX_MESSAGE_LENGTH = 1000;

export interface TaskName {
  readonly stage: number;
  readonly partition: number;
}

/** Who started some asynchronous work. The job's top-level code has no `task`. */
interface Origin {
  readonly run: StrayErrors;
  readonly task?: TaskName;
}

/**
 * Before Node 24, an `AsyncLocalStorage` doubles the CPU time of a task that makes a promise for each record. So
 * tracing starts only when it is needed: while no attempt has left work behind, all work is the latest attempt's.
 */
const origins = new AsyncLocalStorage<Origin>();
let isTracing = false;
/** The origin of the work that was started before tracing was. */
let untraced: Origin | undefined;
/** The run that the process is serving, or served last. */
let active: StrayErrors | undefined;

/** To be called when work may outlive the attempt that is running, or has just ended. */
export function startTracing(): void {
  isTracing = true;
}

function currentOrigin(): Origin | undefined {
  return origins.getStore() ?? untraced;
}

/** True in code that another run left behind. */
export function isInOtherRun(): boolean {
  return currentOrigin()?.run !== active;
}

/** For an uncaught exception or an unhandled rejection. */
export function routeStrayError(error: unknown): void {
  const { run, task } = currentOrigin() as Origin;
  run.receive(error, task);
}

/** Node does not list a timer that has been unref'd as active, yet it may still fire during a later task. */
export function traceUnrefTimers(): void {
  const sample = setTimeout(() => {});
  clearTimeout(sample);
  const timers: NodeJS.Timeout = Object.getPrototypeOf(sample);
  const { unref } = timers;
  timers.unref = function (this: NodeJS.Timeout): NodeJS.Timeout {
    startTracing();
    return unref.call(this);
  };
}

/** The stray errors of one run, in one thread or process. */
export class StrayErrors {
  /** An attempt was cut short. Its code may still be running, so the thread or process must not serve another. */
  hasCrashed = false;
  private running: { readonly task: TaskName; reject(error: unknown): void } | undefined;
  private readonly late: { readonly error: unknown; readonly task: TaskName | undefined }[] = [];
  private count = 0;

  /** `onLate` is called when `takeWarnings` has something new. */
  constructor(private readonly onLate?: () => void) {}

  /** Runs the job's top-level code. What that starts, such as a connection, is shared by all the run's tasks. */
  topLevel<T>(work: () => T): T {
    return this.enter(undefined, work);
  }

  /** Runs an attempt's code, and rejects with the first stray error that it causes before it ends. */
  async watch<T>(task: TaskName, work: () => Promise<T>): Promise<T> {
    try {
      return await new Promise<T>((resolve, reject) => {
        this.running = { task, reject };
        // Node reports an unhandled rejection only when the event loop turns.
        this.enter(task, work)
          .finally(() => setImmediate())
          .then(resolve, reject);
      });
    } finally {
      this.running = undefined;
    }
  }

  /** Fails the attempt that is running, if one is. */
  crash(error: unknown): void {
    if (!this.running) return;
    this.hasCrashed = true;
    this.running.reject(error);
  }

  receive(error: unknown, task: TaskName | undefined): void {
    if (this.running && (task === undefined || task === this.running.task)) this.crash(error);
    else if (this.count++ < MAX_WARNINGS) {
      this.late.push({ error, task });
      this.onLate?.();
    }
  }

  /** `report` must mask secrets, since a message that has been cut short can no longer be searched for them. */
  takeWarnings(report: (error: unknown) => ErrorReport): string[] {
    return this.late.splice(0).map(({ error, task }) => lateWarning(report(error), task));
  }

  private enter<T>(task: TaskName | undefined, work: () => T): T {
    if (active && active !== this) startTracing();
    active = this;
    if (isTracing) return origins.run({ run: this, task }, work);
    if (task || !untraced) untraced = { run: this, task };
    return work();
  }
}

function lateWarning({ message, stack }: ErrorReport, task: TaskName | undefined): string {
  const place = /^ {4}at (?:.*? \()?(.*:\d+):\d+\)?$/m.exec(stack)?.[1];
  const origin = task
    ? `stage ${task.stage}, partition ${task.partition} had ended when work that it started`
    : 'no task was running when work that the job started on a worker';
  const text = message.length > MAX_MESSAGE_LENGTH ? `${message.slice(0, MAX_MESSAGE_LENGTH)}…` : message;
  return `${origin} failed${place ? ` at ${basename(place)}` : ''}: ${text}; await that work in the task, so that a failure is tried again`;
}
