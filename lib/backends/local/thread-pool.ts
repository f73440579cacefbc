import { availableParallelism } from 'node:os';
import type { Round, Sequencer } from '../../driver/ports.ts';
import type { Attempt, TaskOutcome, TaskUpdate } from '../../plan/stage.ts';
import { Backups } from './backups.ts';
import { BATCH_MS, batchingFor, typicalDurationMs } from './batching.ts';
import type { PoolSize, RunSetup } from './messages.ts';
import { type BatchListener, PoolThread } from './pool-thread.ts';

/** How long finished tasks may wait before the driver records them. */
const REPORT_MS = 250;
const COMMIT_MS = 5000;
/** How long an idle thread leaves a task for the thread that holds its cached partition. */
const LOCALITY_WAIT_MS = 500;

/** Runs attempts on worker threads. */
export class ThreadPool implements Sequencer {
  /** Takes the warnings that come while a thread has no task. */
  onWarning: ((text: string) => void) | undefined;
  /** Threads beyond the machine's cores start when they are first needed, and so do replacements. */
  private readonly threads: (PoolThread | undefined)[];
  private readonly timer: NodeJS.Timeout = setInterval(() => this.tick(), REPORT_MS).unref();
  private readonly recallTimer: NodeJS.Timeout = setTimeout(() => this.advance(), BATCH_MS + 1).unref();
  private setup: RunSetup | undefined;
  private round: Round | undefined;
  private backups: Backups | undefined;
  private waiting: Attempt[] = [];
  private finished: TaskOutcome[] = [];
  private report: ((outcomes: TaskOutcome[]) => void) | undefined;
  private updates: TaskUpdate[] = [];
  private onUpdates: ((updates: readonly TaskUpdate[]) => void) | undefined;
  private askedAtMs = 0;
  private stageStartedAtMs = 0;
  /** How long the next task is likely to take, going by the last. */
  private taskMs = Infinity;
  private suspendedAtMs = performance.now();

  constructor(private readonly size: PoolSize) {
    this.threads = Array.from({ length: size.threads }, (_, at) =>
      at < availableParallelism() ? this.spawn() : undefined,
    );
  }

  setUp(setup: RunSetup): void {
    this.setup = setup;
    for (const thread of this.threads) thread?.setUp(setup);
  }

  run(round: Round, onUpdates?: (updates: readonly TaskUpdate[]) => void): Promise<TaskOutcome[]> {
    this.onUpdates = onUpdates;
    this.askedAtMs = performance.now();
    if (round.plan !== this.round?.plan) {
      this.stageStartedAtMs = this.askedAtMs;
      this.backups = round.allowsBackups ? new Backups(round.attempts.length, this.threads) : undefined;
    }
    const started = new Set(this.finished.map(({ partition }) => partition));
    for (const thread of this.threads) for (const { partition } of thread?.batch ?? []) started.add(partition);
    // Retries go first, so that a fault in the code ends the stage soon.
    this.waiting = round.attempts
      .filter(({ partition }) => !started.has(partition))
      .sort((a, b) => b.attempt - a.attempt);
    this.round = round;
    this.timer.ref();
    return new Promise((resolve) => {
      this.report = resolve;
      this.advance();
    });
  }

  abandon(): void {
    this.timer.unref();
    this.report = undefined;
    this.waiting = [];
    this.finished = [];
    this.updates = [];
    for (const thread of this.threads) if (isBusy(thread)) thread?.stop();
  }

  /** A local driver has no time limit. It is made to commit now and then, so that a kill loses little between stages. */
  isOutOfTime(): boolean {
    return performance.now() - this.suspendedAtMs >= COMMIT_MS;
  }

  async suspend(): Promise<void> {
    this.suspendedAtMs = performance.now();
  }

  private tick(): void {
    this.advance();
    this.passUpdates();
  }

  private passUpdates(): void {
    if (this.report && this.updates.length > 0) this.onUpdates?.(this.updates.splice(0));
  }

  private advance(): void {
    const nowMs = performance.now();
    this.checkOverdue(nowMs);
    const hasFailure = this.finished.some((outcome) => outcome.failure);
    if (!hasFailure)
      for (let at = 0; at < this.threads.length; at++) if (!isBusy(this.threads[at])) this.dispatch(at, nowMs);
    const isDone = this.waiting.length === 0 && !this.threads.some(isBusy);
    if (!this.report || this.finished.length === 0 || !(isDone || hasFailure || nowMs - this.askedAtMs >= REPORT_MS))
      return;
    this.timer.unref();
    this.passUpdates();
    this.report(this.finished.splice(0));
    this.report = undefined;
  }

  /** Shares out a batch that is slower than expected, and ends a task that is past its time limit. */
  private checkOverdue(nowMs: number): void {
    const timeoutMs = this.setup?.record.settings.taskTimeoutMs ?? Infinity;
    for (const thread of this.threads) {
      if (!thread || !isBusy(thread)) continue;
      if (nowMs >= thread.recallAtMs) {
        this.waiting.unshift(...thread.recall());
        this.taskMs = Infinity;
      }
      if (nowMs - thread.sinceMs > timeoutMs)
        thread.fail(`the task ran out of time (${timeoutMs / 1000} s); use more partitions, or raise --task-timeout`);
    }
  }

  private dispatch(at: number, nowMs: number): void {
    const { round, waiting, threads } = this;
    if (!round) return;
    if (waiting.length === 0) {
      this.send(at, round, this.backups?.next(nowMs) ?? [], Infinity);
      return;
    }
    const { size, isPinned, recallMs } = batchingFor(round, threads.length, this.taskMs);
    const batch: Attempt[] = [];
    for (let next = 0; next < waiting.length && batch.length < size; ) {
      if (!isPinned || waiting[next].partition % threads.length === at) batch.push(...waiting.splice(next, 1));
      else next++;
    }
    const idleMs = nowMs - Math.max(this.stageStartedAtMs, threads[at]?.sinceMs ?? 0);
    if (batch.length === 0 && idleMs >= LOCALITY_WAIT_MS) batch.push(...waiting.splice(-1));
    this.send(at, round, batch, recallMs);
  }

  private send(at: number, round: Round, batch: readonly Attempt[], recallMs: number): void {
    const { threads } = this;
    if (batch.length === 0) return;
    const thread = threads[at]?.isAlive ? threads[at] : this.spawn();
    threads[at] = thread;
    thread.send(round.plan, batch, recallMs);
    if (batch.length > 1 && recallMs === BATCH_MS) this.recallTimer.refresh();
  }

  private spawn(): PoolThread {
    const onBatch: BatchListener = (...batch) => {
      const [outcomes, unrun] = this.backups?.settle(...batch) ?? batch;
      this.finished.push(...outcomes);
      this.waiting.unshift(...unrun);
      this.taskMs = typicalDurationMs(outcomes);
      this.advance();
    };
    const thread = new PoolThread(
      this.size.memoryBytes,
      onBatch,
      (text) => this.onWarning?.(text),
      (update) => this.updates.push(update),
    );
    if (this.setup) thread.setUp(this.setup);
    return thread;
  }
}

function isBusy(thread: PoolThread | undefined): boolean {
  return thread !== undefined && thread.batch.length > 0;
}
