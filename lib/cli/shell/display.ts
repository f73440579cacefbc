import type { Observer } from '../../backends/backend.ts';
import type { RunEvent } from '../../runs/events.ts';
import type { RunDocument, RunRecord } from '../../runs/record.ts';
import { drained } from '../output.ts';
import { Terminal, type TerminalFlags } from '../terminal.ts';
import { Status } from '../terminal-status.ts';

/** Shows each line of a shell as a run is shown, and one summary when the shell ends. */
export class ShellDisplay implements Observer {
  readonly drained: () => Promise<void> = drained;
  private readonly totals = new Status();
  private terminal: Terminal;

  /** `above` keeps output clear of the prompt. */
  constructor(
    private readonly flags: TerminalFlags,
    private readonly runId: string,
    private readonly above: (write: () => void) => void,
  ) {
    this.terminal = new Terminal(flags);
  }

  event(event: RunEvent): void {
    this.totals.observe(event);
    this.above(() => this.terminal.event(event));
  }

  progress(record: RunRecord): void {
    this.terminal.progress(record);
  }

  /** A line on standard error. */
  note(text: string): void {
    this.terminal.note(text);
  }

  /** Shows progress until `work` has settled. */
  during<T>(work: () => Promise<T>): Promise<T> {
    this.terminal = new Terminal(this.flags);
    this.terminal.showProgress(this.runId);
    return work().finally(this.terminal.stop);
  }

  ended(record: RunRecord, document: RunDocument): void {
    const terminal = new Terminal(this.flags, process, this.totals);
    terminal.progress(record);
    terminal.ended(document);
  }
}
