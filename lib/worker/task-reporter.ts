import type { Attempt, TaskUpdate } from '../plan/stage.ts';
import { masked } from '../runs/environment.ts';
import type { LogLine, TaskStats } from '../runs/events.ts';

/** A task may log this many lines at once, and this many of its last lines are always kept. */
const BURST_LINES = 100;
const LINES_PER_SECOND = 10;
/** Past this, a task's lines wait for its end. */
const MAX_LIVE_LINES = 1000;
const MAX_LINE_LENGTH = 2000;
export const PROGRESS_MS = 1000;

/**
 * Tells of an attempt while it runs: of each log line as it is written, and of its records every second. Lines that
 * come too fast are held until their turn, and the oldest of those give way to the newest.
 */
export class TaskReporter {
  private readonly kept: LogLine[] = [];
  private held: LogLine[] = [];
  private leftOut = 0;
  private credit = BURST_LINES;
  private creditedAtMs: number;
  private dueAtMs: number;
  private recordsIn = (): number => this.stats.recordsIn;

  constructor(
    private readonly attempt: Attempt,
    private readonly stats: Pick<TaskStats, 'recordsIn' | 'recordsOut'>,
    private readonly envNames: readonly string[],
    private readonly send: (update: TaskUpdate) => void = () => {},
    private readonly nowMs: () => number = () => performance.now(),
  ) {
    this.creditedAtMs = nowMs();
    this.dueAtMs = this.creditedAtMs + PROGRESS_MS;
  }

  log(line: LogLine): void {
    if (this.held.push(line) > BURST_LINES) {
      this.held.shift();
      this.leftOut++;
    }
    const logs = this.takeDue();
    if (logs.length > 0) this.send({ ...this.attempt, logs });
  }

  /** For an operator that has taken in its whole partition, and now works through it. Progress then follows that. */
  countInput(count: () => number): void {
    this.recordsIn = count;
  }

  /** To be called often. A task that computes without a pause runs no timer, so it calls this for each batch. */
  readonly pulse = (): void => {
    if (this.nowMs() < this.dueAtMs) return;
    this.dueAtMs = this.nowMs() + PROGRESS_MS;
    // Also when nothing has moved, so that the rate on display falls.
    const progress = { recordsIn: this.recordsIn(), recordsOut: this.stats.recordsOut };
    this.send({ ...this.attempt, logs: this.takeDue(), progress });
  };

  /** All the attempt's lines. Those that were sent come first. */
  finish(): LogLine[] {
    this.takeHeld();
    return [...this.kept];
  }

  private takeDue(): LogLine[] {
    const nowMs = this.nowMs();
    this.credit = Math.min(BURST_LINES, this.credit + ((nowMs - this.creditedAtMs) * LINES_PER_SECOND) / 1000);
    this.creditedAtMs = nowMs;
    if (this.held.length > this.credit || this.kept.length >= MAX_LIVE_LINES) return [];
    this.credit -= this.held.length;
    return this.takeHeld();
  }

  private takeHeld(): LogLine[] {
    const lines = this.held.map((line) => cutShort(masked(line, this.envNames)));
    if (this.leftOut > 0)
      lines.unshift({ stream: 'stderr', text: `… ${this.leftOut} line${this.leftOut === 1 ? '' : 's'} left out` });
    this.held = [];
    this.leftOut = 0;
    this.kept.push(...lines);
    return lines;
  }
}

/** After masking, since a secret that has been cut can no longer be found. */
function cutShort({ stream, text }: LogLine): LogLine {
  return { stream, text: text.length > MAX_LINE_LENGTH ? `${text.slice(0, MAX_LINE_LENGTH)}…` : text };
}
