import { counted, formatDuration, formatInteger } from '../../runs/units.ts';
import { card, div, element, fill, span } from './dom.ts';
import type { LogEvent, LogTail } from './log-tail.ts';

const MAX_LINES = 500;
const MAX_LINE_LENGTH = 10_000;

function sourceOf(event: LogEvent): string {
  if (event.kind !== 'task-log') return event.kind === 'log' ? 'driver' : 'warning';
  return `stage ${event.stage}, partition ${event.partition}${event.attempt > 0 ? `, attempt ${event.attempt}` : ''}`;
}

/** The last lines that match a filter. It follows new ones unless the user has scrolled up. */
export class Logs {
  private readonly filter = element('input', {
    type: 'search',
    placeholder: 'Filter',
    ariaLabel: 'Filter the logs',
    oninput: () => this.show(),
  });
  private readonly note = span('note');
  private readonly lines = div('lines');
  readonly element: HTMLElement = card('logs', 'Logs', [this.note, this.filter], this.lines);
  private known = -1;

  constructor(
    private readonly logs: LogTail,
    private readonly runStartMs: number,
  ) {}

  update(): void {
    if (this.logs.count !== this.known) this.show();
  }

  private show(): void {
    const { lines } = this;
    const { lines: logs, count } = this.logs;
    this.known = count;
    this.element.hidden = logs.length === 0;
    const wanted = this.filter.value.toLowerCase();
    const matches = wanted
      ? logs.filter((event) => `${sourceOf(event)} ${event.text}`.toLowerCase().includes(wanted))
      : logs;
    const earlier = count > logs.length ? `; run-job logs has ${formatInteger(count - logs.length)} earlier ones` : '';
    this.note.textContent = `${matches.length > MAX_LINES ? `the last ${formatInteger(MAX_LINES)} of ` : ''}${counted(matches.length, 'line')}${earlier}`;
    const isAtEnd = lines.scrollHeight - lines.scrollTop - lines.clientHeight < 20;
    fill(lines, ...matches.slice(-MAX_LINES).map((event) => this.line(event)));
    if (isAtEnd) lines.scrollTop = lines.scrollHeight;
  }

  private line(event: LogEvent): HTMLElement {
    const { text, atMs } = event;
    return div(
      'line',
      span('faint time', formatDuration(Math.max(0, atMs - this.runStartMs))),
      span('faint', sourceOf(event)),
      span(
        event.kind === 'warning' || event.stream === 'stderr' ? 'warning' : '',
        text.length > MAX_LINE_LENGTH ? `${text.slice(0, MAX_LINE_LENGTH)}…` : text,
      ),
    );
  }
}
