import type { RDD } from 'kindling';
import { momentsOf } from '../moments.ts';
import { describe, requireArguments, requireNumbers } from '../options.ts';
import { randomStream } from '../random.ts';
import { withCached } from '../training.ts';

export interface CrossValidationOptions {
  /** @default 5 */
  readonly folds?: number;
  /** Calls with the same seed and partitions get the same folds, so their scores can be compared. @default 0 */
  readonly seed?: number;
}

/** A number, or those fields of an object that are numbers. */
type Numbers<S> = S extends number ? number : { [K in keyof S as S[K] extends number ? K : never]: number };

export interface CrossValidation<S> {
  /** What `evaluate` gave for each fold. */
  readonly scores: S[];
  readonly mean: Numbers<S>;
  /** The sample standard deviation over the folds. */
  readonly stdev: Numbers<S>;
}

const NAME = 'crossValidate';

function numericFields(score: unknown): string[] {
  return Object.entries(score ?? {}).flatMap(([name, value]) => (typeof value === 'number' ? [name] : []));
}

function overFolds<S>(scores: readonly S[], statistic: (values: number[]) => number): Numbers<S> {
  if (typeof scores[0] === 'number') return statistic(scores.map(Number)) as Numbers<S>;
  const of = (name: string): number => statistic(scores.map((score) => (score as Record<string, number>)[name]));
  return Object.fromEntries(numericFields(scores[0]).map((name) => [name, of(name)])) as Numbers<S>;
}

/** Deals each run of `folds` records out in a random order: the folds are even, and follow no pattern in the input. */
function* deal<T>(records: Iterable<T>, folds: number, random: () => number): Generator<[number, T]> {
  const order = Array.from({ length: folds }, (_, fold) => fold);
  let dealt = 0;
  for (const record of records) {
    const at = dealt++ % folds;
    const pick = at + Math.floor(random() * (folds - at));
    [order[at], order[pick]] = [order[pick], order[at]];
    yield [order[at], record];
  }
}

/** Calls `evaluate` once for each fold, with that fold as `test` and the others as `train`. */
export async function crossValidate<T, S extends number | object>(
  records: RDD<T>,
  evaluate: (train: RDD<T>, test: RDD<T>, fold: number) => Promise<S>,
  options: CrossValidationOptions = {},
): Promise<CrossValidation<S>> {
  requireArguments(NAME, records, options, ['folds', 'seed']);
  if (typeof evaluate !== 'function') {
    throw new TypeError(
      `${NAME} takes a function after the RDD, async (train, test) => score, not ${describe(evaluate)}`,
    );
  }
  const { folds = 5, seed = 0 } = options;
  requireNumbers(NAME, 'a number', { seed });
  if (!Number.isInteger(folds) || folds < 2 || folds > 1000) {
    throw new RangeError(`${NAME}: folds must be a whole number from 2 to 1000, not ${describe(folds)}`);
  }
  const dealt = records.mapPartitionsWithIndex((index, rows) => deal(rows, folds, randomStream(seed, 'folds', index)));
  const scores: S[] = [];
  await withCached(dealt, `${NAME} folds`, async () => {
    for (let fold = 0; fold < folds; fold++) {
      const side = (isTest: boolean): RDD<T> => dealt.filter(([own]) => (own === fold) === isTest).values();
      const score = await evaluate(side(false), side(true), fold);
      if (typeof score !== 'number' && numericFields(score).length === 0) {
        throw new TypeError(
          `${NAME}: the function gave ${describe(score)}; return a number, or metrics such as binaryMetrics gives`,
        );
      }
      scores.push(score);
    }
  });
  return {
    scores,
    mean: overFolds(scores, (values) => momentsOf(values).mean),
    stdev: overFolds(scores, (values) => Math.sqrt(momentsOf(values).spread / (folds - 1))),
  };
}
