import type { RDD } from 'kindling';
import type { BinnedBlock } from './binned.ts';
import { boostOnce, type Growth, type History } from './boosting.ts';
import type { Loss } from './gradients.ts';
import { mergeSums, sumBlocks } from './histograms.ts';
import type { Request } from './progress.ts';
import type { Round } from './tree.ts';

/** The two ways to lay boosting out in stages. Sums are exact, so both grow the same trees. Each yields after progress. */

/** Finished rounds are broadcast again this often, and until then travel with each stage. */
const ROUNDS_PER_BROADCAST = 8;

/** A stage for each level of each round. */
export async function* boostInStages(blocks: RDD<BinnedBlock>, growth: Growth, loss: Loss): AsyncGenerator<History> {
  const ctx = blocks.context;
  const history: History = { rounds: [], losses: [], validationLosses: [], isDone: false };
  const { cuts } = growth;
  // A broadcast function is captured and rebuilt once, and not in each of hundreds of stages.
  const sum = ctx.broadcast((own: readonly BinnedBlock[], request: Request) => sumBlocks(own, cuts, loss, request));
  // As strings, rounds cost a stage far less to send than as thousands of short arrays.
  const texts: string[] = [];
  let older = ctx.broadcast<string[]>([]);
  while (!history.isDone) {
    if (texts.length - older.value.length === ROUNDS_PER_BROADCAST) older = ctx.broadcast([...texts]);
    const newer = texts.slice(older.value.length);
    await boostOnce(history, growth, ({ growing, nodes }) =>
      blocks
        .mapPartitions(([...own]) => {
          const all = [...older.value, ...newer];
          const finished = { length: all.length, at: (round: number): Round => JSON.parse(all[round]) };
          return [sum.value(own, { finished, growing, nodes })];
        })
        .reduce(mergeSums),
    );
    texts.push(...history.rounds.slice(texts.length).map((round) => JSON.stringify(round)));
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
