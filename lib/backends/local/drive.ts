import { rm } from 'node:fs/promises';
import type { Worker } from 'node:worker_threads';
import type { Ending } from '../../api/job-runner.ts';
import { codeOf } from '../../base/errors.ts';
import { installedPath } from '../../base/installation.ts';
import type { Bundle } from '../../closures/bundle.ts';
import { plainReport, type RunRecord, type RunSettings } from '../../runs/record.ts';
import type { Observer } from '../backend.ts';
import { heartbeat, isClaimedLater, release } from './claims.ts';
import { GuardedThread } from './guarded-thread.ts';
import type { FromDriver, PoolSize, ToDriver } from './messages.ts';
import type { RunFolder } from './run-folder.ts';

const MIB = 2 ** 20;
/** How often the record is stored and a request to cancel is looked for. */
const TICK_MS = 250;
/** How long a cancelled driver has to store what it has done. One that is stuck in a loop never answers. */
const STOP_GRACE_MS = 1500;

/** The driver has a thread of its own, so a job cannot disturb its caller. It waits for `drive`. */
export function startDriverThread(
  { parallelism, memoryBytes, maxResultBytes, isShell }: RunSettings,
  inspectPort?: number,
): Worker {
  const kind = isShell ? 'shell' : inspectPort === undefined ? 'driver' : 'inspected';
  return new GuardedThread(installedPath('dist', `${kind}-thread.cjs`), {
    workerData: { threads: parallelism, memoryBytes, inspectPort } satisfies PoolSize,
    resourceLimits: { maxOldGenerationSizeMb: Math.max(4096, (4 * maxResultBytes) / MIB) },
    execArgv: [],
  });
}

/** A run that this process has claimed. */
export interface ClaimedRun {
  readonly folder: RunFolder;
  readonly record: RunRecord;
  readonly bundle: Bundle;
  readonly thread: Worker;
  readonly isInspected?: boolean;
}

/** Takes a run to its end, keeps its record up to date on the way, and gives up the claim. */
export async function drive(run: ClaimedRun, observer: Observer, signal?: AbortSignal): Promise<RunRecord> {
  const { folder, record } = run;
  const watch = new DriverWatch(run, observer, signal);
  try {
    const ending = await watch.ending().finally(() => watch.stop());
    const ended: RunRecord = { ...watch.record, endedAtMs: Date.now(), ...verdict(ending, watch.isCancelled) };
    // A process that was taken for dead, and was not, leaves the run to the one that took it up.
    if (isClaimedLater(folder, record.resumes)) return ended;
    if (ending.status === 'succeeded') folder.write('result.json', ending.resultJson);
    folder.writeRecord(ended);
    // The journal stays, for `--reuse` to take the stages whose results are in it.
    if (ending.status === 'succeeded')
      for (const name of ['bundle.json', 'scratch'] as const)
        await rm(folder.pathOf(name), { recursive: true, force: true });
    return ended;
  } finally {
    if (folder.has('run.json')) release(folder, record.resumes);
  }
}

function verdict(ending: Ending, isCancelled: boolean): Pick<RunRecord, 'status' | 'error'> {
  if (ending.status === 'succeeded') return { status: 'succeeded' };
  return isCancelled ? { status: 'cancelled' } : ending;
}

/** The caller's side of a driver's thread. */
class DriverWatch {
  record: RunRecord;
  private stored: RunRecord;
  private cancelledAtMs: number | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly run: ClaimedRun,
    private readonly observer: Observer,
    private readonly signal: AbortSignal | undefined,
  ) {
    this.record = this.stored = run.record;
  }

  get isCancelled(): boolean {
    return this.cancelledAtMs !== undefined;
  }

  /** Rejects when the observer throws or the run's folder cannot be written. */
  ending(): Promise<Ending> {
    const { thread, folder, record, bundle } = this.run;
    return new Promise((resolve, reject) => {
      const fail = (message: string): void => resolve({ status: 'failed', error: plainReport(message) });
      // It settles at once: a thread's last message and its exit can arrive in the same turn.
      thread.on('message', (message: FromDriver) => {
        try {
          this.receive(message);
          if (message.ending) resolve(message.ending);
        } catch (error) {
          reject(error);
        }
      });
      thread.on('error', (error: Error) => fail(describeCrash(error)));
      thread.on('exit', (code) => fail(`the job called process.exit(${code}); return from its function, or throw`));
      this.timer = setInterval(() => this.tick(fail).catch(reject), TICK_MS);
      this.observer.progress?.(record);
      thread.postMessage({ home: folder.home, record, bundle } satisfies ToDriver);
    });
  }

  async stop(): Promise<void> {
    clearInterval(this.timer);
    const { thread, record, isInspected } = this.run;
    thread.removeAllListeners('message');
    if (isInspected) await (await import('./debugger-release.ts')).releaseFromDebugger(record.runId);
    await thread.terminate();
  }

  private receive({ events, progress }: FromDriver): void {
    this.record = { ...this.record, progress };
    this.observer.progress?.(this.record);
    for (const event of events) this.observer.event(event);
  }

  private async tick(giveUp: (message: string) => void): Promise<void> {
    const { folder, thread } = this.run;
    const { resumes } = this.record;
    if (isClaimedLater(folder, resumes)) return giveUp('another process has taken up this run');
    heartbeat(folder, resumes);
    if (this.record !== this.stored) folder.writeRecord(this.record);
    this.stored = this.record;
    if (this.cancelledAtMs !== undefined) {
      if (Date.now() - this.cancelledAtMs >= STOP_GRACE_MS) giveUp('the driver did not stop');
    } else if (this.signal?.aborted || folder.has(`cancel-${resumes}`)) {
      this.cancelledAtMs = Date.now();
      thread.postMessage('stop');
    }
  }
}

function describeCrash(error: Error): string {
  return codeOf(error) === 'ERR_WORKER_OUT_OF_MEMORY'
    ? 'the driver ran out of memory; keep large data in RDDs and save it from there, or raise --max-result'
    : `the driver stopped: ${error.message}`;
}
