import { setTimeout } from 'node:timers/promises';
import { PermanentError } from '../base/errors.ts';
import { systemRandom } from '../base/random.ts';

export interface CallLimits {
  readonly concurrency: number;
  readonly retries: number;
  /** For the whole stage. */
  readonly perSecond?: number;
}

const FIRST_BACKOFF_MS = 200;
const MAX_BACKOFF_MS = 30_000;

/** `f`, tried again when it fails, and called no more often than this task's share of the stage's rate. */
export function limited(
  f: (record: unknown) => unknown,
  { retries, perSecond }: CallLimits,
  tasksAtOnce: number,
): (record: unknown) => unknown {
  if (retries === 0 && perSecond === undefined) return f;
  const intervalMs = perSecond ? (1000 * tasksAtOnce) / perSecond : 0;
  // The first call waits too, since the task before this one may have just made its last.
  let lastAtMs = performance.now();
  const takeTurn = async (): Promise<void> => {
    lastAtMs = Math.max(lastAtMs + intervalMs, performance.now());
    for (const atMs = lastAtMs; performance.now() < atMs; ) await setTimeout(atMs - performance.now());
  };
  return async (record) => {
    for (let tries = 0; ; tries++) {
      if (perSecond) await takeTurn();
      try {
        return await f(record);
      } catch (error) {
        if (tries === retries || error instanceof PermanentError) throw error;
      }
      await setTimeout(Math.min(MAX_BACKOFF_MS, FIRST_BACKOFF_MS * 2 ** tries) * (0.5 + systemRandom() / 2));
    }
  };
}
