import { setTimeout } from 'node:timers/promises';
import { startTracing, type TaskName } from './stray-errors.ts';

/**
 * Lambda freezes a function when it returns, and a local thread ends with its run. Work that a task started and did
 * not await would then never finish, and never say that it had failed. So a worker gives it a moment.
 */

export const GRACE_MS = 1000;
const POLL_MS = 2;

/** What keeps the event loop alive, by kind: timers, sockets, file requests. Idle pooled sockets are not among them. */
export function activeWork(): readonly string[] {
  return process.getActiveResourcesInfo();
}

function hasMoreThan(before: readonly string[]): boolean {
  const unmatched = [...before];
  return activeWork().some((kind) => {
    const at = unmatched.indexOf(kind);
    if (at >= 0) unmatched.splice(at, 1);
    return at < 0;
  });
}

/** Waits up to `graceMs` until no more is active than was `before` the task. False if something still is. */
export async function leftoverWorkEnds(before: readonly string[], graceMs: number): Promise<boolean> {
  const deadlineMs = performance.now() + graceMs;
  while (hasMoreThan(before)) {
    if (performance.now() >= deadlineMs) {
      startTracing();
      return false;
    }
    await setTimeout(POLL_MS);
  }
  return true;
}

export function leftoverWarning({ stage, partition }: TaskName): string {
  return (
    `stage ${stage}, partition ${partition} ended and left a timer, a request or a connection open. Such work may ` +
    'never finish, and its errors may go unseen; await it in the task, or unref() what is meant to stay open'
  );
}
