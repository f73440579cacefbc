import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { once } from 'node:events';
import { stripVTControlCharacters } from 'node:util';
import { installedPath } from '../lib/base/installation.ts';

export const PROMPT = 'kindling> ';
/** Comes just before the command starts, so that Python's own start need not be timed. */
export const OPENED = 'terminal opened';

/** A frame of the live display, which is drawn with wrapping off and then erased. */
const PROGRESS = /\p{Cc}\[\?7l.*?\p{Cc}\[\?7h/gsu;

/** Node cannot open a pseudo-terminal by itself. */
const RELAY = `import os, pty, sys
command = ['sh', '-c', 'stty cols 200 rows 50; echo ${OPENED}; exec "$@"', 'sh', *sys.argv[1:]]
sys.exit(os.waitstatus_to_exitcode(pty.spawn(command)))`;

/** `run-job shell` in a pseudo-terminal, for tests and benchmarks. */
export class ShellTerminal {
  /** Resolves to the exit status. */
  readonly ended: Promise<number>;
  private readonly relay: ChildProcessWithoutNullStreams;
  private unread = '';
  private hasEnded = false;
  private wake: (() => void) | undefined;

  constructor(args: readonly string[], cwd: string, env: NodeJS.ProcessEnv = {}) {
    const command = [process.execPath, installedPath('dist', 'run-job.cjs'), 'shell', ...args];
    this.relay = spawn('python3', ['-c', RELAY, ...command], { cwd, env: { ...process.env, TERM: 'xterm', ...env } });
    for (const stream of [this.relay.stdout, this.relay.stderr]) {
      stream.setEncoding('utf8').on('data', (text: string) => {
        this.unread += text;
        this.wake?.();
      });
    }
    this.ended = once(this.relay, 'close').then(([status]) => {
      this.hasEnded = true;
      this.wake?.();
      return status;
    });
  }

  type(keys: string): void {
    this.relay.stdin.write(keys);
  }

  /** Resolves to the plain text, without progress, that comes before `text` is next shown. */
  async until(text: string): Promise<string> {
    while (!this.unread.includes(text)) {
      if (this.hasEnded) throw new Error(`the shell ended without showing "${text}":\n${this.unread}`);
      await new Promise<void>((resolve) => {
        this.wake = resolve;
      });
    }
    const at = this.unread.indexOf(text);
    const before = this.unread.slice(0, at);
    this.unread = this.unread.slice(at + text.length);
    return stripVTControlCharacters(before.replace(PROGRESS, '')).replaceAll('\r', '');
  }

  /** Types at the prompt, presses Enter, and resolves to what is shown from there to the next prompt. */
  async enter(keys: string): Promise<string> {
    this.type(`${keys}\r`);
    for (const _ of keys.split('\r')) await this.until('\r\n');
    return (await this.until(PROMPT)).trim();
  }

  /** As when its window is closed. */
  hangUp(): void {
    this.relay.kill();
  }
}
