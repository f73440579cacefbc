import { clearScreenDown, createInterface, cursorTo, type Interface, moveCursor } from 'node:readline';
import { PassThrough } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { HISTORY_LINES, type History } from './history.ts';

const CTRL_C = '\x03';
/** What `read` gives when Ctrl-C is pressed at the prompt. */
export const CANCELLED: unique symbol = Symbol('cancelled');

/** Nothing means that the input has ended. */
type Read = string | typeof CANCELLED | undefined;

export interface ReaderOptions {
  readonly history: History;
  complete(text: string): [candidates: string[], start: string];
  /** For Ctrl-C while nothing is being read. */
  onInterrupt(): void;
}

/**
 * Standard input, a line at a time, with a prompt and editing if it is a terminal. What is typed or pasted ahead is
 * held back until its turn, so that it is echoed after its own prompt and not in the middle of a line's output.
 */
export class LineReader {
  readonly isTerminal: boolean = process.stdin.isTTY === true;
  private readonly keys = new PassThrough();
  private readonly editor: Interface;
  private readonly output = process.stderr.isTTY || !process.stdout.isTTY ? process.stderr : process.stdout;
  private ahead = '';
  private hasEnded = false;
  private isClosed = false;
  private deliver: ((read: Read) => void) | undefined;
  private wake: (() => void) | undefined;

  constructor(private readonly options: ReaderOptions) {
    const { stdin } = process;
    const { isTerminal } = this;
    this.editor = createInterface({
      input: Object.assign(this.keys, isTerminal && { setRawMode: (isRaw: boolean) => stdin.setRawMode(isRaw) }),
      output: isTerminal ? this.output : undefined,
      terminal: isTerminal,
      completer: options.complete,
      history: isTerminal ? options.history.read() : [],
      historySize: HISTORY_LINES,
      crlfDelay: Infinity,
    });
    this.editor
      .on('line', (line) => {
        if (isTerminal && line.trim()) options.history.add(line);
        this.settle(line);
      })
      .on('SIGINT', () => this.cancel())
      .on('SIGCONT', () => this.editor.prompt(true))
      .on('close', () => {
        this.isClosed = true;
        this.settle(undefined);
      });
    stdin.setEncoding('utf8').on('data', (text: string) => this.receive(text));
    for (const event of ['end', 'error']) stdin.on(event, () => this.end());
  }

  /** The next line, if it has come already. */
  get next(): string | undefined {
    return /^.*(?=[\r\n])/.exec(this.ahead)?.[0];
  }

  async read(prompt: string): Promise<Read> {
    if (this.isClosed) return undefined;
    const read = new Promise<Read>((resolve) => {
      this.deliver = resolve;
    });
    this.editor.setPrompt(prompt);
    if (this.isTerminal) this.editor.prompt();
    while (this.deliver) {
      const length = this.ahead.search(/[\r\n]/) + 1 || this.ahead.length;
      if (length > 0) {
        this.keys.write(this.ahead.slice(0, length));
        this.ahead = this.ahead.slice(this.ahead.startsWith('\r\n', length - 1) ? length + 1 : length);
        await setImmediate();
      } else if (this.hasEnded) this.editor.close();
      else
        await new Promise<void>((resolve) => {
          this.wake = resolve;
        });
    }
    return read;
  }

  /** As Ctrl-C does in any terminal, it drops what was typed ahead. */
  interrupt(): void {
    this.ahead = '';
    if (this.deliver) this.cancel();
    else this.options.onInterrupt();
  }

  /** Lets `write` put lines above the prompt, if one is shown. */
  above(write: () => void): void {
    const isPrompting = this.isTerminal && this.deliver !== undefined;
    const { rows } = this.editor.getCursorPos();
    if (isPrompting) {
      moveCursor(this.output, 0, -rows);
      cursorTo(this.output, 0);
      clearScreenDown(this.output);
    }
    write();
    if (!isPrompting) return;
    // The editor goes back up over the rows that it believes it has drawn.
    this.output.write('\n'.repeat(rows));
    this.editor.prompt(true);
  }

  close(): void {
    this.editor.close();
    process.stdin.destroy();
  }

  private receive(text: string): void {
    const at = this.isTerminal ? text.lastIndexOf(CTRL_C) : -1;
    if (at >= 0) this.interrupt();
    this.ahead += text.slice(at + 1);
    this.wake?.();
  }

  private end(): void {
    this.hasEnded = true;
    if (!this.isTerminal) this.ahead += '\n';
    this.wake?.();
  }

  private cancel(): void {
    if (this.isTerminal) {
      this.editor.write(null, { ctrl: true, name: 'e' });
      this.output.write('^C\n');
      // Only a new line makes the editor forget the old one, and there is no call for that alone.
      Object.assign(this.editor, { line: '', cursor: 0, prevRows: 0, historyIndex: -1 });
    }
    this.settle(CANCELLED);
  }

  private settle(read: Read): void {
    this.deliver?.(read);
    this.deliver = undefined;
    this.wake?.();
  }
}
