import type { Worker } from 'node:worker_threads';
import type { RunEvent } from '../../runs/events.ts';
import type { RunRecord } from '../../runs/record.ts';
import type { ShellInput } from '../../shell/input.ts';
import type { Observer, ShellLink } from '../backend.ts';
import type { ToShell } from './messages.ts';

/** Talks to a shell's driver on its thread. `follow` drives the run to its end. */
export function linkShell(
  thread: Worker,
  observer: Observer,
  follow: (observer: Observer) => Promise<RunRecord>,
): ShellLink {
  let onLineEnd: (nothing: undefined) => void;
  const nextLineEnd = (): Promise<undefined> =>
    new Promise((resolve) => {
      onLineEnd = resolve;
    });
  let lineEnded = nextLineEnd();
  let interrupted = newFlag();
  const ended = follow({
    ...observer,
    event(event: RunEvent): void {
      observer.event(event);
      if (event.kind === 'line-end') onLineEnd(undefined);
    },
  });
  // It may fail while the shell is idle, and is then heard of with the next line.
  ended.catch(() => {});
  return {
    settled(interrupt?: AbortSignal): Promise<RunRecord | undefined> {
      const flag = interrupted;
      const raise = (): number => Atomics.store(flag, 0, 1);
      if (interrupt?.aborted) raise();
      interrupt?.addEventListener('abort', raise);
      return Promise.race([ended, lineEnded]);
    },
    async send(input: ShellInput): Promise<void> {
      [lineEnded, interrupted] = [nextLineEnd(), newFlag()];
      thread.postMessage({ input, interrupted } satisfies ToShell);
    },
  };
}

function newFlag(): Int32Array {
  return new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
}
