import { costOf } from '../runs/cost.ts';
import type { RunSettings } from '../runs/record.ts';
import { addUsage, type Usage } from '../runs/usage.ts';
import type { Journal } from './journal/journal.ts';

/** `--max-cost`, checked before each stage. A stage that an earlier driver began has been paid for, and is let through. */
export async function stopAtCostLimit(journal: Journal, taskUsage: Usage, settings: RunSettings): Promise<void> {
  const { maxCostUsd, pricing } = settings;
  if (maxCostUsd === undefined || journal.isReplaying || journal.isRepeatingEvents) return;
  // The journal counts the driver's own usage as it commits.
  await journal.commit();
  const { usd, isEstimate } = costOf(addUsage({ ...taskUsage }, journal.usage), pricing);
  if (usd < maxCostUsd) return;
  const cost = `${isEstimate ? 'would have cost an estimated' : 'has cost'} $${usd.toPrecision(3)}${isEstimate ? ' on AWS' : ''}`;
  await journal.halt(
    `the run ${cost}, so --max-cost ${maxCostUsd} stopped it before its next stage; resume it with a higher --max-cost`,
  );
}
