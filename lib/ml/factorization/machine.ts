import type { RDD } from 'kindling';
import type { Block, LabelOf, Point, Query } from '../data/blocks.ts';
import { binaryClasses } from '../data/labels.ts';
import { scoreBlocks } from '../data/scoring.ts';
import { inputOf } from '../data/shape.ts';
import { surveyWith } from '../data/survey.ts';
import { murmur3 } from '../hash-features.ts';
import { sigmoid } from '../links.ts';
import { type Batch, toBatches } from '../minibatch/batch.ts';
import { divergence } from '../minibatch/merging.ts';
import { mergeMoments, momentsOf, noMoments } from '../moments.ts';
import { requireArguments, requireChoice, requireNumbers } from '../options.ts';
import type { Classifier, Predictor } from '../shipping/predictor.ts';
import { type Shippable, shippable } from '../shipping/shippable.ts';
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
import { dictionaryOf, rowsOf } from './dictionary.ts';
import { OPTIMIZER_CELLS } from './margin.ts';
import type { MachineFields } from './predictor.ts';
import { learn, type Stepping } from './steps.ts';
import { machineSlices, marginsOf, type StoredMachine } from './stored.ts';

type Objective = 'binary' | 'regression';

export interface FactorizationMachineOptions<O extends Objective = Objective>
  extends WeightOptions,
    TaskOptions,
    SeedOptions {
  /** @default 'binary' */
  readonly objective?: O;
  /** The length of each feature's vector. @default 8 */
  readonly factors?: number;
  /** Passes over the data. @default 20 */
  readonly iterations?: number;
  /** AdaGrad's. It suits features of about 1, as `fitEncoder` and `hashFeatures` make them. @default 0.1 */
  readonly learningRate?: number;
  /** Each row adds `l2`·‖θ‖²/2 to its loss, for the weights and factors of its own features. @default 0.02 */
  readonly l2?: number;
}

export interface FactorizationMachineModel<O extends Objective = Objective>
  extends Shippable<O extends 'binary' ? Classifier<number> : Predictor<number>> {
  /** The mean loss during each pass. */
  readonly losses: number[];
  /** Maps points to `[prediction, label]`: the probability of 1, or the number. */
  predict<Q extends Query>(points: RDD<Q>): RDD<[number, LabelOf<Q>]>;
}

type Settings = Required<Omit<FactorizationMachineOptions, 'tasks' | 'weighted'>> & TaskOptions;

const NAME = 'factorizationMachine';
const OPTION_NAMES = ['objective', 'factors', 'iterations', 'learningRate', 'l2', 'weighted', 'tasks', 'seed'];
const MAX_FACTORS = 1024;
/** Guessing has a loss of 0.69, or of 0.5 on standardized labels. */
const MAX_MEAN_LOSS = 3;

/** Gives the loss, and the change to the intercept's row. */
async function learnBatch(
  batch: Batch,
  { dictionary, matrix }: StoredMachine,
  intercept: readonly number[],
  stepping: Stepping,
  copies: number,
): Promise<number[]> {
  const rows = await rowsOf(dictionary, batch.features);
  const length = rows.length * matrix.cols;
  const cells = new Float32Array(length + matrix.cols);
  cells.set(await matrix.pullRows(rows));
  cells.set(intercept, length);
  const loss = learn(batch, cells, stepping, copies);
  if (loss < Infinity) matrix.pushRows(rows, cells.subarray(0, length));
  return [loss, ...cells.subarray(length)];
}

async function fit(blocks: RDD<Block>, settings: Settings): Promise<FactorizationMachineModel> {
  const ctx = blocks.context;
  const { objective, factors, iterations, learningRate, l2 } = settings;
  const [survey, labels] = await surveyWith(
    NAME,
    blocks,
    noMoments(),
    (block) => momentsOf(block.labels, block.weights),
    mergeMoments,
  );
  const { rows, size } = survey.shape;
  const isBinary = objective === 'binary';
  const classes = isBinary ? binaryClasses(NAME, survey.labels, ', or set objective to "regression"') : undefined;
  const [offset, scale] = isBinary ? [0, 1] : [labels.mean, Math.sqrt(labels.spread / labels.mass) || Number.EPSILON];
  const stepping: Stepping = {
    isBinary,
    factors,
    learningRate,
    l2,
    offset,
    scale,
    seed: murmur3(String(settings.seed), 0),
  };
  let intercept: number[] = new Array(1 + factors + OPTIMIZER_CELLS).fill(0);
  const losses: number[] = [];

  const stored = await withCached(
    await toBatches(blocks, survey, settings.tasks, settings.seed),
    `${NAME} batches`,
    async (batches) => {
      const dictionary = await dictionaryOf(batches, size);
      const machine = {
        seed: stepping.seed,
        dictionary,
        matrix: ctx.ps.matrix(dictionary.rows, intercept.length, { type: 'float32' }),
      };
      while (losses.length < iterations) {
        const [loss, ...changes] = await mapAwaiting(batches, (batch) =>
          learnBatch(batch, machine, intercept, stepping, rows / batch.rows),
        ).reduce((a, b) => a.map((value, at) => value + b[at]));
        if (!(loss / rows <= MAX_MEAN_LOSS))
          throw divergence(NAME, losses.length + 1, ', or scale the features as fitEncoder does');
        intercept = intercept.map((value, at) => value + changes[at]);
        losses.push((scale * scale * loss) / rows);
        ctx.metric(`${NAME} loss`, (scale * scale * loss) / rows);
      }
      return machine;
    },
  );

  const fields: MachineFields = {
    input: inputOf(survey.shape),
    classes,
    factors,
    intercept: offset + scale * intercept[0],
    scale,
  };
  const toPrediction = (own: number): number =>
    isBinary ? sigmoid(fields.intercept + own) : fields.intercept + scale * own;
  return {
    ...shippable(ctx, NAME, fields, () => machineSlices(stored)),
    losses,
    predict: (points) =>
      scoreBlocks(
        points,
        fields.input,
        async () => async (block) => (await marginsOf(block, stored)).map(toPrediction),
      ),
  };
}

/** Rendle's factorization machine: a linear model, plus the dot product of the vectors of each pair of features. */
export async function factorizationMachine<P extends Point, O extends Objective = 'binary'>(
  points: RDD<P>,
  options: FactorizationMachineOptions<O> = {},
): Promise<FactorizationMachineModel<O>> {
  requireArguments(NAME, points, options, OPTION_NAMES);
  const {
    objective = 'binary',
    factors = 8,
    iterations = 20,
    learningRate = 0.1,
    l2 = 0.02,
    tasks,
    weighted,
  } = options;
  requireChoice(NAME, 'objective', objective, ['binary', 'regression']);
  requireNumbers(NAME, 'a whole number of 1 or more', { factors, iterations });
  requireNumbers(NAME, 'a number above 0', { learningRate });
  requireNumbers(NAME, 'a number of 0 or more', { l2 });
  requireTasks(NAME, options);
  if (factors > MAX_FACTORS) throw new RangeError(`${NAME}: factors must be at most ${MAX_FACTORS}, not ${factors}`);
  const settings: Settings = { objective, factors, iterations, learningRate, l2, tasks, seed: seedOf(NAME, options) };
  const model = withBlocks(points, { caller: NAME, labels: 'numbers', weighted }, (blocks) => fit(blocks, settings));
  return model as Promise<FactorizationMachineModel<O>>;
}
