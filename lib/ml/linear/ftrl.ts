import type { BigVector, RDD } from 'kindling';
import type { Block, Point } from '../data/blocks.ts';
import { binaryClasses } from '../data/labels.ts';
import { inputOf } from '../data/shape.ts';
import { surveyWith } from '../data/survey.ts';
import { type Batch, toBatches } from '../minibatch/batch.ts';
import { divergence } from '../minibatch/merging.ts';
import { requireArguments, requireChoice, requireNumbers } from '../options.ts';
import {
  mapAwaiting,
  requireTasks,
  type SeedOptions,
  seedOf,
  type TaskOptions,
  type WeightOptions,
  withBlocks,
  withCached,
} from '../training.ts';
import { LOGISTIC } from './families.ts';
import { ftrlSteps, ftrlWeight, type Rates } from './ftrl-steps.ts';
import { isSparseByDefault, linearModel, type RegressionModel } from './model.ts';

export interface FtrlOptions<Sparse extends boolean = boolean> extends WeightOptions, TaskOptions, SeedOptions {
  /** Steps row by row, against a model that only the parameter store holds. */
  readonly optimizer: 'ftrl';
  /** Passes over the data. @default 5 */
  readonly iterations?: number;
  /** Adds `l1`·‖w‖₁ to the mean loss. @default 0 */
  readonly l1?: number;
  /** Adds `l2`·‖w‖²/2 to the mean loss. @default 0 */
  readonly l2?: number;
  /** FTRL's α. It suits features of about 1, as `fitEncoder` and `hashFeatures` make them. @default 0.1 */
  readonly learningRate?: number;
  /** Whether `weights` is a sparse vector. By default it is when an index reaches 2^24. */
  readonly sparse?: Sparse;
}

type Settings = FtrlOptions & Rates & { readonly iterations: number; readonly seed: number };

/** FTRL's z and √n for each feature, and in the driver for the intercept. */
interface State {
  readonly sums: BigVector<'float64', boolean>;
  readonly roots: BigVector<'float64', boolean>;
  readonly intercept: readonly [sum: number, root: number];
  /** The rows of all the passes so far. */
  readonly seen: number;
}

const NAME = 'logisticRegression';
const OPTION_NAMES = ['optimizer', 'iterations', 'l1', 'l2', 'learningRate', 'sparse', 'weighted', 'tasks', 'seed'];
/** Guessing one half for every row has a loss of 0.69. */
const MAX_MEAN_LOSS = 2;

function withLast(cells: Float64Array, last: number): Float64Array {
  const longer = new Float64Array(cells.length + 1);
  longer.set(cells);
  longer[cells.length] = last;
  return longer;
}

/**
 * A task steps as if every other task had the same rows, and then pushes its own part of the change. So the sum of the
 * pushes cannot overshoot on a common feature, and loses nothing of a rare one. It gives the loss and the intercept's part.
 */
async function learnBatch(batch: Batch, state: State, rates: Rates, allRows: number): Promise<number[]> {
  const { features } = batch;
  const copies = allRows / batch.rows;
  const vectors = [state.sums, state.roots];
  const pulled = await Promise.all(
    vectors.map((vector) => (state.seen > 0 ? vector.pull(features) : new Float64Array(features.length))),
  );
  const before = pulled.map((cells, at) => withLast(cells, state.intercept[at]));
  const after = before.map((cells) => cells.slice());
  const loss = ftrlSteps(batch, after[0], after[1], rates, state.seen, copies);
  if (!(loss < 1e50)) return [Infinity, 0, 0];
  const changes = after.map((cells, at) => {
    const old = before[at];
    for (let place = 0; place < cells.length; place++) cells[place] = (cells[place] - old[place]) / copies;
    vectors[at].push(features, cells.subarray(0, -1));
    return cells[features.length];
  });
  return [loss, ...changes];
}

async function fit(blocks: RDD<Block>, settings: Settings): Promise<RegressionModel<boolean, never>> {
  const ctx = blocks.context;
  const [survey] = await surveyWith(NAME, blocks, 0, () => 0, Math.max);
  const classes = binaryClasses(NAME, survey.labels, ', or use softmaxRegression');
  const { rows, size } = survey.shape;
  const { iterations, learningRate, l1, l2 } = settings;
  const rates: Rates = { learningRate, l1, l2 };
  const sums = ctx.ps.vector(Math.max(1, size), { sparse: settings.sparse ?? isSparseByDefault(size) });
  let state: State = { sums, roots: sums.duplicate(), intercept: [0, 0], seen: 0 };
  const losses: number[] = [];
  await withCached(
    await toBatches(blocks, survey, settings.tasks, settings.seed),
    `${NAME} batches`,
    async (batches) => {
      while (losses.length < iterations) {
        const [loss, sum, root] = await mapAwaiting(batches, (batch) => learnBatch(batch, state, rates, rows)).reduce(
          (a, b) => a.map((value, at) => value + b[at]),
        );
        state = { ...state, intercept: [state.intercept[0] + sum, state.intercept[1] + root], seen: state.seen + rows };
        losses.push(loss / rows);
        ctx.metric(`${NAME} loss`, loss / rows);
        if (!(loss / rows <= MAX_MEAN_LOSS))
          throw divergence(NAME, losses.length, ', or scale the features as fitEncoder does');
      }
    },
  );
  const { roots, seen } = state;
  const weights = await sums.zipMap(
    roots,
    (sum, root) => ftrlWeight(sum, root, learningRate, l1 * seen, l2 * seen),
    sums,
  );
  await roots.destroy();
  const intercept = ftrlWeight(...state.intercept, learningRate, 0, 0);
  const stored = { family: LOGISTIC, weights, intercept, isPulledWhole: !sums.sparse && size <= 2 ** 16 };
  return linearModel(ctx, stored, { input: inputOf(survey.shape), classes }, losses);
}

export async function trainFtrl(points: RDD<Point>, options: FtrlOptions): Promise<RegressionModel<boolean, never>> {
  requireArguments(`${NAME} with "ftrl"`, points, options, OPTION_NAMES);
  const { iterations = 5, l1 = 0, l2 = 0, learningRate = 0.1, sparse, weighted } = options;
  requireNumbers(NAME, 'a whole number of 1 or more', { iterations });
  requireNumbers(NAME, 'a number of 0 or more', { l1, l2 });
  requireNumbers(NAME, 'a number above 0', { learningRate });
  requireTasks(NAME, options);
  if (sparse !== undefined) requireChoice(NAME, 'sparse', sparse, [true, false]);
  const settings = { ...options, iterations, l1, l2, learningRate, seed: seedOf(NAME, options) };
  return withBlocks(points, { caller: NAME, labels: 'numbers', weighted }, (blocks) => fit(blocks, settings));
}
