import type { RDD } from 'kindling';
import type { BinnedBlock } from './binned.ts';
import { boostOnce, type Growth, type History } from './boosting.ts';
import type { Loss } from './gradients.ts';
import { mergeSums, sumBlocks } from './histograms.ts';
import type { Round } from './tree.ts';

/** The two ways to lay boosting out in stages. Sums are exact, so both grow the same trees. Each yields after progress. */

/** Finished rounds are broadcast again this often, and until then travel with each stage. */
const ROUNDS_PER_BROADCAST = 16;

/** A stage for each level of each round. */
export async function* boostInStages(blocks: RDD<BinnedBlock>, growth: Growth, loss: Loss): AsyncGenerator<History> {
  const ctx = blocks.context;
  const history: History = { rounds: [], losses: [], validationLosses: [], isDone: false };
  const cuts = ctx.broadcast(growth.cuts);
  let older = ctx.broadcast<Round[]>([]);
  while (!history.isDone) {
    if (history.rounds.length - older.value.length === ROUNDS_PER_BROADCAST) older = ctx.broadcast([...history.rounds]);
    // As one string, they cost a stage far less to send than as thousands of short arrays.
    const newer = JSON.stringify(history.rounds.slice(older.value.length));
    await boostOnce(history, growth, ({ growing, nodes }) =>
      blocks
        .mapPartitions(([...all]) => {
          const finished = [...older.value, ...JSON.parse(newer)];
          return [sumBlocks(all, cuts.value, loss, { finished, growing, nodes })];
        })
        .reduce(mergeSums),
    );
    yield history;
  }
}

/** One task has all the rows, and grows up to `roundsPerStage` rounds in each stage. */
export async function* boostInOneTask(
  blocks: RDD<BinnedBlock>,
  growth: Growth,
  loss: Loss,
  roundsPerStage: number,
): AsyncGenerator<History> {
  let history: History = { rounds: [], losses: [], validationLosses: [], isDone: false };
  while (!history.isDone) {
    const own = history;
    [history] = await blocks
      .mapPartitions(async ([...all]) => {
        const end = own.rounds.length + roundsPerStage;
        while (!own.isDone && (own.rounds.length < end || own.rounds.length === growth.trees)) {
          await boostOnce(own, growth, (request) => sumBlocks(all, growth.cuts, loss, request));
        }
        return [own];
      })
      .collect();
    yield history;
  }
}
