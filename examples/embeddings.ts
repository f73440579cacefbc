// Learns a vector for each of 1,000 items by minibatch SGD, so that items of one group have a large dot product.
//   run-job examples/embeddings.ts [PARTITIONS] [mean|sum|immediate]
import { type BigMatrix, type Context, dot } from 'kindling';

const ITEMS = 1000;
const GROUPS = 8;
const PAIRS = 128_000;
const DIMENSIONS = 16;
const BATCH_PAIRS = 50;
const RATE = 0.3;
/** The groups can be told apart perfectly. Without a penalty the vectors would grow until a step overshoots. */
const L2 = 0.001;
const EPOCHS = 10;

type Pair = { a: number; b: number; label: number };

/** Some items are far more common than others, as words are. Half of the pairs are within a group. */
function drawPair(): Pair {
  const draw = (): number => Math.floor(ITEMS * Math.random() ** 3);
  const [a, other] = [draw(), draw()];
  const b = Math.random() < 0.5 ? other - (other % GROUPS) + (a % GROUPS) : other;
  return { a, b, label: Number(a % GROUPS === b % GROUPS) };
}

/** One step on a minibatch. Resolves to its log loss before the step. */
async function step(table: BigMatrix<'float32'>, pairs: readonly Pair[]): Promise<number> {
  const ids = pairs.flatMap(({ a, b }) => [a, b]);
  const rows = await table.pullRows(ids);
  const gradient = new Float32Array(rows.length);
  // A row that a batch has many times takes the mean of those steps, for the same reason that tasks do.
  const repeats = new Map<number, number>();
  for (const id of ids) repeats.set(id, (repeats.get(id) ?? 0) + 1);
  let loss = 0;
  for (const [at, { label }] of pairs.entries()) {
    const [a, b] = [2 * at * DIMENSIONS, (2 * at + 1) * DIMENSIONS];
    const p = 1 / (1 + Math.exp(-dot(rows.subarray(a, b), rows.subarray(b, b + DIMENSIONS))));
    loss -= Math.log(Math.max(label ? p : 1 - p, 1e-30));
    const [slopeA, slopeB] = [2 * at, 2 * at + 1].map((place) => (p - label) / (repeats.get(ids[place]) ?? 1));
    for (let d = 0; d < DIMENSIONS; d++) {
      gradient[a + d] = slopeA * rows[b + d] + L2 * rows[a + d];
      gradient[b + d] = slopeB * rows[a + d] + L2 * rows[b + d];
    }
  }
  table.pushRows(ids, gradient, -RATE);
  return loss;
}

export default async function (ctx: Context): Promise<number[]> {
  const [partitions = '8', mode = 'mean'] = ctx.args;
  const sharing = mode === 'immediate' ? { consistency: 'immediate' as const } : { merge: mode as 'mean' | 'sum' };
  const table = await ctx.ps.matrix(ITEMS, DIMENSIONS, { type: 'float32', ...sharing }).randomNormal(0, 0.2);
  const pairs = ctx.range(0, PAIRS, 1, Number(partitions)).map(drawPair).glom().cache();

  const losses: number[] = [];
  for (let epoch = 0; epoch < EPOCHS; epoch++) {
    const loss = await pairs
      .mapAsync(async (own) => {
        let sum = 0;
        for (let at = 0; at < own.length; at += BATCH_PAIRS) sum += await step(table, own.slice(at, at + BATCH_PAIRS));
        return sum;
      })
      .sum();
    losses.push(loss / PAIRS);
    ctx.metric('log loss', loss / PAIRS);
  }
  return losses;
}
