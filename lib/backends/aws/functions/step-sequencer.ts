import { hash } from 'node:crypto';
import { asBuffer } from '../../../codec/bytes.ts';
import type { Round, Sequencer } from '../../../driver/ports.ts';
import type { TaskOutcome } from '../../../plan/stage.ts';
import type { Scratch } from '../../../storage/scratch.ts';
import { type DriveState, type TaskOrders, THROTTLED } from '../protocol.ts';
import { isHistoryFull } from './history.ts';
import type { Invocation } from './invocation.ts';
import { gatherOutcomes } from './outcomes.ts';

/** An inline Map runs 40 items at a time, and its results share one payload of 256 KiB. */
const INLINE_CONCURRENCY = 40;
const MAX_INLINE_ITEMS = 200;
const REPLY_BYTES = 160 * 1024;
const INLINE_PLAN_BYTES = 12 * 1024;
/** A Distributed Map's results must fit in a payload too, even when they are discarded. A wider stage takes several rounds. */
const MAX_WIDE_ITEMS = 10_000;

/** What Drive hands back to the state machine, beyond the run's identity. */
export type HandBack = Pick<DriveState, 'orders' | 'concurrency' | 'items' | 'itemsKey'> &
  Required<Pick<DriveState, 'next'>>;

/** Runs rounds by suspending the driver and handing them to the state machine. */
export class StepSequencer implements Sequencer {
  private input!: DriveState;
  private invocation!: Invocation;
  private reserveMs = 0;
  private hasStepped = false;
  private handBack!: (reply: HandBack) => void;
  private wake: (() => void) | undefined;

  constructor(
    private readonly scratch: Scratch,
    private readonly parallelism: number,
    /** The run has `--env` values. A closure may have captured one, so its plans stay out of the execution's history. */
    private readonly hasSecrets = false,
  ) {}

  /** Lets the driver run for one invocation, and resolves when it has to wait for the state machine. */
  begin(input: DriveState, invocation: Invocation): Promise<HandBack> {
    this.input = input;
    this.invocation = invocation;
    this.reserveMs = invocation.getRemainingTimeInMillis() / 3;
    this.hasStepped = false;
    return new Promise((resolve) => {
      this.handBack = resolve;
      this.wake?.();
    });
  }

  async run(round: Round): Promise<TaskOutcome[] | undefined> {
    const { replies = [], history, concurrency = this.parallelism } = this.input;
    const attempts = round.attempts.slice(0, MAX_WIDE_ITEMS);
    if (this.hasStarted(round.step)) return gatherOutcomes(round.step, attempts, replies, this.scratch);
    if (isHistoryFull(history)) return this.wait({ next: 'continue' });
    const count = attempts.length;
    const isInline = count <= MAX_INLINE_ITEMS && Math.min(count, this.parallelism) <= INLINE_CONCURRENCY;
    const wasThrottled = replies.some(({ error }) => error === THROTTLED);
    const cap = wasThrottled ? Math.ceil(concurrency / 2) : this.parallelism;
    const common = { concurrency: isInline ? Math.min(cap, INLINE_CONCURRENCY) : cap };
    if (isInline)
      return this.wait({
        ...common,
        next: 'inline',
        orders: await this.orders(round, Math.floor(REPLY_BYTES / count)),
        items: attempts,
      });
    const items = this.scratch.pathOf(`items/${round.step}.json`);
    const [wide] = await Promise.all([
      this.orders(round, 0),
      this.scratch.storage.write(items, Buffer.from(JSON.stringify(attempts))),
    ]);
    return this.wait({ ...common, next: 'distributed', orders: wide, itemsKey: items.split('/').slice(3).join('/') });
  }

  hasStarted(step: number): boolean {
    return this.input.orders?.step === step;
  }

  /** Lambda cannot stop an invocation. One that ends late is simply never recorded. */
  abandon(): void {}

  /** An invocation takes at least one step, so that a run moves on even when a replay uses most of the time. */
  isOutOfTime(): boolean {
    const { hasStepped } = this;
    this.hasStepped = true;
    return hasStepped && this.invocation.getRemainingTimeInMillis() < this.reserveMs;
  }

  suspend(): Promise<undefined> {
    return this.wait({ next: isHistoryFull(this.input.history) ? 'continue' : 'drive' });
  }

  private wait(reply: HandBack): Promise<undefined> {
    return new Promise((resolve) => {
      this.wake = () => resolve(undefined);
      this.handBack(reply);
    });
  }

  private async orders({ step, plan }: Round, inlineLimit: number): Promise<TaskOrders> {
    const { runId, resumes } = this.input;
    if (plan.length <= INLINE_PLAN_BYTES && !this.hasSecrets)
      return { runId, resumes, step, inlineLimit, plan: { base64: asBuffer(plan).toString('base64') } };
    const key = `plans/${hash('sha1', plan, 'hex')}`;
    await this.scratch.storage.write(this.scratch.pathOf(key), plan);
    return { runId, resumes, step, inlineLimit, plan: { key } };
  }
}
