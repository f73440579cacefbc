import { performance } from 'node:perf_hooks';

/** AWS suggests asking again for a small object after 2 s. A larger one gets time for this rate as well. */
const PATIENCE_MS = 2000;
const SLOWEST_BYTES_PER_MS = 2000;
const CHECK_MS = 250;

/** It calls `expect` once it knows how many bytes are coming. */
type Read<T> = (signal: AbortSignal, expect: (bytes: number) => void, isSecond: boolean) => Promise<T>;

/** Time that the process spent computing is no sign of a slow reply, so only its idle time counts. */
function idleMs(): number {
  return performance.eventLoopUtilization().idle;
}

/** Starts a second read if the first is slow. The first to settle decides, and the other is aborted. */
export function hedged<T>(read: Read<T>): Promise<T> {
  const startedAtMs = idleMs();
  const reads: AbortController[] = [];
  let expectedBytes = 0;
  const expect = (bytes: number): void => {
    expectedBytes = bytes;
  };
  return new Promise<T>((resolve, reject) => {
    const start = (): void => {
      const controller = new AbortController();
      reads.push(controller);
      read(controller.signal, expect, reads.length > 1)
        .finally(() => {
          clearInterval(timer);
          for (const other of reads) if (other !== controller) other.abort();
        })
        .then(resolve, reject);
    };
    const timer = setInterval(() => {
      if (idleMs() - startedAtMs < PATIENCE_MS + expectedBytes / SLOWEST_BYTES_PER_MS) return;
      clearInterval(timer);
      start();
    }, CHECK_MS);
    start();
  });
}
