import type { RDD } from 'kindling';
import { compareLabels, type Label, MAX_CLASSES, requireLabel, requireOneType } from '../data/labels.ts';
import { addMoment, mergeMoments, noMoments } from '../moments.ts';
import { describe, requireArguments } from '../options.ts';

export interface RegressionMetrics {
  readonly rmse: number;
  readonly mae: number;
  /** The share of the labels' variance that the predictions explain. NaN if all the labels are equal. */
  readonly r2: number;
}

export interface MulticlassMetrics<L extends Label = Label> {
  readonly accuracy: number;
  /** The mean of the classes' F1 scores. */
  readonly macroF1: number;
  /** The same, with each class counted as often as it is the label. */
  readonly weightedF1: number;
  /** Each class that is a label or a prediction, rising. A share of no rows is 0. */
  readonly classes: { label: L; count: number; precision: number; recall: number; f1: number }[];
  /** `confusion[i][j]` counts the rows of class `i` that were predicted as class `j`. */
  readonly confusion: number[][];
}

function requirePair<P>(caller: string, record: P): P {
  if (Array.isArray(record) && record.length === 2) return record;
  throw new TypeError(
    `${caller} takes pairs, [prediction, label], as predict gives them, and a record is ${describe(record)}`,
  );
}

function noPredictions(caller: string): Error {
  return new Error(`${caller}: there are no predictions; check any filter or split before it`);
}

/** Judges `[prediction, label]` pairs of numbers, in one pass. */
export async function regressionMetrics(pairs: RDD<readonly [number, number]>): Promise<RegressionMetrics> {
  requireArguments('regressionMetrics', pairs, {}, []);
  const { labels, squares, sizes } = await pairs.aggregate(
    { labels: noMoments(), squares: 0, sizes: 0 },
    (total, record) => {
      const [prediction, label] = requirePair('regressionMetrics', record);
      if (!Number.isFinite(prediction) || !Number.isFinite(label)) {
        throw new TypeError(
          `regressionMetrics: a prediction is ${describe(prediction)} and its label ${describe(label)}; both must be finite numbers`,
        );
      }
      addMoment(total.labels, label);
      total.squares += (prediction - label) ** 2;
      total.sizes += Math.abs(prediction - label);
      return total;
    },
    (a, b) => ({ labels: mergeMoments(a.labels, b.labels), squares: a.squares + b.squares, sizes: a.sizes + b.sizes }),
  );
  if (labels.mass === 0) throw noPredictions('regressionMetrics');
  const r2 = labels.spread > 0 ? 1 - squares / labels.spread : Number.NaN;
  return { rmse: Math.sqrt(squares / labels.mass), mae: sizes / labels.mass, r2 };
}

/** For each label, how often each class was predicted. A class that was only predicted has an empty entry. */
type Confusion = Map<Label, Map<Label, number>>;

function countsOf(confusion: Confusion, label: Label): Map<Label, number> {
  if (!confusion.has(label)) confusion.set(requireLabel('multiclassMetrics', label), new Map());
  if (confusion.size <= MAX_CLASSES) return confusion.get(label) as Map<Label, number>;
  throw new RangeError(
    `multiclassMetrics: there are over ${MAX_CLASSES} classes; for probabilities, use binaryMetrics`,
  );
}

function addRows(confusion: Confusion, prediction: Label, label: Label, rows: number): Confusion {
  countsOf(confusion, prediction);
  const counts = countsOf(confusion, label);
  counts.set(prediction, (counts.get(prediction) ?? 0) + rows);
  return confusion;
}

function sum(numbers: readonly number[]): number {
  return numbers.reduce((total, value) => total + value, 0);
}

/** Judges `[predicted class, label]` pairs, in one pass. */
export async function multiclassMetrics<L extends Label>(pairs: RDD<readonly [L, L]>): Promise<MulticlassMetrics<L>> {
  requireArguments('multiclassMetrics', pairs, {}, []);
  const found = await pairs.aggregate<Confusion>(
    new Map(),
    (total, record) => addRows(total, ...requirePair('multiclassMetrics', record), 1),
    (a, b) => {
      for (const [label, counts] of b) for (const [prediction, rows] of counts) addRows(a, prediction, label, rows);
      return a;
    },
  );
  if (found.size === 0) throw noPredictions('multiclassMetrics');
  const labels = [...found.keys()].sort(compareLabels) as L[];
  requireOneType('multiclassMetrics', labels);
  const confusion = labels.map((label) => labels.map((prediction) => found.get(label)?.get(prediction) ?? 0));
  const classes = labels.map((label, at) => {
    const [right, count, predicted] = [confusion[at][at], sum(confusion[at]), sum(confusion.map((row) => row[at]))];
    return {
      label,
      count,
      precision: right / predicted || 0,
      recall: right / count || 0,
      f1: (2 * right) / (count + predicted),
    };
  });
  const rows = sum(classes.map(({ count }) => count));
  return {
    accuracy: sum(confusion.map((row, at) => row[at])) / rows,
    macroF1: sum(classes.map(({ f1 }) => f1)) / classes.length,
    weightedF1: sum(classes.map(({ f1, count }) => f1 * count)) / rows,
    classes,
    confusion,
  };
}
