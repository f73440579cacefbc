import { mapConcurrently } from '../../../base/concurrency.ts';
import { plainCodec } from '../../../codec/codec.ts';
import { type Attempt, lostAttempt, type TaskOutcome } from '../../../plan/stage.ts';
import { noUsage } from '../../../runs/usage.ts';
import type { Scratch } from '../../../storage/scratch.ts';
import { FileMissing } from '../../../storage/storage.ts';
import { describeTaskDeath } from '../deaths.ts';
import { outcomeKey, type TaskReply, THROTTLED } from '../protocol.ts';

const READS_AT_ONCE = 48;

export async function storedOutcome(
  scratch: Scratch,
  step: number,
  partition: number,
): Promise<TaskOutcome | undefined> {
  for (const kind of ['output', 'failure'] as const) {
    try {
      return plainCodec.decode(await scratch.storage.read(scratch.pathOf(outcomeKey(step, partition, kind))));
    } catch (error) {
      if (!(error instanceof FileMissing)) throw error;
    }
  }
  return undefined;
}

/** How long the invocation ran is not known, so only the request and its two states are counted. */
export function deadAttempt(attempt: Attempt, death: string): TaskOutcome {
  const usage = { ...noUsage(), lambdaRequests: 1, stateTransitions: 2 };
  return { ...lostAttempt(attempt, describeTaskDeath(death)), usage };
}

/**
 * The outcomes of a round's attempts. What the tasks stored decides, never the status of the Map. An attempt that
 * Lambda never accepted has no outcome, and is still to be made.
 */
export function gatherOutcomes(
  step: number,
  attempts: readonly Attempt[],
  replies: readonly TaskReply[],
  scratch: Scratch,
): Promise<TaskOutcome[]> {
  const byPartition = new Map(replies.map((reply) => [reply.item.partition, reply]));
  const accepted = attempts.filter(({ partition }) => byPartition.get(partition)?.error !== THROTTLED);
  return mapConcurrently(accepted, READS_AT_ONCE, async (attempt) => {
    const { outcome, error } = byPartition.get(attempt.partition) ?? {};
    if (outcome) return plainCodec.decode<TaskOutcome>(Buffer.from(outcome, 'base64'));
    const stored = await storedOutcome(scratch, step, attempt.partition);
    return stored ?? deadAttempt(attempt, error ?? 'it stored no outcome');
  });
}
