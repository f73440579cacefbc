import type { RunEvent } from '../../runs/events.ts';

export type LogEvent = Extract<RunEvent, { kind: 'log' | 'task-log' | 'warning' }>;

const MAX_LINES = 50_000;
const MAX_CHARACTERS = 10_000_000;

/** The latest lines of a run's log. */
export class LogTail {
  readonly lines: LogEvent[] = [];
  /** How many lines the run has had. */
  count = 0;
  private characters = 0;

  add(line: LogEvent): void {
    const { lines } = this;
    lines.push(line);
    this.count++;
    this.characters += line.text.length;
    // A fifth go at once, since each removal moves all the rest.
    while (lines.length > MAX_LINES || (this.characters > MAX_CHARACTERS && lines.length > 1))
      for (const { text } of lines.splice(0, Math.ceil(lines.length / 5))) this.characters -= text.length;
  }
}
