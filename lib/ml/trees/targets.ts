import type { Block } from '../data/blocks.ts';
import { binaryClasses, type Label, requireSeveralClasses } from '../data/labels.ts';
import { classesOf, classNumbers, type Survey } from '../data/survey.ts';
import type { Moments } from '../moments.ts';
import { describe } from '../options.ts';
import type { Loss, Objective } from './gradients.ts';

/** What an objective makes of the labels. */

export const NAME = 'boostedTrees';

/** How far above its first value a row's mean slope or loss may go while sums of them stay exact. */
const HEADROOM = 2 ** 6;

/** Undefined for a regression. */
export function classesFor(objective: Objective, survey: Survey): Label[] | undefined {
  if (objective === 'regression') return undefined;
  const classes = classesOf(survey);
  if (objective === 'binary') {
    return binaryClasses(NAME, classes as number[], ', or set objective to "multiclass" or "regression"');
  }
  requireSeveralClasses(NAME, classes);
  return classes;
}

/** `labels` are the moments of a regression's. Weights are scaled so that they add up to the number of rows. */
export function lossFor(
  objective: Objective,
  survey: Survey,
  classes: readonly Label[] | undefined,
  labels: Moments,
): Loss {
  const bound = HEADROOM * survey.shape.rows;
  if (classes === undefined) {
    const variance = labels.spread / labels.mass;
    const bounds = { maxSlopes: bound * Math.sqrt(variance), maxLosses: bound * variance, maxCurvatures: bound };
    return { objective, baseMargins: [labels.mean], ...bounds };
  }
  const logs = classes.map((label) => Math.log((survey.classMasses.get(label) as number) / survey.mass));
  const baseMargins = objective === 'binary' ? [logs[1] - logs[0]] : logs;
  return { objective, baseMargins, maxSlopes: bound, maxLosses: bound, maxCurvatures: bound };
}

export function targetsOf(block: Block, classes: readonly Label[] | undefined): Float64Array {
  if (classes === undefined) return block.labels;
  const unknown = block.classes.find((label) => !classes.includes(label));
  if (unknown === undefined) return classNumbers(block, classes);
  throw new RangeError(
    `${NAME}: a validation label is ${describe(unknown)}, which no training row has; filter its rows out`,
  );
}
