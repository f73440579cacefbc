import type { RDD } from 'kindling';
import type { Block, Point } from '../data/blocks.ts';
import { inputOf } from '../data/shape.ts';
import { requireArguments, requireChoice } from '../options.ts';
import type { Classifier, Predictor } from '../shipping/predictor.ts';
import { withBlocks } from '../training.ts';
import { standardize } from './coordinates.ts';
import { type Family, LEAST_SQUARES, LOGISTIC } from './families.ts';
import { type FtrlOptions, trainFtrl } from './ftrl.ts';
import { DESCENT_OPTIONS, type DescentOptions, minimize, type Schedule, scheduleOf } from './minimize.ts';
import { isSparseByDefault, linearModel, type RegressionModel } from './model.ts';
import { gather, gradientPass, isStorable } from './passes.ts';
import type { Evaluation } from './problem.ts';
import { summaryOf } from './summary.ts';

export interface RegressionOptions<Sparse extends boolean = boolean> extends DescentOptions {
  /** Whether `weights` is a sparse vector. By default it is when an index reaches 2^24, though its type cannot show that. */
  readonly sparse?: Sparse;
}

async function fit(
  blocks: RDD<Block>,
  family: Family,
  schedule: Schedule,
  isSparse: boolean | undefined,
): Promise<RegressionModel<boolean, never>> {
  const ctx = blocks.context;
  const [{ shape, labels }, summary] = await summaryOf(family.name, blocks, family.target);
  const { features } = summary;
  const classes = family.classesOf(labels);
  const baseline = family.baseline(summary.targetMean, summary.targetSpread / summary.mass);
  const coordinates = standardize(summary, baseline, schedule.l1, schedule.l2);

  const sparse = isSparse ?? isSparseByDefault(shape.size);
  const weights = ctx.ps.vector(Math.max(1, shape.size), { sparse });
  const stored = { family, weights, isPulledWhole: !sparse && shape.size <= Math.max(2 ** 16, 16 * features.length) };
  let written = coordinates.start.x;
  const evaluate = async (x: Float64Array): Promise<Evaluation> => {
    const model = coordinates.modelAt(x);
    if (!isStorable(model.weights)) return { x, loss: Infinity, gradient: x };
    weights.set(features, model.weights);
    written = x;
    const gradient = weights.duplicate();
    const { loss, slope } = await gradientPass(blocks, { ...stored, intercept: model.intercept }, gradient);
    const sums = stored.isPulledWhole
      ? gather((await gradient.pull()) as Float64Array, features)
      : await gradient.pull(features);
    await gradient.destroy();
    return coordinates.evaluationAt(x, loss, sums, slope);
  };

  const losses: number[] = [];
  const { x, converged } = await minimize(family.name, { ...coordinates, evaluate }, schedule, (loss) => {
    losses.push(loss * baseline.lossUnit);
    ctx.metric(`${family.name} loss`, loss * baseline.lossUnit);
  });
  const { weights: best, intercept } = coordinates.modelAt(x);
  if (written !== x) weights.set(features, best);
  return { ...linearModel(ctx, { ...stored, intercept }, { input: inputOf(shape), classes }, losses), converged };
}

async function train(
  family: Family,
  points: RDD<Point>,
  options: RegressionOptions,
): Promise<RegressionModel<boolean, never>> {
  const { name } = family;
  requireArguments(name, points, options, [...DESCENT_OPTIONS, 'sparse']);
  const schedule = scheduleOf(name, options, family === LOGISTIC ? ['ftrl'] : []);
  const { sparse, weighted } = options;
  if (sparse !== undefined) requireChoice(name, 'sparse', sparse, [true, false]);
  return withBlocks(points, { caller: name, labels: 'numbers', weighted }, (blocks) =>
    fit(blocks, family, schedule, sparse),
  );
}

/** Minimizes the mean log loss. Labels are 0 and 1, or -1 and +1; a score is the probability of 1. */
export function logisticRegression<P extends Point, Sparse extends boolean = false>(
  points: RDD<P>,
  options: RegressionOptions<Sparse> | FtrlOptions<Sparse> = {},
): Promise<RegressionModel<Sparse, Classifier<number>>> {
  const model = options?.optimizer === 'ftrl' ? trainFtrl(points, options) : train(LOGISTIC, points, options);
  return model as Promise<RegressionModel<Sparse, never>>;
}

/** Minimizes half the mean squared error. */
export function linearRegression<P extends Point, Sparse extends boolean = false>(
  points: RDD<P>,
  options: RegressionOptions<Sparse> = {},
): Promise<RegressionModel<Sparse, Predictor<number>>> {
  return train(LEAST_SQUARES, points, options) as Promise<RegressionModel<Sparse, never>>;
}
