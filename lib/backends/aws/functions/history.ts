import { type DriveEvent, LAUNCHER_RETRIES } from '../protocol.ts';

/** Keeps count of the events in an execution's history. At 25,000 the execution fails. */

/** Drive, the Choice, and the Map without its items. */
const EVENTS_PER_ROUND = 13;
const EVENTS_PER_LAUNCHER = 9;
const EVENTS_PER_RETRY = 3;
/** Twice this leaves room for a round with all its retries, and for Drive's own: about 5,000 events. */
const MAX_HISTORY = 9000;

/** An upper bound on the history, once the round that led to this event is in it. */
export function historyAfter({ state, retries }: DriveEvent): number {
  // A launcher that died cannot say how often it was retried.
  const unknown = LAUNCHER_RETRIES.refused + LAUNCHER_RETRIES.died;
  const replies = state.replies ?? [];
  const allRetries = replies.reduce((sum, reply) => sum + (reply.retries ?? unknown), retries);
  return state.history + EVENTS_PER_ROUND + replies.length * EVENTS_PER_LAUNCHER + allRetries * EVENTS_PER_RETRY;
}

export function isHistoryFull(history: number): boolean {
  return history > MAX_HISTORY;
}
