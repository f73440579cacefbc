import { isDeepStrictEqual } from 'node:util';
import type { Round, Sequencer } from '../../../driver/ports.ts';
import type { TaskOutcome } from '../../../plan/stage.ts';
import type { RunSettings } from '../../../runs/record.ts';
import { type DriveState, type LauncherRound, refusalIn, THROTTLED } from '../protocol.ts';
import type { RoundStore } from '../services/round-store.ts';
import { launcherCount, sharesOf, TASKS_PER_LAUNCHER, toRanges } from '../shares.ts';
import { isHistoryFull } from './history.ts';
import type { Invocation } from './invocation.ts';

const INLINE_PLAN_BYTES = 12 * 1024;

/** What Drive hands back to the state machine, beyond the run's identity. */
export type HandBack = Pick<DriveState, 'round' | 'shares'> &
  Required<Pick<DriveState, 'next'>> & {
    /** The line that a shell waits for. */
    readonly awaitedLine?: number;
  };

/** Runs rounds by suspending the driver and handing them to the state machine. */
export class StepSequencer implements Sequencer {
  private input!: DriveState;
  private invocation!: Invocation;
  private reserveMs = 0;
  private hasStepped = false;
  private handBack!: (reply: HandBack) => void;
  private wake: (() => void) | undefined;

  constructor(
    private readonly store: RoundStore,
    private readonly settings: Pick<RunSettings, 'parallelism' | 'attempts' | 'envNames'>,
    /** How many pages the journal has. */
    private readonly pages: () => number,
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
    const { replies = [], history } = this.input;
    if (this.hasStarted(round.step)) {
      const lists = replies.flatMap(({ outcomes }) => (outcomes ? this.store.open<TaskOutcome[]>(outcomes) : []));
      return (await Promise.all(lists)).flat();
    }
    // A fresh execution would not know of the tasks that are running, so it waits for them while there is room.
    const hasRunning = replies.some(({ handover }) => handover);
    if (isHistoryFull(hasRunning ? history / 2 : history)) return this.wait({ next: 'continue' });
    const described = await this.describe(round);
    const shares = sharesOf(described).flatMap(({ attempts }, share) => (attempts.length > 0 ? share : []));
    return this.wait({ next: 'stage', round: described, shares });
  }

  hasStarted(step: number): boolean {
    return this.input.round?.step === step;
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

  /** What this execution was told of a shell's line. */
  get line(): DriveState['line'] {
    return this.input.line;
  }

  /** Ends the execution and not the run. The user's command starts the next, when it has the line. */
  awaitLine(number: number): Promise<undefined> {
    return this.wait({ next: 'succeed', awaitedLine: number });
  }

  private wait(reply: HandBack): Promise<undefined> {
    return new Promise((resolve) => {
      this.wake = () => resolve(undefined);
      this.handBack(reply);
    });
  }

  private async describe({ step, stage, plan, attempts, cachedBytes, allowsBackups }: Round): Promise<LauncherRound> {
    const { runId, resumes, replies = [], round: last } = this.input;
    const { parallelism, envNames, attempts: maxAttempts } = this.settings;
    // A closure may have captured an `--env` value, which must stay out of the execution's history.
    const hasSecrets = envNames.length > 0;
    const enclosed = await this.store.enclose(plan, hasSecrets ? 0 : INLINE_PLAN_BYTES);
    const isSameStage = last?.stage === stage && isDeepStrictEqual(last.plan, enclosed);
    const concurrency = this.concurrency();
    return {
      runId,
      resumes,
      plan: enclosed,
      step,
      stage,
      page: this.pages(),
      attempts: toRanges(attempts),
      launchers: launcherCount(Math.min(attempts.length, concurrency)),
      concurrency,
      slots: parallelism,
      maxAttempts,
      usesCache: cachedBytes > 0,
      allowsBackups,
      hasSecrets,
      handovers: isSameStage ? replies.flatMap(({ handover }) => handover ?? []) : [],
    };
  }

  /** Launchers use concurrency too. When Lambda turns them or all their tasks away, there are fewer in the next round. */
  private concurrency(): number {
    const { parallelism } = this.settings;
    const { replies = [], round } = this.input;
    const wasStarved = replies.some(({ error }) => refusalIn(error) === THROTTLED);
    const wanted = (round?.concurrency ?? parallelism) * (wasStarved ? 1 / 4 : 2);
    return Math.min(parallelism, Math.max(TASKS_PER_LAUNCHER, Math.ceil(wanted)));
  }
}
