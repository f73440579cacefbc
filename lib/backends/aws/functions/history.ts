import { type DriveEvent, INLINE_RETRIES } from '../protocol.ts';

/** Keeps count of the events in an execution's history. At 25,000 the execution fails. */

/** Drive, the Choice, and a Map of either kind without its items. */
const EVENTS_A_ROUND = 13;
const EVENTS_A_TASK = 7;
const EVENTS_A_RETRY = 3;
/** One more round can add 200 tasks with all their retries, and Drive with all of its own: about 12,500 events. */
const MAX_HISTORY = 10_000;

/** An upper bound on the history, once the round that led to this event is in it. */
export function historyAfter({ state, retries }: DriveEvent): number {
  // A task that died cannot say how often it was retried.
  const unknown = INLINE_RETRIES.throttled + INLINE_RETRIES.serviceFault + 1;
  const replies = state.replies ?? [];
  const allRetries = replies.reduce((sum, reply) => sum + (reply.retries ?? unknown), retries);
  return state.history + EVENTS_A_ROUND + replies.length * EVENTS_A_TASK + allRetries * EVENTS_A_RETRY;
}

export function isHistoryFull(history: number): boolean {
  return history > MAX_HISTORY;
}
