import type { Round } from '../../driver/ports.ts';
import type { TaskOutcome } from '../../plan/stage.ts';

/** Waking a thread costs as much as a tiny task, so a thread is sent about this much work at once. */
export const BATCH_MS = 5;
/** Tasks that are pinned to a thread would wait for it in any case, so it can be sent more of them. */
const PINNED_BATCH_MS = 200;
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
  /** After this long, the pool takes back what the thread has not started. */
  readonly recallMs: number;
}

/** `taskMs` is a guess at how long each task will take. */
export function batchingFor(
  { attempts, cachedBytes }: Pick<Round, 'attempts' | 'cachedBytes'>,
  threads: number,
  taskMs: number,
): Batching {
  const tasks = attempts.length;
  if (tasks <= MAX_BATCH && tasks * taskMs < UNSHARED_MS && cachedBytes <= SMALL_CACHE_BYTES)
    return { size: tasks, isPinned: false, recallMs: BATCH_MS };
  const isPinned = cachedBytes > 0;
  const recallMs = isPinned ? PINNED_BATCH_MS : BATCH_MS;
  const size = Math.min(MAX_BATCH, Math.ceil(tasks / threads), Math.floor(recallMs / taskMs));
  return { size: Math.max(1, size), isPinned, recallMs };
}

/** The median, which one pause for the garbage collector does not move. Infinite when there is nothing to go by. */
export function typicalDurationMs(outcomes: readonly TaskOutcome[]): number {
  const durations = outcomes.map(({ stats }) => stats?.durationMs ?? Infinity).sort((a, b) => a - b);
  return durations[(durations.length - 1) >> 1] ?? Infinity;
}
