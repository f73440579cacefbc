import type { Attempt } from '../../plan/stage.ts';
import type { AttemptRange, LauncherRound } from './protocol.ts';

/** How a round's attempts are divided among launchers. */

/** The tasks that one launcher keeps running, until there are as many launchers as an inline Map runs at once. */
export const TASKS_PER_LAUNCHER = 64;
export const MAX_LAUNCHERS = 40;
/** The ranges pass through the state machine. Attempts past these wait for the next round. */
const MAX_RANGES = 2000;

type Division = Pick<LauncherRound, 'attempts' | 'launchers' | 'concurrency' | 'slots'>;

export interface Share {
  readonly attempts: readonly Attempt[];
  readonly slots: readonly number[];
  readonly concurrency: number;
}

export function launcherCount(tasksAtOnce: number): number {
  return Math.min(MAX_LAUNCHERS, Math.ceil(tasksAtOnce / TASKS_PER_LAUNCHER));
}

export function toRanges(attempts: readonly Attempt[]): AttemptRange[] {
  const ranges: [number, number, number][] = [];
  for (const { partition, attempt } of attempts) {
    const last = ranges.at(-1);
    if (last && last[0] + last[1] === partition && last[2] === attempt) last[1]++;
    else if (ranges.length < MAX_RANGES) ranges.push([partition, 1, attempt]);
    else break;
  }
  return ranges;
}

/** Slots are dealt to launchers in turn, and a launcher has the partitions of its slots. */
export function sharesOf({ attempts, launchers, concurrency, slots }: Division): Share[] {
  const shares = Array.from({ length: launchers }, (_, share) => ({
    attempts: [] as Attempt[],
    slots: [] as number[],
    concurrency: Math.ceil((concurrency - share) / launchers),
  }));
  for (let slot = 0; slot < slots; slot++) shares[slot % launchers].slots.push(slot);
  for (const [first, count, attempt] of attempts) {
    for (let partition = first; partition < first + count; partition++)
      shares[(partition % slots) % launchers].attempts.push({ partition, attempt });
  }
  return shares;
}
