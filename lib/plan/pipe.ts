import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { codeOf, PermanentError, show } from '../base/errors.ts';

export interface Pipe {
  /** The program, and then its arguments. No shell reads them. */
  readonly words: readonly string[];
  readonly env: Readonly<Record<string, string>>;
  readonly checkCode: boolean;
}

const CHUNK_LENGTH = 2 ** 16;
const MAX_ERROR_LENGTH = 2000;

/** Cuts a command at spaces outside quotes, as Python's `shlex.split` does. */
export function wordsOf(command: string): string[] {
  const WORD = /(?:[^\s'"\\]|\\.|'[^']*'|"(?:[^"\\]|\\.)*")+/gs;
  if (command.replace(WORD, '').trim() !== '')
    throw new TypeError(`the command ${show(command)} has an open quote; close it, or pass an array of words`);
  const unquoted = (_: string, escaped?: string, single?: string, double?: string): string =>
    escaped ?? single ?? (double ?? '').replace(/\\(["\\])/g, '$1');
  return (command.match(WORD) ?? []).map((word) => word.replace(/\\(.)|'([^']*)'|"((?:[^"\\]|\\.)*)"/gs, unquoted));
}

function* inputOf(rows: Iterable<unknown>): Generator<string> {
  let chunk = '';
  for (const row of rows) {
    chunk += `${typeof row === 'object' && row !== null ? JSON.stringify(row) : String(row).replace(/\n$/, '')}\n`;
    if (chunk.length < CHUNK_LENGTH) continue;
    yield chunk;
    chunk = '';
  }
  if (chunk) yield chunk;
}

/** Sends a partition through a program, a line for each record, and gives the lines that it prints. */
export async function* throughProgram(
  rows: Iterable<unknown>,
  { words, env, checkCode }: Pipe,
): AsyncGenerator<string> {
  const [program, ...args] = words;
  const child = spawn(program, args, { env: { ...process.env, ...env } });
  await once(child, 'spawn').catch((cause: unknown) => {
    throw new PermanentError(
      `pipe could not start ${program} (${codeOf(cause)}); it must be installed where tasks run`,
    );
  });
  const closed = once(child, 'close');
  let complaints = '';
  child.stderr.setEncoding('utf8').on('data', (text: string) => {
    complaints = (complaints + text).slice(-MAX_ERROR_LENGTH);
  });
  // A program such as `head` may stop reading early.
  const fed = pipeline(Readable.from(inputOf(rows)), child.stdin).then(
    () => undefined,
    (error: unknown) =>
      /EPIPE|ECONNRESET|PREMATURE_CLOSE|STREAM_DESTROYED/.test(codeOf(error) ?? '') ? undefined : error,
  );
  try {
    let rest = '';
    for await (const text of child.stdout.setEncoding('utf8')) {
      const lines = (rest + text).split('\n');
      rest = lines.pop() as string;
      yield* lines;
    }
    if (rest) yield rest;
    const [[code, signal], fault] = await Promise.all([closed, fed]);
    if (fault) throw fault;
    const outcome = `${program} ended with ${signal ?? `status ${code}`}${complaints && `: ${complaints.trim()}`}`;
    // As in PySpark, a status alone is no failure: grep has one when it finds nothing. With a complaint, it is.
    if (signal || (code !== 0 && (checkCode || complaints))) throw new Error(outcome);
    if (complaints) console.error(complaints.trimEnd());
  } finally {
    child.kill();
  }
}
