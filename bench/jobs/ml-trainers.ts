import { type Context, norm, type RDD } from 'kindling';
import * as ml from 'kindling/ml';

/** The workloads of bench/ml/compare.ts. Each trains on one file, and gives its error on another. */

/** The error, and then the seconds that count if they are not those of the whole process. */
type Workload = (ctx: Context, train: string, test: string) => Promise<number | [error: number, seconds: number]>;
type Trainer = (points: RDD<ml.Point>, iterations: number) => Promise<Pick<ml.RegressionModel, 'predict'>>;

const PARTITIONS = 4;

function numberRows(ctx: Context, path: string, names: readonly string[]): RDD<Record<string, number>> {
  const columns = Object.fromEntries(names.map((name) => [name, 'number' as const]));
  return ctx.csvFile(path, { columns, minPartitions: PARTITIONS }) as RDD<unknown> as RDD<Record<string, number>>;
}

async function logLoss(pairs: RDD<readonly [number, number]>): Promise<number> {
  return (await ml.binaryMetrics(pairs)).logLoss;
}

/** Times one pass, without the reading before it: a trainer reports its loss as each ends. */
function onePassOf(trainer: Trainer): Workload {
  return async (ctx, train, test) => {
    const ends: number[] = [];
    ctx.metric = () => void ends.push(performance.now());
    const model = await trainer(ctx.libsvmFile(train, PARTITIONS), 3);
    return [await logLoss(model.predict(ctx.libsvmFile(test))), (ends[2] - ends[0]) / 2 / 1000];
  };
}

const WORKLOADS: Record<string, Workload> = {
  trees: async (ctx, ...paths) => {
    const names = ['label', ...Array.from({ length: 28 }, (_, at) => `x${at}`)];
    const [train, test] = paths.map((path) =>
      numberRows(ctx, path, names).map((row) => ({ label: row.label, features: Object.values(row).slice(1) })),
    );
    return logLoss((await ml.boostedTrees(train)).predict(test));
  },
  softmax: async (ctx, train, test) => {
    const model = await ml.softmaxRegression(ctx.libsvmFile(train, PARTITIONS), { l2: 1e-5 });
    return 1 - (await ml.multiclassMetrics(model.predict(ctx.libsvmFile(test)))).accuracy;
  },
  ftrl: async (ctx, train, test) => {
    const model = await ml.logisticRegression(ctx.libsvmFile(train, PARTITIONS), { optimizer: 'ftrl', iterations: 2 });
    return logLoss(model.predict(ctx.libsvmFile(test)));
  },
  // These clicks have no interactions, and at the default rate the factors would learn their noise.
  machine: onePassOf((points, iterations) =>
    ml.factorizationMachine(points, { factors: 8, iterations, learningRate: 0.04 }),
  ),
  'ftrl-pass': onePassOf((points, iterations) => ml.logisticRegression(points, { optimizer: 'ftrl', iterations })),
  als: async (ctx, ...paths) => {
    const [train, test] = paths.map((path) =>
      numberRows(ctx, path, ['user', 'item', 'rating']).map((row) => [row.user, row.item, row.rating] as const),
    );
    return (await ml.regressionMetrics((await ml.als(train)).predict(test))).rmse;
  },
  word2vec: async (ctx, ...paths) => {
    const [sentences, questions] = paths.map((path) =>
      ctx.textFile(path, PARTITIONS).map((line): string[] => line.split(' ')),
    );
    const vectors = await (await ml.word2vec(sentences, { dimensions: 50 })).predictor();
    const analogies = await questions.collect();
    const missed = analogies.filter((words) => {
      const [a, b, c] = words.map((word) => vectors.predict(word) ?? []);
      const [aNorm, bNorm, cNorm] = [a, b, c].map(norm);
      const nearest = vectors.similar(
        b.map((value, at) => value / bNorm - a[at] / aNorm + c[at] / cNorm),
        4,
      );
      return nearest.find(([word]) => !words.slice(0, 3).includes(word))?.[0] !== words[3];
    });
    return missed.length / analogies.length;
  },
};

export default async function (ctx: Context): Promise<object> {
  const [name, train, test] = ctx.args;
  const [error, seconds] = [await WORKLOADS[name](ctx, train, test)].flat();
  return seconds === undefined ? { answer: [error] } : { answer: [error], seconds };
}
