import { axpy, type BigMatrix, type RDD } from 'kindling';
import { requireArguments, requireChoice, requireNumbers } from '../options.ts';
import { Ranking } from '../ranking.ts';
import { rowRange, rowRuns, rowSlices, type Shippable, shippable } from '../shipping/shippable.ts';
import { paddedWidth } from '../simd/instance.ts';
import { mapAwaiting, requireTasks, type TaskOptions, withCached } from '../training.ts';
import { idOf, keyOf, rowsByKey } from './ids.ts';
import { layOut, type RatedRows } from './layout.ts';
import { type AlsFields, type Pair, type Recommender, rankItems } from './predictor.ts';
import {
  bothSides,
  type Census,
  type Chunk,
  packRatings,
  type Rating,
  type Side,
  type Sides,
  takeCensus,
} from './ratings.ts';
import { scorePairs } from './scoring.ts';
import { gramOf, solveRows } from './solve.ts';

export interface AlsOptions extends TaskOptions {
  /** The length of each user's and each item's vector. @default 10 */
  readonly rank?: number;
  /** Each solves for the items, and then for the users. @default 10 */
  readonly iterations?: number;
  /** MLlib's `regParam`: a vector's penalty is this times its number of ratings. @default 0.1 */
  readonly l2?: number;
  /** Whether ratings are counts of clicks or plays, and a pair without one counts as a weak "no". @default false */
  readonly implicit?: boolean;
  /** With `implicit`, a rating has a confidence of 1 + `alpha`·|rating|. @default 1 */
  readonly alpha?: number;
}

export interface AlsModel<U = unknown, I = unknown> extends Shippable<Recommender<U, I>> {
  /** The ids of the rows of `userFactors`. */
  readonly users: U[];
  readonly items: I[];
  readonly userFactors: BigMatrix<'float32'>;
  readonly itemFactors: BigMatrix<'float32'>;
  /** The summed squared error after each iteration, divided by the number of ratings. */
  readonly losses: number[];
  /** Maps `[user, item, rating?]` to `[prediction, rating]`. An id that training never saw gets the mean rating, or 0 with `implicit`. */
  predict<P extends Pair<U, I>>(pairs: RDD<P>): RDD<[number, P[2]]>;
  /** The `n` items with the highest predictions, rated or not, the best first. None for a user that training never saw. */
  recommend(user: U, n: number): Promise<[item: I, score: number][]>;
}

type Settings = Required<Omit<AlsOptions, 'tasks'>> & TaskOptions;

/** One side's factors, and with `implicit` the sum of their outer products. */
interface Half {
  readonly factors: BigMatrix<'float32'>;
  readonly gram: Float64Array;
  readonly loss: number;
}

const MAX_RANK = 1024;
/** By default a task has at least the first many ratings of each side, and at most the second. */
const RATINGS_PER_TASK = [2 ** 17, 2 ** 22];

/** One stage. Its tasks push to a new matrix, since a push adds. */
async function solveSide(
  rated: RDD<RatedRows>,
  side: Side,
  rows: number,
  fixed: Half,
  settings: Settings,
): Promise<Half> {
  const { rank, l2, implicit } = settings;
  const factors = rated.context.ps.matrix(rows, rank, { type: 'float32' });
  const ofSide = rated.filter((own) => own.side === side);
  const { gram, loss } = await mapAwaiting(ofSide, async (own) => {
    const solved = solveRows(own, await fixed.factors.pullRows(own.others), fixed.gram, rank, l2);
    factors.pushRows(rowRange(own.firstRow, own.firstRow + own.penalized.length), solved.factors);
    return { gram: implicit ? gramOf(solved.factors, rank) : new Float64Array(0), loss: solved.loss };
  }).reduce((a, b) => ({ gram: axpy(1, b.gram, a.gram), loss: a.loss + b.loss }));
  return { factors, gram: implicit ? gram : fixed.gram, loss };
}

async function alternate(
  rated: RDD<RatedRows>,
  census: Census,
  settings: Settings,
  losses: number[],
): Promise<Sides<Half>> {
  const ctx = rated.context;
  const { rank, iterations, implicit } = settings;
  const [userCount, itemCount] = census.keys.map(({ length }) => length);
  const width = paddedWidth(rank);
  const factors = ctx.ps.matrix(userCount, rank, { type: 'float32' });
  await factors.randomNormal(0, 1 / Math.sqrt(rank));
  // What the random start's outer products are expected to add up to, which is near enough for a start.
  const gram = new Float64Array(width * width).map((_, at) =>
    implicit && at % (width + 1) === 0 ? userCount / rank : 0,
  );
  for (let users: Half = { factors, gram, loss: 0 }; ; ) {
    const items = await solveSide(rated, 1, itemCount, users, settings);
    await users.factors.destroy();
    users = await solveSide(rated, 0, userCount, items, settings);
    const loss = Math.max(0, users.loss) / census.ratings;
    ctx.metric('als loss', loss);
    if (losses.push(loss) === iterations) return [users, items];
    await items.factors.destroy();
  }
}

async function fit(chunks: RDD<Chunk>, settings: Settings): Promise<AlsModel> {
  const ctx = chunks.context;
  const { rank, implicit, alpha } = settings;
  const census = await takeCensus(chunks);
  const [most, least] = RATINGS_PER_TASK.map((ratings) => Math.ceil(census.ratings / ratings));
  const tasks = settings.tasks ?? Math.max(least, Math.min(most, await chunks.getNumPartitions()));
  const rowOf = ctx.broadcast(bothSides((side) => rowsByKey(census.keys[side])));
  const losses: number[] = [];
  const rated = layOut(chunks, census, rowOf, tasks, { rank, implicit, alpha });
  const halves = await withCached(rated, 'als ratings by row', () => alternate(rated, census, settings, losses));

  const factors = bothSides((side) => halves[side].factors);
  const [userFactors, itemFactors] = factors;
  const [users, items] = census.keys;
  const fields: AlsFields = { users, items, rank, fallback: implicit ? 0 : census.mean };
  return {
    ...shippable(ctx, 'als', fields, async function* () {
      yield* rowSlices('userFactors', userFactors);
      yield* rowSlices('itemFactors', itemFactors);
    }),
    users: users.map(idOf),
    items: items.map(idOf),
    userFactors,
    itemFactors,
    losses,
    predict: (pairs) => scorePairs(pairs, { factors, rowOf, fallback: fields.fallback }),
    recommend: async (id, n) => {
      const ranking = new Ranking('recommend', n);
      const row = rowOf.value[0].get(keyOf(id));
      if (row === undefined) return [];
      const user = await userFactors.pullRows([row]);
      for (const rows of rowRuns(itemFactors)) rankItems(ranking, user, await itemFactors.pullRows(rows), rows[0]);
      return ranking.best().map(([item, score]) => [idOf(items[item]), score]);
    },
  };
}

/** Matrix factorization by alternating least squares. Ids are compared by value, as keys are. */
export async function als<R extends Rating>(ratings: RDD<R>, options: AlsOptions = {}): Promise<AlsModel<R[0], R[1]>> {
  requireArguments('als', ratings, options, ['rank', 'iterations', 'l2', 'implicit', 'alpha', 'tasks']);
  const { rank = 10, iterations = 10, l2 = 0.1, implicit = false, alpha = 1, tasks } = options;
  requireNumbers('als', 'a whole number of 1 or more', { rank, iterations });
  requireNumbers('als', 'a number of 0 or more', { l2, alpha });
  requireChoice('als', 'implicit', implicit, [true, false]);
  requireTasks('als', options);
  if (rank > MAX_RANK) throw new RangeError(`als: rank must be at most ${MAX_RANK}, not ${rank}`);
  if (options.alpha !== undefined && !implicit)
    throw new TypeError('als: alpha weighs implicit ratings; pass implicit: true, or leave it out');
  const settings = { rank, iterations, l2, implicit, alpha, tasks };
  return withCached(ratings.mapPartitions(packRatings), 'als ratings', (chunks) => fit(chunks, settings));
}
