import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { stop as stopCompiler } from 'esbuild';
import type { ShellLink } from '../../backends/backend.ts';
import { codeOf, messageOf, UsageError } from '../../base/errors.ts';
import type { LineEnd } from '../../runs/events.ts';
import type { RunRecord } from '../../runs/record.ts';
import { Compiler } from '../../shell/compile/compiler.ts';
import { type PastLine, savedJob } from '../../shell/compile/saved-job.ts';
import { LineError, readSource, type Source } from '../../shell/compile/source.ts';
import type { ShellDisplay } from './display.ts';
import { CANCELLED, type LineReader } from './reader.ts';

const PROMPT = 'kindling> ';
const CONTINUATION = '      ... ';
export const COMMANDS: readonly string[] = ['.exit', '.help', '.save'];
const COMMAND = /^\s*(\.[a-z]+)(?:\s+([^\s(].*?))?\s*$/;
/** A line that no statement starts with, so that it can only go on with the one before. */
const SEQUEL = /^\s*(\.\s*[\p{ID_Start}$_]|[?:*,]|&&|\|\||(else|catch|finally)\b)/u;

const HELP = `Type TypeScript; ctx is the context that a job gets. A promise that a line ends in is awaited.
  .save FILE   write the lines that succeeded as a job
  .exit        leave, as Ctrl-D does
  Ctrl-C       end the line that is running or being typed
  Tab          complete a name`;

/** Reads statements, and has the shell's driver run them one at a time. */
export class Conversation {
  hasFailure = false;
  private readonly folder = process.cwd();
  private readonly compiler = new Compiler(this.folder, (text) => this.display.note(`warning: ${text}`));
  private readonly past: PastLine[] = [];
  private readonly savedFiles = new Set<string>();
  private lineCount = 0;
  private inputCount = 0;
  private running: { readonly source: Source; readonly interruption: AbortController } | undefined;

  constructor(
    private readonly reader: LineReader,
    private readonly display: ShellDisplay,
    private readonly link: ShellLink,
  ) {}

  /** Resolves when the run has ended, which it does with the input. */
  async run(): Promise<RunRecord> {
    let ended = await this.display.during(() => this.link.settled());
    if (!ended && this.reader.isTerminal) this.display.note('ctx is ready; .help says what else there is');
    while (!ended) {
      try {
        const source = await this.nextSource();
        ended = await (source ? this.runLine(source) : this.finish());
      } catch (error) {
        if (!(error instanceof LineError)) throw error;
        this.hasFailure = true;
        this.display.note(error.message);
      }
    }
    return ended;
  }

  noteEnd(end: LineEnd): void {
    this.compiler.noteEnd(end);
    if (this.running) this.past.push({ source: this.running.source, end });
    if (end.status !== 'succeeded') this.hasFailure = true;
    if (end.status === 'interrupted') this.display.note('interrupted');
  }

  get isRunning(): boolean {
    return this.running !== undefined;
  }

  interrupt(): void {
    this.running?.interruption.abort();
  }

  private async runLine(source: Source): Promise<RunRecord | undefined> {
    const { link } = this;
    const interruption = new AbortController();
    const { signal } = interruption;
    this.running = { source, interruption };
    try {
      return await this.display.during(async () => {
        const line = await this.compiler.compile(source).catch((error: unknown) => {
          if (!signal.aborted) throw error;
        });
        if (!line || signal.aborted) throw new LineError('interrupted');
        await link.send({ number: this.inputCount + 1, line }).catch((error: unknown) => {
          throw error instanceof UsageError ? new LineError(error.message) : error;
        });
        this.inputCount++;
        return link.settled(signal);
      });
    } finally {
      this.running = undefined;
      // Where input is piped, Ctrl-C is a signal to the compiler's process too. The next line starts another.
      if (signal.aborted && !this.reader.isTerminal) await stopCompiler();
    }
  }

  private finish(): Promise<RunRecord | undefined> {
    return this.display.during(async () => {
      await this.link.send({ number: ++this.inputCount });
      return this.link.settled();
    });
  }

  /** Resolves to nothing when the user leaves. */
  private async nextSource(): Promise<Source | undefined> {
    const { reader } = this;
    for (let lines: string[] = []; ; ) {
      const text = await reader.read(lines.length > 0 ? CONTINUATION : PROMPT);
      if (text === undefined) {
        if (lines.length > 0) throw new LineError('SyntaxError: the input ended in the middle of a statement');
        return undefined;
      }
      if (text === CANCELLED) lines = [];
      else if (lines.length > 0 || !this.isCommand(text)) {
        if (lines.length > 0 || text.trim()) lines.push(text);
        if (lines.length === 0 || (SEQUEL.test(reader.next ?? '') && !this.isCommand(reader.next ?? ''))) continue;
        const source = await this.sourceOf(lines.join('\n'));
        if (source) return source;
      } else if (!this.obey(text)) return undefined;
    }
  }

  private async sourceOf(typed: string): Promise<Source | undefined> {
    if (SEQUEL.test(typed)) {
      throw new LineError(
        'SyntaxError: this goes on with a line that has run already; end that line with the dot or operator, or open a bracket',
      );
    }
    const source = await readSource(`line${++this.lineCount}`, typed);
    if (!source) this.lineCount--;
    return source;
  }

  private isCommand(text: string): boolean {
    return COMMANDS.includes(COMMAND.exec(text)?.[1] ?? '') || /^\.[a-z]+( [^(]*)?$/.test(text);
  }

  /** False if the command is to leave. */
  private obey(text: string): boolean {
    const [, command, argument] = COMMAND.exec(text) ?? [];
    if (command === '.help') this.display.note(HELP);
    else if (command === '.save') this.save(argument);
    else if (command !== '.exit') throw new LineError(`there is no command ${command}; use ${COMMANDS.join(', ')}`);
    return command !== '.exit';
  }

  private save(path: string | undefined): void {
    if (!path || !/\.m?ts$/.test(path)) throw new LineError('.save takes the name of a .ts file, as in .save job.ts');
    const file = resolve(this.folder, path);
    const { text, warnings } = savedJob(this.past, this.folder, file);
    try {
      mkdirSync(dirname(file), { recursive: true });
      writeFileSync(file, text, { flag: this.savedFiles.has(file) ? 'w' : 'wx' });
    } catch (error) {
      const isThere = codeOf(error) === 'EEXIST';
      throw new LineError(isThere ? `${path} exists; choose another name` : `${path}: ${messageOf(error)}`);
    }
    this.savedFiles.add(file);
    for (const warning of warnings) this.display.note(`warning: ${warning}`);
    this.display.note(`saved; to run it: run-job ${path}`);
  }
}
