import { costOf } from '../runs/cost.ts';
import type { RunEvent } from '../runs/events.ts';
import type { RunDocument, RunRecord } from '../runs/record.ts';
import { type Line, type Output, printable, Screen } from './terminal-screen.ts';
import { Status } from './terminal-status.ts';

const LINE_WIDTH = 100;
const FRAME_MS = 100;
/** Off a terminal, there is a line for each new stage of the job's code, up to a point, and otherwise one now and then. */
const MAX_STAGE_LINES = 20;
const PLAIN_LINE_MS = 10_000;
const MAX_RETRY_LINES = 5;
/** Of tasks' logs, over the whole run. */
const MAX_TASK_LINES = 500;
const MAX_TASK_CHARACTERS = 100_000;
/** Of those past the limit, these last ones are shown when the run ends. */
const LAST_TASK_LINES = 20;

/** JSON, on one line if it fits, and otherwise with a line for each entry. A string is printed as it is. */
function formatResult(result: unknown): string {
  const line = typeof result === 'string' ? result : JSON.stringify(result);
  if (typeof result !== 'object' || result === null || line.length <= LINE_WIDTH) return line;
  if (Array.isArray(result))
    return result.some((item) => typeof item === 'object')
      ? `[\n${result.map((item) => `  ${JSON.stringify(item)}`).join(',\n')}\n]`
      : line;
  return `{\n${Object.entries(result)
    .map(([name, value]) => `  ${JSON.stringify(name)}: ${JSON.stringify(value)}`)
    .join(',\n')}\n}`;
}

export interface TerminalFlags {
  readonly json: boolean;
  readonly quiet: boolean;
}

interface Host {
  readonly stdout: Output;
  readonly stderr: Output;
  readonly env: NodeJS.ProcessEnv;
}

/** What the user sees of a run. Standard output has only the driver's `console.log` and the result. */
export class Terminal {
  private readonly screen: Screen;
  private readonly printed = { stages: 0, retries: 0, taskLines: 0, taskCharacters: 0 };
  private runId = '';
  private startedAtMs = Date.now();
  private plainLineAtMs = Date.now();
  private lastTaskLines: Line[] | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly flags: TerminalFlags,
    private readonly host: Host = process,
    private readonly status: Status = new Status(),
  ) {
    this.screen = new Screen(host.stderr, host.env);
  }

  started(runId: string): void {
    if (!this.flags.quiet) this.screen.print([[`run ${runId}`, 'dim']]);
    this.showProgress(runId);
  }

  /** Until `stop`. */
  showProgress(runId: string): void {
    this.runId = runId;
    if (this.flags.quiet) return;
    this.timer = setInterval(() => this.tick(), FRAME_MS).unref();
    process.once('exit', this.stop);
  }

  /** Takes the cost so far from the run's latest record. */
  progress({ progress, settings, startedAtMs, resumes }: RunRecord): void {
    this.status.cost = costOf(progress.usage, settings.pricing);
    if (resumes === 0 && !settings.isShell) this.startedAtMs = Math.min(this.startedAtMs, startedAtMs);
  }

  event(event: RunEvent): void {
    if (event.kind === 'log') this.write(this.flags.json ? 'stderr' : event.stream, event.text);
    else if (event.kind === 'task-log') this.taskLog(event);
    else if (event.kind === 'warning') this.warn(event.text);
    else if (event.kind === 'task' && !event.error) this.noteRecovery(event);
    else if (event.kind === 'stage-end' && event.succeeded) this.noteStage();
    this.status.observe(event);
  }

  /** A line on standard error, above the live display. */
  note(text: string): void {
    this.screen.print([[text]]);
  }

  /** Takes the live display away. */
  readonly stop = (): void => {
    clearInterval(this.timer);
    process.off('exit', this.stop);
    this.screen.erase();
  };

  ended(document: RunDocument): void {
    this.stop();
    const { result, error } = document;
    if (this.lastTaskLines) this.screen.print([['the last lines from tasks:', 'dim']]);
    for (const line of this.lastTaskLines ?? []) this.screen.print(line);
    if (this.flags.json) this.host.stdout.write(`${JSON.stringify(document)}\n`);
    else if (result !== null) this.write('stdout', formatResult(result));
    if (!this.flags.quiet && document.status !== 'running')
      for (const line of this.status.summary(document)) this.screen.print(line);
    if (!error) return;
    this.screen.print([['run-job: ', 'red'], [error.message]]);
    for (const line of error.stack.split('\n')) if (line.startsWith('    at ')) this.note(line);
  }

  /** The job's own output. A file or a pipe gets it exactly as it is. */
  private write(stream: 'stdout' | 'stderr', text: string): void {
    const output = this.host[stream];
    this.screen.erase();
    output.write(`${output.isTTY ? printable(text) : text}\n`);
  }

  private warn(text: string): void {
    this.screen.print([['warning: ', 'yellow'], [text]]);
  }

  private taskLog({ stage, partition, attempt, text }: Extract<RunEvent, { kind: 'task-log' }>): void {
    const { printed } = this;
    const label = `[stage ${stage}, partition ${partition}${attempt > 0 ? `, attempt ${attempt}` : ''}] `;
    for (const line of text.split(/\r?\n/)) {
      printed.taskCharacters += line.length;
      if (
        !this.lastTaskLines &&
        (++printed.taskLines > MAX_TASK_LINES || printed.taskCharacters > MAX_TASK_CHARACTERS)
      ) {
        this.lastTaskLines = [];
        this.warn(`tasks are logging too much to show here; see more with run-job logs ${this.runId}`);
      }
      const labelled: Line = [[label, 'dim'], [line]];
      if (!this.lastTaskLines) this.screen.print(labelled);
      else if (this.lastTaskLines.push(labelled) > LAST_TASK_LINES) this.lastTaskLines.shift();
    }
  }

  /** A failure that ends the run is shown at the end. One that a retry overcame would otherwise go unseen. */
  private noteRecovery({ stage, partition }: Extract<RunEvent, { kind: 'task' }>): void {
    const message = this.status.stage?.failing.get(partition);
    if (message === undefined || this.flags.quiet || ++this.printed.retries > MAX_RETRY_LINES) return;
    this.warn(`stage ${stage}, partition ${partition} needed a retry after: ${message.split('\n')[0].slice(0, 200)}`);
  }

  private noteStage(): void {
    if (this.flags.quiet || this.screen.isLive || this.status.stage?.pass !== 1) return;
    if (++this.printed.stages <= MAX_STAGE_LINES) this.printPlainLine();
  }

  private tick(): void {
    const { screen } = this;
    if (screen.isLive) screen.draw(this.status.frame(Date.now() - this.startedAtMs, screen.columns));
    else if (Date.now() - this.plainLineAtMs >= PLAIN_LINE_MS) this.printPlainLine();
  }

  private printPlainLine(): void {
    this.plainLineAtMs = Date.now();
    this.note(this.status.plainLine(this.plainLineAtMs - this.startedAtMs).replaceAll('\n', ' '));
  }
}
