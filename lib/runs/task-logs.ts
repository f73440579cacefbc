import type { LogLine, RunEventBody } from './events.ts';

/** A line counts for this much besides its text, so that short lines are limited too. */
const LINE_OVERHEAD = 200;
/** About 10,000 short lines. */
const RUN_ALLOWANCE = 2_200_000;
/** More for attempts that failed, so that a chatty run still shows what led to a failure. */
const FAILURE_ALLOWANCE = 500_000;
/** A fault in a callback gives much the same warning from every task. */
const MAX_WARNINGS = 10;

interface LoggedAttempt {
  readonly partition: number;
  readonly attempt: number;
  readonly logs?: readonly LogLine[];
  readonly warnings?: readonly string[];
  readonly failure?: unknown;
}

/** Limits what a run keeps of its tasks' logs and warnings. */
export class TaskLogBudget {
  /** A replay sets this from the journal. */
  spent = 0;
  private warnings = 0;

  /** The events for an attempt's lines, as far as they fit. */
  admit(stage: number, { partition, attempt, logs = [], warnings = [], failure }: LoggedAttempt): RunEventBody[] {
    const events: RunEventBody[] = [];
    for (const line of logs) {
      if (this.spent >= RUN_ALLOWANCE + (failure ? FAILURE_ALLOWANCE : 0)) break;
      events.push({ kind: 'task-log', stage, partition, attempt, ...line });
      const before = this.spent;
      this.spent += line.text.length + LINE_OVERHEAD;
      if (before < RUN_ALLOWANCE && this.spent >= RUN_ALLOWANCE) {
        events.push({
          kind: 'warning',
          text: "tasks have logged as much as a run keeps; from here on only failed attempts' lines are kept",
        });
      }
    }
    return [...events, ...warnings.flatMap((text) => this.admitWarning(text))];
  }

  /** Each driver of a run counts anew, so warnings also draw on the allowance, which is the run's. */
  private admitWarning(warning: string): RunEventBody[] {
    if (this.warnings++ > MAX_WARNINGS || this.spent >= RUN_ALLOWANCE + FAILURE_ALLOWANCE) return [];
    const text = this.warnings > MAX_WARNINGS ? 'tasks gave more warnings than are shown' : warning;
    this.spent += text.length + LINE_OVERHEAD;
    return [{ kind: 'warning', text }];
  }
}
