import { setTimeout } from 'node:timers/promises';
import type { RunRecord } from '../runs/record.ts';
import type { EventPage, FollowOptions, Observer } from './backend.ts';

const FIRST_POLL_MS = 150;
const LAST_POLL_MS = 1000;

export interface PolledRun<R extends RunRecord = RunRecord> {
  /** `poll` counts from 0. */
  record(poll: number): Promise<R>;
  events(cursor: number): Promise<EventPage>;
  /** Ends the following of a run that is still going, once its events so far have been passed on. */
  isAtRest?(record: R): boolean;
}

/** Hands over the stored events from `cursor` on, a page at a time, and resolves to the cursor after them. */
export async function streamEvents(
  read: (cursor: number) => Promise<EventPage>,
  observer: Observer,
  { cursor = 0, signal }: Pick<FollowOptions, 'cursor' | 'signal'> = {},
): Promise<number> {
  let page: EventPage = { events: [], cursor, hasMore: true };
  do {
    page = await read(page.cursor);
    for (const event of page.events) observer.event(event);
    await observer.drained?.();
  } while (page.hasMore && !signal?.aborted);
  return page.cursor;
}

/** Follows a run that some other process is driving, through what that process stores. */
export async function pollRun<R extends RunRecord>(
  run: PolledRun<R>,
  observer: Observer,
  options: FollowOptions,
): Promise<R> {
  const { signal } = options;
  for (let [cursor, poll] = [options.cursor, 0]; ; poll++) {
    // The record is read first, so that the events of a run that has ended are complete.
    const record = await run.record(poll);
    observer.progress?.(record);
    cursor = await streamEvents(run.events, observer, { cursor, signal });
    if (record.status !== 'running' || signal?.aborted || run.isAtRest?.(record)) return record;
    await setTimeout(Math.min(LAST_POLL_MS, FIRST_POLL_MS + 20 * poll), undefined, { signal }).catch(() => {});
  }
}
