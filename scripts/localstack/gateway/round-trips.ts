import type { Logged } from './types.ts';

/** One Drive and the tasks that it asked for: in a loop with one action, an iteration. */
export interface Iteration {
  readonly requests: number;
  /** Sent and received. */
  readonly bytes: number;
  readonly mostRequestsATask: number;
  /** Drive's requests that waited for one another, and those of the launcher and of the task that had the most such. */
  readonly requestsInSequence: number;
  /** False when a function had to load the job. */
  readonly isWarm: boolean;
}

/** The longest chain of requests of which each began after the one before had ended. */
function inSequence(requests: readonly Logged[]): number {
  let [count, freeAtMs] = [0, 0];
  for (const { startedAtMs, endedAtMs = 0 } of requests.toSorted((a, b) => (a.endedAtMs ?? 0) - (b.endedAtMs ?? 0))) {
    if (startedAtMs >= freeAtMs) [count, freeAtMs] = [count + 1, endedAtMs];
  }
  return count;
}

/** A launcher reports progress, and looks for a cancellation, beside its tasks. Nothing waits for that. */
function isReporting({ caller, service }: Logged): boolean {
  return caller === 'launcher' && service === 'dynamodb';
}

export function iterationsOf(log: readonly Logged[]): Iteration[] {
  const requests = new Map<number | undefined, Logged[]>();
  const rounds: Record<string, Logged[][]>[] = [];
  for (const entry of log.filter((each) => !isReporting(each))) {
    if (entry.operation !== 'Invoke') requests.get(entry.invocation)?.push(entry);
    else {
      const made: Logged[] = [];
      requests.set(entry.invocation, made);
      if (entry.target === 'drive') rounds.push({ drive: [], launcher: [], task: [] });
      rounds.at(-1)?.[entry.target].push(made);
    }
  }
  return rounds.map((round) => {
    const all = Object.values(round).flat(2);
    return {
      requests: all.length,
      bytes: all.reduce((sum, { bytesSent, bytesReceived }) => sum + bytesSent + bytesReceived, 0),
      mostRequestsATask: Math.max(0, ...round.task.map((task) => task.length)),
      requestsInSequence: Object.values(round).reduce((sum, each) => sum + Math.max(0, ...each.map(inSequence)), 0),
      isWarm: !all.some(({ target }) => /(driver|worker)\.json$/.test(target)),
    };
  });
}
