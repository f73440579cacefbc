import { fileURLToPath } from 'node:url';
import { installedPath } from '../base/installation.ts';

/** Stacks as the test runner formats them, which is with the lines of the user's own files. */

const ENGINE_FOLDERS = ['dist', 'lib'].map((folder) => installedPath(folder, '/'));
const LIBRARY = /[\\/](dist[\\/]ml\.js|lib[\\/]ml[\\/])/;
const FRAME = /^\s+at (?:.*? \(|async )?(.*):(\d+):\d+\)?$/;
const DEPTH = 24;

function placeOf(frame: string): string | undefined {
  const [, file, line] = FRAME.exec(frame) ?? [];
  if (!file || /^(node:|eval at )/.test(file)) return undefined;
  const path = file.startsWith('file:') ? fileURLToPath(file) : file;
  return ENGINE_FOLDERS.some((folder) => path.startsWith(folder)) ? undefined : `${path}:${line}`;
}

export function userFrames(stack = ''): string[] {
  return stack.split('\n').filter(placeOf);
}

/** The `file:line` in the user's code that led to this call, and whether that was by way of `kindling/ml`. */
export function caller(): { readonly site: string; readonly isLibrary: boolean } {
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = DEPTH;
  const frames = (new Error().stack ?? '').split('\n');
  Error.stackTraceLimit = stackTraceLimit;
  const at = frames.findIndex(placeOf);
  const inner = at < 0 ? frames : frames.slice(0, at);
  return { site: placeOf(frames[at] ?? '') ?? '', isLibrary: inner.some((frame) => LIBRARY.test(frame)) };
}
