import type { RDD } from 'kindling';
import type { Block, LabelOf, Point, Query } from '../data/blocks.ts';
import type { Label } from '../data/labels.ts';
import { type Packing, pack } from '../data/pack.ts';
import { scoreRows } from '../data/scoring.ts';
import { inputOf, requireScorable } from '../data/shape.ts';
import { massOf, surveyWith } from '../data/survey.ts';
import { sigmoid } from '../links.ts';
import { mergeMoments, momentsOf, noMoments } from '../moments.ts';
import { requireArguments, requireChoice, requireNumbers } from '../options.ts';
import { type Classifier, classify, type Predictor } from '../shipping/predictor.ts';
import { type Shippable, shippable } from '../shipping/shippable.ts';
import {
  requireTasks,
  type SeedOptions,
  seedOf,
  type TaskOptions,
  taskCount,
  type WeightOptions,
  withBlocks,
  withCached,
} from '../training.ts';
import { type BinnedBlock, binCells } from './binned.ts';
import { bestRoundCount, type Growth, type History } from './boosting.ts';
import { findCuts } from './cuts.ts';
import type { Loss, Objective } from './gradients.ts';
import { forestOf, marginsFunction, type TreesFields } from './predictor.ts';
import { boostInOneTask, boostInStages } from './stages.ts';
import { classesFor, lossFor, NAME, targetsOf } from './targets.ts';
import { xgboostJson } from './xgboost.ts';

export interface BoostedTreesOptions<O extends Objective = Objective> extends WeightOptions, TaskOptions, SeedOptions {
  /** @default 'binary' */
  readonly objective?: O;
  /** Rounds of boosting. With `'multiclass'`, each has a tree for each class. @default 100 */
  readonly trees?: number;
  /** @default 6 */
  readonly depth?: number;
  /** @default 0.1 */
  readonly learningRate?: number;
  /** The penalty on a leaf's value: XGBoost's `lambda`. @default 1 */
  readonly l2?: number;
  /** The least sum of second derivatives in a leaf, which for a regression is its rows. @default 1 */
  readonly minChildWeight?: number;
  /** The most ranges that a feature is cut into. @default 64 */
  readonly bins?: number;
  /** Held-out points. The model keeps the rounds that predict them best. */
  readonly validation?: RDD<Point<Label>>;
  /** Training stops when this many rounds have not lowered the validation loss. @default 10 */
  readonly patience?: number;
}

export interface BoostedTreesModel<O extends Objective = Objective, L extends Label = Label>
  extends Shippable<O extends 'regression' ? Predictor<number> : Classifier<L>> {
  /** The rounds that it kept. */
  readonly trees: number;
  /** The distinct labels, rising. Empty for a regression. */
  readonly classes: L[];
  /** The mean loss after each round that was grown. */
  readonly losses: number[];
  /** The same for `validation`, and empty without it. */
  readonly validationLosses: number[];
  /** Maps points to `[prediction, label]`: the probability of 1, the likeliest class, or the number. */
  predict<Q extends Query>(points: RDD<Q>): RDD<[O extends 'multiclass' ? L : number, LabelOf<Q>]>;
  /** Writes one file, local or `s3://`, that XGBoost's `load_model` reads. Its name should end in `.json`. */
  exportXgboost(path: string): Promise<void>;
}

type Settings = Required<Omit<BoostedTreesOptions, 'validation' | 'tasks' | 'weighted'>> & BoostedTreesOptions;

const OPTION_NAMES =
  'objective trees depth learningRate l2 minChildWeight bins validation patience weighted tasks seed';
const MAX_DEPTH = 16;
const MAX_BINS = 1024;
/** The slots in all the histograms of one level, of 16 bytes each. */
const MAX_SLOTS = 2 ** 25;
/** With less work than this in a level, a task would mostly wait for its stage. */
const MIN_CELLS_PER_TASK = 2 ** 22;
/** Tasks that have to take turns only add histograms to merge, so there are no more until each has this much. */
const MAX_CELLS_PER_TASK = 2 ** 26;
/** One task takes some tens of seconds over this many cells, counting each once for each round. */
const CELLS_PER_STAGE = 2 ** 31;

function settingsOf(options: BoostedTreesOptions): Settings {
  const { objective = 'binary', trees = 100, depth = 6, learningRate = 0.1, l2 = 1, minChildWeight = 1 } = options;
  const { bins = 64, validation, patience = 10 } = options;
  requireChoice(NAME, 'objective', objective, ['binary', 'multiclass', 'regression']);
  requireNumbers(NAME, 'a whole number of 1 or more', { trees, depth, bins, patience });
  requireNumbers(NAME, 'a number above 0', { learningRate });
  requireNumbers(NAME, 'a number of 0 or more', { l2, minChildWeight });
  requireTasks(NAME, options);
  if (depth > MAX_DEPTH) throw new RangeError(`${NAME}: depth must be at most ${MAX_DEPTH}, not ${depth}`);
  if (bins < 2 || bins > MAX_BINS) throw new RangeError(`${NAME}: bins must be from 2 to ${MAX_BINS}, not ${bins}`);
  if (validation !== undefined) requireArguments(`${NAME}: validation`, validation, {}, []);
  else if (options.patience !== undefined)
    throw new TypeError(`${NAME}: patience needs held-out points; pass validation too`);
  return {
    ...options,
    objective,
    trees,
    depth,
    learningRate,
    l2,
    minChildWeight,
    bins,
    patience,
    seed: seedOf(NAME, options),
  };
}

function requireSmallHistograms({ cuts, margins, depth }: Growth, rows: number): void {
  if (cuts.floors.length * margins * Math.min(rows, 2 ** (depth - 1)) <= MAX_SLOTS) return;
  throw new RangeError(
    `${NAME}: histograms of ${cuts.features.length} features at depth ${depth} pass the limit of ${MAX_SLOTS} bins in a level; lower depth or bins, or use fewer features (an encoder's textSize)`,
  );
}

/** Reports the mean losses as they come. `masses` are those of the training and the validation rows. */
async function follow(
  progress: AsyncIterable<History>,
  report: (name: string, loss: number) => void,
  masses: readonly number[],
): Promise<History> {
  let last: History | undefined;
  let reported = 0;
  for await (last of progress) {
    const { losses, validationLosses } = last;
    while (reported + 1 < losses.length) {
      if (!(losses[++reported] <= 2 * losses[0])) {
        throw new RangeError(
          `${NAME} diverged at round ${reported}: the loss is over twice what it was at the start; lower learningRate`,
        );
      }
      report('loss', losses[reported] / masses[0]);
      if (masses[1] > 0) report('validation loss', validationLosses[reported] / masses[1]);
    }
  }
  return last as History;
}

function predictionOf({ objective }: Loss, classes: readonly Label[] | undefined, margins: Float64Array): Label {
  if (objective === 'multiclass') return classify(classes ?? [], margins).label;
  return objective === 'binary' ? sigmoid(margins[0]) : margins[0];
}

async function fit(blocks: RDD<Block>, packing: Packing, settings: Settings): Promise<BoostedTreesModel> {
  const ctx = blocks.context;
  const { objective, trees, depth, learningRate, l2, minChildWeight, validation } = settings;
  const [survey, labels] = await surveyWith(
    NAME,
    blocks,
    noMoments(),
    (block) => momentsOf(block.labels, block.weights),
    mergeMoments,
  );
  const { rows } = survey.shape;
  const input = inputOf(survey.shape);
  const classes = classesFor(objective, survey);
  const loss = lossFor(objective, survey, classes, labels);
  const cuts = await findCuts(blocks, survey, settings.bins, settings.seed);
  const margins = loss.baseMargins.length;
  const patience = validation ? settings.patience : Infinity;
  const growth: Growth = { cuts, margins, trees, depth, learningRate, l2, minChildWeight, patience };
  requireSmallHistograms(growth, rows);

  const meanWeight = survey.mass / rows;
  const toBinned = (block: Block, isValidation: boolean): BinnedBlock => {
    requireScorable(block.width, input);
    const weights = block.weights?.map((weight) => weight / meanWeight);
    return { rows: block.rows, targets: targetsOf(block, classes), weights, isValidation, ...binCells(block, cuts) };
  };
  const work = margins * (survey.cells + rows);
  const shares = Math.max(Math.min(work / MIN_CELLS_PER_TASK, ctx.defaultParallelism), work / MAX_CELLS_PER_TASK);
  const tasks = await taskCount(blocks, settings.tasks, shares);
  const parts = [blocks.map((block) => toBinned(block, false)).coalesce(tasks)];
  const masses = [rows, 0];
  if (validation) {
    const heldOut = validation.mapPartitions((points) => pack(packing, points));
    masses[1] = (await heldOut.map(massOf).sum()) / meanWeight;
    if (masses[1] === 0) throw new Error(`${NAME}: the validation set is empty; check any filter or split before it`);
    parts.push(heldOut.map((block) => toBinned(block, true)).coalesce(Math.ceil((tasks * masses[1]) / rows)));
  }

  const curves: Record<string, number[]> = { loss: [], 'validation loss': [] };
  const report = (name: string, value: number): void => {
    curves[name].push(value);
    ctx.metric(`${NAME} ${name}`, value);
  };
  const all = tasks === 1 ? ctx.union(parts).coalesce(1) : ctx.union(parts);
  const roundsPerStage = Math.ceil(CELLS_PER_STAGE / (work + margins * 2 ** depth * cuts.floors.length));
  const history = await withCached(all, `${NAME} bins`, (binned) =>
    follow(
      tasks === 1 ? boostInOneTask(binned, growth, loss, roundsPerStage) : boostInStages(binned, growth, loss),
      report,
      masses,
    ),
  );

  const rounds = validation ? history.rounds.slice(0, Math.max(1, bestRoundCount(history))) : history.rounds;
  const fields: TreesFields = { input, classes, baseMargins: loss.baseMargins };
  const forest = forestOf(rounds, cuts);
  const marginsOf = marginsFunction(fields, forest);
  return {
    ...shippable(ctx, NAME, fields, () => [forest]),
    trees: rounds.length,
    classes: [...(classes ?? [])],
    losses: curves.loss,
    validationLosses: curves['validation loss'],
    predict: (points) => scoreRows(points, (vector) => predictionOf(loss, classes, marginsOf(vector))),
    exportXgboost: async (path) => ctx.saveFile(path, [xgboostJson(objective, fields, rounds.flat(), forest)]),
  };
}

/** Gradient-boosted decision trees, grown level by level from histograms. NaN, null and undefined are missing values. */
export async function boostedTrees<P extends Point<Label>, O extends Objective = 'binary'>(
  points: RDD<P>,
  options: BoostedTreesOptions<O> = {},
): Promise<BoostedTreesModel<O, P['label']>> {
  requireArguments(NAME, points, options, OPTION_NAMES.split(' '));
  const settings = settingsOf(options);
  const labels = settings.objective === 'regression' ? 'numbers' : 'classes';
  const packing: Packing = { caller: NAME, labels, weighted: settings.weighted, allowsMissing: true };
  return withBlocks(points, packing, (blocks) => fit(blocks, packing, settings)) as Promise<
    BoostedTreesModel<O, P['label']>
  >;
}
