import type { RDD } from 'kindling';
import type { Block, LabelOf, Point, Query } from '../data/blocks.ts';
import { type Label, requireSeveralClasses } from '../data/labels.ts';
import { scoreRows } from '../data/scoring.ts';
import { inputOf } from '../data/shape.ts';
import { classesOf } from '../data/survey.ts';
import { standardize } from '../linear/coordinates.ts';
import { DESCENT_OPTIONS, type DescentOptions, minimize, type Schedule, scheduleOf } from '../linear/minimize.ts';
import { isStorable } from '../linear/passes.ts';
import type { Evaluation } from '../linear/problem.ts';
import { MAX_WEIGHTS, summaryOf } from '../linear/summary.ts';
import { requireArguments } from '../options.ts';
import type { Classifier } from '../shipping/predictor.ts';
import { type Shippable, shippable } from '../shipping/shippable.ts';
import { withBlocks } from '../training.ts';
import { softmaxPass } from './pass.ts';
import { type SoftmaxFields, softmaxPredictor } from './predictor.ts';

export type SoftmaxOptions = DescentOptions;

export interface SoftmaxModel<L extends Label = Label> extends Shippable<Classifier<L>> {
  /** The distinct labels, rising. */
  readonly classes: L[];
  /** For each class, a weight for each feature that occurred. */
  readonly weights: { readonly indices: Float64Array; readonly values: Float64Array }[];
  readonly intercepts: number[];
  /** The mean loss plus the penalties, after each pass. The last is this model's. */
  readonly losses: number[];
  /** False if training ran out of `iterations`. */
  readonly converged: boolean;
  /** Maps points to `[likeliest class, label]`. */
  predict<Q extends Query>(points: RDD<Q>): RDD<[L, LabelOf<Q>]>;
}

const NAME = 'softmaxRegression';

function joined(parts: readonly Float64Array[]): Float64Array {
  const whole = new Float64Array(parts.length * parts[0].length);
  for (const [at, part] of parts.entries()) whole.set(part, at * part.length);
  return whole;
}

async function fit(blocks: RDD<Block>, schedule: Schedule): Promise<SoftmaxModel> {
  const ctx = blocks.context;
  const [survey, summary] = await summaryOf(NAME, blocks, () => 0);
  const classes = classesOf(survey);
  requireSeveralClasses(NAME, classes);
  const { features, mass } = summary;
  if (features.length * classes.length > MAX_WEIGHTS) {
    throw new RangeError(
      `${NAME}: ${features.length} features for ${classes.length} classes pass the limit of ${MAX_WEIGHTS} weights; hash the features into fewer`,
    );
  }
  // Each class has the coordinates of a linear model of its own, and a point is theirs end to end.
  const stride = features.length + 1;
  const part = (whole: Float64Array, k: number): Float64Array => whole.subarray(k * stride, (k + 1) * stride);
  const coordinates = classes.map((label) => {
    const share = (survey.classMasses.get(label) as number) / mass;
    const baseline = { intercept: Math.log(share), loss: 0, curvature: share, lossUnit: 1 };
    return standardize(summary, baseline, schedule.l1, schedule.l2);
  });
  const stored = { classes, features: ctx.broadcast(features), cells: ctx.ps.vector(stride * classes.length) };
  const evaluate = async (x: Float64Array): Promise<Evaluation> => {
    const cells = new Float64Array(x.length);
    for (const [k, own] of coordinates.entries()) {
      const { weights, intercept } = own.modelAt(part(x, k));
      part(cells, k).set(weights);
      part(cells, k)[features.length] = intercept;
    }
    if (!isStorable(cells)) return { x, loss: Infinity, gradient: x };
    stored.cells.set(cells);
    const [loss, sums] = await softmaxPass(blocks, stored);
    const parts = coordinates.map((own, k) =>
      own.evaluationAt(part(x, k), 0, part(sums, k), part(sums, k)[features.length]),
    );
    const penalty = parts.reduce((sum, own) => sum + own.loss, 0);
    return { x, loss: loss / mass + penalty, gradient: joined(parts.map(({ gradient }) => gradient)) };
  };

  const losses: number[] = [];
  const start = await evaluate(new Float64Array(stored.cells.size));
  const problem = { start, l1: joined(coordinates.map(({ l1 }) => l1)), evaluate };
  const { x, converged } = await minimize(NAME, problem, schedule, (loss) => {
    losses.push(loss);
    ctx.metric(`${NAME} loss`, loss);
  });
  await stored.cells.destroy();

  const models = coordinates.map((own, k) => own.modelAt(part(x, k)));
  const intercepts = models.map(({ intercept }) => intercept);
  const fields: SoftmaxFields = { input: inputOf(survey.shape), classes };
  const arrays = {
    features,
    weights: joined(models.map(({ weights }) => weights)),
    intercepts: new Float64Array(intercepts),
  };
  const { predict } = softmaxPredictor(fields, arrays);
  return {
    ...shippable(ctx, NAME, fields, () => [arrays]),
    classes: [...classes],
    weights: models.map(({ weights }) => ({ indices: features, values: weights })),
    intercepts,
    losses,
    converged,
    predict: (points) => scoreRows(points, (vector) => predict(vector).label),
  };
}

/** Logistic regression for any number of classes. Labels are numbers or strings. */
export async function softmaxRegression<P extends Point<Label>>(
  points: RDD<P>,
  options: SoftmaxOptions = {},
): Promise<SoftmaxModel<P['label']>> {
  requireArguments(NAME, points, options, DESCENT_OPTIONS);
  const schedule = scheduleOf(NAME, options);
  const { weighted } = options;
  return withBlocks(points, { caller: NAME, labels: 'classes', weighted }, (blocks) => fit(blocks, schedule));
}
