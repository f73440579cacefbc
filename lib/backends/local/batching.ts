import type { Round } from '../../driver/ports.ts';
import type { TaskOutcome } from '../../plan/stage.ts';

/** Waking a thread costs as much as a tiny task, so a thread is sent about this much work at once. */
export const BATCH_MS = 5;
const MAX_BATCH = 16;
/** A stage shorter than this ends sooner on one thread than when it is shared out. */
const UNSHARED_MS = 2;
/** Caches this small are no burden on a thread that holds all their partitions. */
const SMALL_CACHE_BYTES = 2 ** 18;

export interface Batching {
  /** The most attempts to send to a thread at once. */
  readonly size: number;
  /** Whether a partition should go to the thread that has it cached. */
  readonly isPinned: boolean;
}

/** `taskMs` is a guess. When it is too low, the pool takes back what a thread has not started after `BATCH_MS`. */
export function batchingFor(
  { attempts, cachedBytes }: Pick<Round, 'attempts' | 'cachedBytes'>,
  threads: number,
  taskMs: number,
): Batching {
  const tasks = attempts.length;
  if (tasks <= MAX_BATCH && tasks * taskMs < UNSHARED_MS && cachedBytes <= SMALL_CACHE_BYTES)
    return { size: tasks, isPinned: false };
  const size = Math.min(MAX_BATCH, Math.ceil(tasks / threads), Math.floor(BATCH_MS / taskMs));
  return { size: Math.max(1, size), isPinned: cachedBytes > 0 };
}

/** Infinite when there is nothing to go by. */
export function meanDurationMs(outcomes: readonly TaskOutcome[]): number {
  let total = 0;
  for (const { stats } of outcomes) total += stats?.durationMs ?? Infinity;
  return outcomes.length > 0 ? total / outcomes.length : Infinity;
}
