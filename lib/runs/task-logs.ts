import type { LogLine, RunEventBody, TaskProgress } from './events.ts';

/** A line counts for this much besides its text, so that short lines are limited too. */
const LINE_OVERHEAD = 200;
/** About 10,000 short lines. */
const RUN_ALLOWANCE = 2_200_000;
/** More for attempts that failed, so that a chatty run still shows what led to a failure. */
const FAILURE_ALLOWANCE = 500_000;
const LAST_LINES_OF_FAILURE = 100;
const LAST_LINES = 20;
const FULL =
  "tasks have logged as much as a run keeps; from here on only failed attempts' lines are kept, and the run's last ones";
/** A fault in a callback gives much the same warning from every task. */
const MAX_WARNINGS = 10;

interface LoggedAttempt {
  readonly partition: number;
  readonly attempt: number;
  readonly logs?: readonly LogLine[];
  readonly warnings?: readonly string[];
  readonly failure?: unknown;
  readonly progress?: TaskProgress;
}

type TaskLine = Extract<RunEventBody, { kind: 'task-log' }>;

/** What the journal keeps of the budget with each round, since the next may be another driver's. */
export interface LogCheckpoint {
  readonly spent: number;
  /** The newest of the lines that did not fit, if those changed in this round. */
  readonly last?: readonly TaskLine[];
}

function linesOf(stage: number, { partition, attempt, logs = [] }: LoggedAttempt): TaskLine[] {
  return logs.map((line) => ({ kind: 'task-log', stage, partition, attempt, ...line }));
}

/** Limits what a run keeps of its tasks' logs and warnings. */
export class TaskLogBudget {
  private spent = 0;
  private warnings = 0;
  private last: readonly TaskLine[] = [];
  private lastAtCheckpoint = this.last;
  /** How many lines of each running attempt have been admitted. */
  private readonly admitted = new Map<string, number>();

  /** The events for the news of an attempt that is still running. */
  admitUpdate(stage: number, update: LoggedAttempt): RunEventBody[] {
    const { partition, attempt, progress } = update;
    const key = `${stage} ${partition} ${attempt}`;
    const lines = linesOf(stage, update);
    const events = this.spend(lines, RUN_ALLOWANCE);
    const count = (this.admitted.get(key) ?? 0) + events.filter(({ kind }) => kind === 'task-log').length;
    if (count > 0) this.admitted.set(key, count);
    return progress ? [...events, { kind: 'task-progress', stage, partition, attempt, ...progress }] : events;
  }

  /** The events for the rest of an attempt's lines, as far as they fit, and for its warnings. */
  admit(stage: number, outcome: LoggedAttempt): RunEventBody[] {
    const { partition, attempt, warnings = [], failure } = outcome;
    const key = `${stage} ${partition} ${attempt}`;
    const lines = linesOf(stage, outcome).slice(this.admitted.get(key));
    this.admitted.delete(key);
    const events = this.spend(lines, RUN_ALLOWANCE);
    if (failure) {
      const last = [...this.takeLast(), ...lines.slice(-LAST_LINES_OF_FAILURE)];
      events.push(...this.spend(last, RUN_ALLOWANCE + FAILURE_ALLOWANCE));
      this.last = last.slice(-LAST_LINES);
    } else if (lines.length > 0) this.last = [...this.last, ...lines].slice(-LAST_LINES);
    return [...events, ...warnings.flatMap((text) => this.admitWarning(text))];
  }

  /** The newest of the lines that did not fit. They are for the end of the run. */
  takeLast(): readonly TaskLine[] {
    const { last } = this;
    if (last.length > 0) this.last = [];
    return last;
  }

  checkpoint(): LogCheckpoint {
    return { spent: this.spent, ...(this.last !== this.lastAtCheckpoint && { last: this.last }) };
  }

  restore({ spent, last = this.last }: LogCheckpoint): void {
    this.spent = spent;
    this.last = last;
    this.lastAtCheckpoint = last;
  }

  /** Takes as many off the front of `lines` as fit. */
  private spend(lines: TaskLine[], allowance: number): RunEventBody[] {
    const events: RunEventBody[] = [];
    while (lines.length > 0 && this.spent < allowance) {
      const line = lines.shift() as TaskLine;
      events.push(line);
      const before = this.spent;
      this.spent += line.text.length + LINE_OVERHEAD;
      if (before < RUN_ALLOWANCE && this.spent >= RUN_ALLOWANCE) events.push({ kind: 'warning', text: FULL });
    }
    return events;
  }

  /** Each driver of a run counts anew, so warnings also draw on the allowance, which is the run's. */
  private admitWarning(warning: string): RunEventBody[] {
    if (this.warnings++ > MAX_WARNINGS || this.spent >= RUN_ALLOWANCE + FAILURE_ALLOWANCE) return [];
    const text = this.warnings > MAX_WARNINGS ? 'tasks gave more warnings than are shown' : warning;
    this.spent += text.length + LINE_OVERHEAD;
    return [{ kind: 'warning', text }];
  }
}
