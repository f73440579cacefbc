import { codeOf } from '../../base/errors.ts';
import { installedPath } from '../../base/installation.ts';
import { type Attempt, lostAttempt, type TaskOutcome, type TaskUpdate } from '../../plan/stage.ts';
import { BatchCursor } from './batch-cursor.ts';
import { GuardedThread } from './guarded-thread.ts';
import type { FromTask, RunSetup, TaskThreadData, ToTask } from './messages.ts';

/** A small budget makes operators spill sooner, and does not shrink the heap below this. */
const MIN_HEAP_MIB = 640;
/** V8 grows the young heap to this share of the budget only while much of it survives, as in a join. */
const YOUNG_HEAP_SHARE = 1 / 16;
const [MIN_YOUNG_HEAP_MIB, MAX_YOUNG_HEAP_MIB] = [48, 192];

/** Takes what became of a batch: the outcomes, and the attempts that have none and must be run again. */
export type BatchListener = (outcomes: readonly TaskOutcome[], unrun: readonly Attempt[]) => void;

/** The pool's handle on one task thread. */
export class PoolThread {
  batch: readonly Attempt[] = [];
  /** When the batch was sent or cut short, or, without one, when the last ended. */
  sinceMs = 0;
  /** When what is left of the batch should be recalled. */
  recallAtMs = Infinity;
  isAlive = true;
  private plan: Uint8Array | undefined;
  private readonly worker: GuardedThread;
  private readonly cursor = new BatchCursor();

  constructor(
    memoryBytes: number,
    private readonly listener: BatchListener,
    warn: (text: string) => void,
    onUpdate: (update: TaskUpdate) => void,
  ) {
    const heapMiB = Math.max(MIN_HEAP_MIB, Math.ceil((1.25 * memoryBytes) / 2 ** 20));
    const youngMiB = Math.max(
      MIN_YOUNG_HEAP_MIB,
      Math.min(MAX_YOUNG_HEAP_MIB, (YOUNG_HEAP_SHARE * memoryBytes) / 2 ** 20),
    );
    this.worker = new GuardedThread(installedPath('dist', 'task-thread.cjs'), {
      workerData: { cursor: this.cursor.shared } satisfies TaskThreadData,
      resourceLimits: { maxOldGenerationSizeMb: heapMiB, maxYoungGenerationSizeMb: youngMiB },
    });
    this.worker.on('message', (message: FromTask) => {
      if ('warnings' in message) for (const text of message.warnings) warn(text);
      else if ('outcomes' in message)
        this.settle(message.outcomes, this.batch.slice(message.outcomes.length), message.isLast);
      else if (this.isAlive) onUpdate(message.update);
    });
    this.worker.on('error', (error: Error) => {
      const isOutOfMemory = codeOf(error) === 'ERR_WORKER_OUT_OF_MEMORY';
      this.fail(
        isOutOfMemory
          ? `the task ran out of memory (${heapMiB} MB); use more partitions, or raise --memory`
          : error.message,
      );
    });
    this.worker.on('exit', (code) => this.fail(`the task's thread exited with status ${code}`));
    // While a round runs, the pool's timer keeps the driver's thread alive.
    this.worker.unref();
  }

  setUp(setup: RunSetup): void {
    this.worker.postMessage({ setup } satisfies ToTask);
  }

  send(plan: Uint8Array, attempts: readonly Attempt[], recallMs: number): void {
    this.cursor.open();
    this.worker.postMessage({ plan: plan === this.plan ? undefined : plan, attempts } satisfies ToTask);
    this.plan = plan;
    this.batch = attempts;
    this.sinceMs = performance.now();
    this.recallAtMs = attempts.length > 1 ? this.sinceMs + recallMs : Infinity;
  }

  /** Takes back the attempts that the thread has not started. */
  recall(): Attempt[] {
    const { batch } = this;
    const started = this.cursor.close() ?? batch.length;
    this.batch = batch.slice(0, started);
    this.recallAtMs = Infinity;
    // The running task's time limit must not count the tasks before it.
    if (started > 1) this.sinceMs = performance.now();
    return batch.slice(started);
  }

  /** Ends the thread, and blames the attempt that it was running. */
  fail(message: string): void {
    const unstarted = this.recall();
    const lost = this.batch.slice(-1).map((attempt) => lostAttempt(attempt, message));
    this.settle(lost, [...this.batch.slice(0, -1), ...unstarted], true);
  }

  stop(): void {
    this.isAlive = false;
    this.batch = [];
    this.worker.terminate();
  }

  private settle(outcomes: readonly TaskOutcome[], unrun: readonly Attempt[], isLast: boolean): void {
    if (!this.isAlive) return;
    this.batch = [];
    this.sinceMs = performance.now();
    if (isLast) this.stop();
    this.listener(outcomes, unrun);
  }
}
