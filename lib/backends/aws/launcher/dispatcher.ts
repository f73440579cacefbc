import { randomUUID } from 'node:crypto';
import { systemRandom } from '../../../base/random.ts';
import type { Attempt, TaskOutcome } from '../../../plan/stage.ts';
import { Stragglers } from '../../stragglers.ts';
import type { LauncherRound } from '../protocol.ts';
import type { Share } from '../shares.ts';

const TICK_MS = 100;
/** The mean wait after Lambda has turned a task away. */
const REFUSAL_WAIT_MS = 500;
/** A launcher that can start nothing for this long ends, since it may itself hold the concurrency that tasks need. */
const STARVED_MS = 5000;

/** An invocation of the task function. */
export interface Launch {
  readonly item: Attempt;
  readonly id: string;
  readonly slot: number;
  readonly startedAtMs: number;
}

/** Lambda turned the invocation away, so the attempt is still to be made. */
export interface Refusal {
  readonly refusal: string;
}

/** None of these rejects. Once `signal` is aborted, what they resolve to is ignored. */
export interface Tasks {
  invoke(launch: Launch, signal: AbortSignal): Promise<TaskOutcome | Refusal>;
  /** Waits for an invocation that an earlier launcher made. */
  adopt(launch: Launch, signal: AbortSignal): Promise<TaskOutcome>;
  /** The launcher no longer waits for this invocation, because another attempt has won. */
  abandon(launch: Launch): void;
}

export interface Dispatch extends Share, Pick<LauncherRound, 'maxAttempts' | 'allowsBackups'> {
  /** The slot that has a partition in its memory, where that matters. */
  readonly homeOf?: (partition: number) => number;
  readonly adopted: readonly Launch[];
  /** When the launcher must leave what is still running to the next. */
  readonly handOverAtMs: number;
}

export interface Dispatched {
  readonly running: readonly Launch[];
  /** Set when Lambda accepted nothing for too long. */
  readonly refusal?: string;
}

interface Running extends Launch {
  readonly controller: AbortController;
}

/** Keeps one launcher's share of a round running: it starts, retries and backs up tasks, as fast as Lambda allows. */
export class Dispatcher {
  private readonly waiting: Attempt[];
  /** Until some task has succeeded the fault may be in the code, and the driver finds that out with one task. */
  private readonly retries: Attempt[] = [];
  private readonly running = new Set<Running>();
  private readonly freeSlots: Set<number>;
  private readonly backedUp = new Set<number>();
  private readonly stragglers: Stragglers;
  /** Follows what Lambda accepts: down at a refusal, and up while there is none. */
  private limit: number;
  private refusedUntilMs = 0;
  private refusal: string | undefined;
  private lastOutcomeAtMs = Date.now();
  private slowestMs = 0;
  private hasSucceeded = false;
  private isDraining = false;
  private resolve: ((dispatched: Dispatched) => void) | undefined;

  /** `report` sees a partition's outcomes in the order of its attempts, and none after one that succeeded. */
  constructor(
    private readonly dispatch: Dispatch,
    private readonly tasks: Tasks,
    private readonly report: (outcome: TaskOutcome) => void,
  ) {
    const adopted = new Set(dispatch.adopted.map(({ item }) => item.partition));
    this.waiting = dispatch.attempts.filter(({ partition }) => !adopted.has(partition));
    // Retries go first, so that a fault in the code ends the stage soon.
    this.waiting.sort((a, b) => b.attempt - a.attempt);
    this.freeSlots = new Set(dispatch.slots);
    this.stragglers = new Stragglers(dispatch.attempts.length);
    this.limit = dispatch.concurrency;
  }

  run(): Promise<Dispatched> {
    const timer = setInterval(() => this.tick(), TICK_MS);
    return new Promise<Dispatched>((resolve) => {
      this.resolve = resolve;
      for (const launch of this.dispatch.adopted) this.watch(launch, (signal) => this.tasks.adopt(launch, signal));
      this.advance();
    }).finally(() => clearInterval(timer));
  }

  /** Starts nothing more but backups, and ends when the running tasks have. */
  drain(): void {
    this.isDraining = true;
  }

  /** Ends at once. */
  stop(refusal?: string): void {
    const running = Array.from(this.running, ({ controller, ...launch }) => {
      controller.abort();
      return launch;
    });
    this.running.clear();
    this.resolve?.({ running, refusal });
    this.resolve = undefined;
  }

  private tick(): void {
    if (Date.now() >= this.refusedUntilMs)
      this.limit = Math.min(this.dispatch.concurrency, Math.floor(this.limit * 1.1) + 1);
    this.advance();
  }

  private advance(): void {
    if (!this.resolve) return;
    const nowMs = Date.now();
    const { handOverAtMs } = this.dispatch;
    // A task that would probably outlive this launcher is better left to the next.
    if (nowMs + 2 * this.slowestMs >= handOverAtMs) this.drain();
    if (this.hasSucceeded) this.waiting.unshift(...this.retries.splice(0));
    const hasWork = !this.isDraining && this.waiting.length > 0;
    const isIdle = this.running.size === 0;
    if (isIdle && hasWork && this.refusal && nowMs - this.lastOutcomeAtMs >= STARVED_MS) this.stop(this.refusal);
    else if (nowMs >= handOverAtMs || (isIdle && !hasWork)) this.stop();
    else while (this.running.size < this.limit && (this.startWaiting(nowMs) || this.startBackup(nowMs)));
  }

  private startWaiting(nowMs: number): boolean {
    const { homeOf } = this.dispatch;
    if (this.isDraining || this.waiting.length === 0) return false;
    const atHome = homeOf ? this.waiting.findIndex(({ partition }) => this.freeSlots.has(homeOf(partition))) : -1;
    if (homeOf && atHome >= 0) {
      const [item] = this.waiting.splice(atHome, 1);
      this.start(item, homeOf(item.partition));
      return true;
    }
    // A task leaves its own slot only to get out from behind a straggler.
    const stuck = new Set(homeOf ? this.straggling(nowMs).map(({ slot }) => slot) : []);
    const at = homeOf ? this.waiting.findIndex(({ partition }) => stuck.has(homeOf(partition))) : 0;
    if (at >= 0) this.start(this.waiting.splice(at, 1)[0]);
    return at >= 0;
  }

  private startBackup(nowMs: number): boolean {
    if (!this.dispatch.allowsBackups) return false;
    const item = this.straggling(nowMs).find(({ item }) => !this.backedUp.has(item.partition))?.item;
    if (!item) return false;
    this.backedUp.add(item.partition);
    this.start({ partition: item.partition, attempt: item.attempt + 1 });
    return true;
  }

  private straggling(nowMs: number): Running[] {
    return [...this.running].filter(({ startedAtMs }) => this.stragglers.isStraggler(nowMs - startedAtMs));
  }

  private start(item: Attempt, slot: number = this.freeSlots.values().next().value ?? this.dispatch.slots[0]): void {
    const launch = { item, slot, id: randomUUID(), startedAtMs: Date.now() };
    this.watch(launch, (signal) => this.tasks.invoke(launch, signal));
  }

  private watch(launch: Launch, wait: (signal: AbortSignal) => Promise<TaskOutcome | Refusal>): void {
    const running = { ...launch, controller: new AbortController() };
    this.running.add(running);
    this.freeSlots.delete(launch.slot);
    wait(running.controller.signal).then((result) => {
      if (!this.release(running)) return;
      const rival = [...this.running].find(({ item }) => item.partition === launch.item.partition);
      if ('refusal' in result) this.refused(launch, result, rival);
      else this.ended(launch, result, rival);
      this.advance();
    });
  }

  private release(running: Running): boolean {
    const wasRunning = this.running.delete(running);
    if (wasRunning) this.freeSlots.add(running.slot);
    return wasRunning;
  }

  private refused({ item }: Launch, { refusal }: Refusal, rival?: Running): void {
    if (rival) this.backedUp.delete(item.partition);
    else this.waiting.unshift(item);
    this.refusal = refusal;
    this.limit = Math.min(this.limit, this.running.size);
    this.refusedUntilMs = Date.now() + (0.5 + systemRandom()) * REFUSAL_WAIT_MS;
  }

  private ended(launch: Launch, outcome: TaskOutcome, rival?: Running): void {
    const { item, startedAtMs } = launch;
    this.lastOutcomeAtMs = Date.now();
    this.refusal = undefined;
    if (outcome.output) {
      this.hasSucceeded = true;
      this.slowestMs = Math.max(this.slowestMs, Date.now() - startedAtMs);
      this.stragglers.addFinished(Date.now() - startedAtMs);
      if (rival) {
        this.release(rival);
        rival.controller.abort();
        this.tasks.abandon(rival);
      }
    } else if (rival && rival.item.attempt < item.attempt) {
      // A backup that fails counts for nothing while its original may yet succeed.
      this.tasks.abandon(launch);
      return;
    } else if (!rival) this.retry(item, outcome);
    this.report(outcome);
  }

  private retry({ partition, attempt }: Attempt, { failure }: TaskOutcome): void {
    if (failure?.isPermanent || attempt + 1 >= this.dispatch.maxAttempts) this.drain();
    else if (this.retries.push({ partition, attempt: attempt + 1 }) >= this.dispatch.concurrency && !this.hasSucceeded)
      this.drain();
  }
}
