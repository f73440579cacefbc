import { execFileSync } from 'node:child_process';
import { dirname, join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { pythonWith } from '../../scripts/python.ts';
import { describeChecks } from '../support/describe-checks.ts';
import { folderWith, jobWith, publicData, root } from '../support/files.ts';
import { backends, resultOf, run } from '../support/run.ts';
import { assertClose } from './data.ts';

if (process.env.KINDLING_ML_SWEEP) vi.setConfig({ testTimeout: 1_200_000 });

const quality = new URL('./quality.job.ts', import.meta.url);
for (const partitions of [2, 32]) await describeChecks(quality, [partitions, '--seed', 1], ['local']);

/** These runs have hundreds of stages. The test with dying tasks shows that both backends train to the same bits. */
function skipUnlessSweep({ skip }, on) {
  skip(on !== 'local' && !process.env.KINDLING_ML_SWEEP, 'takes minutes on LocalStack; set KINDLING_ML_SWEEP=1');
}

test.for([2, 32])('quality.job.ts passes on localstack in %i partitions', async (partitions, context) => {
  skipUnlessSweep(context, 'localstack');
  const failures = await resultOf('localstack', 'test/ml/quality.job.ts', [partitions, '--seed', 1]);
  expect(new Set(Object.values(failures))).toEqual(new Set([null]));
});

let undisturbed: object | undefined;

describe.each(backends)('on %s', (on) => {
  test('the trainers end with the same bits when a task dies in every pass', async () => {
    undisturbed ??= await resultOf('local', 'test/ml/dying-trainers.job.ts', ['--seed', 1]);
    const { result, error, metrics } = await run(on, 'test/ml/dying-trainers.job.ts', ['die', '--seed', 1]);
    expect(result, error?.stack).toEqual(undisturbed);
    expect(metrics.attempts).toBeGreaterThanOrEqual(metrics.tasks + 20);
  });

  test.for([2, 32])('the trainers reach their quality on public data in %i partitions', async (partitions, context) => {
    skipUnlessSweep(context, on);
    const folder = dirname(publicData(context, 'dna.train.libsvm'));
    const found = await resultOf(on, 'test/ml/public-data.job.ts', [folder, partitions, '--seed', 1]);
    expect(found.treesOnA9a.logLoss).toBeLessThanOrEqual(0.325);
    expect(found.treesOnA9a.auc).toBeGreaterThanOrEqual(0.902);
    expect(found.treesOnDna).toBeGreaterThanOrEqual(0.95);
    expect(found.softmaxOnDna).toBeGreaterThanOrEqual(0.945);
    expect(found.ftrlOnA9a.auc).toBeGreaterThanOrEqual(0.9);
    expect(found.zeroWeights).toBeGreaterThan(60);
    expect('zero one two four five six seven eight nine'.split(' ')).toEqual(expect.arrayContaining(found.nearThree));
  });
});

test('XGBoost and gensim read the exports and predict the same, and word2vec is within 10% of gensim', async () => {
  const folder = folderWith();
  const ours = await resultOf('local', 'test/ml/exports.job.ts', [folder, '--seed', 1]);
  const python = pythonWith('ml-readers', join(root, 'test/ml/requirements.txt'));
  const theirs = JSON.parse(execFileSync(python, [join(root, 'test/ml/peer.py'), folder], { encoding: 'utf8' }));
  for (const objective of ['binary', 'regression', 'multiclass']) {
    assertClose(
      theirs.predictions[objective].flat(),
      ours.trees[objective].predictions.flat(),
      objective === 'regression' ? 1e-4 : 1e-6,
    );
  }
  expect(theirs.vector).toEqual(ours.vector);
  expect(theirs.similar).toEqual(ours.similar.map(([word, cosine]) => [word, expect.closeTo(cosine, 5)]));
  expect(theirs.accuracy).toBeGreaterThan(0.5);
  expect(ours.accuracy).toBeGreaterThanOrEqual(0.9 * theirs.accuracy);
});

test.each([
  ['fitEncoder(points, { numbers: ["label"] })', 1],
  ['softmaxRegression(points, { iterations: 3 })', 2 + 3],
  ['logisticRegression(points, { optimizer: "ftrl", iterations: 3 })', 1 + 3],
  ['factorizationMachine(points, { iterations: 3 })', 1 + 3],
  ['factorizationMachine(ctx.parallelize(data.clickPoints(200, (at) => at * 2 ** 22)), { iterations: 3 })', 1 + 3 + 4],
  ['boostedTrees(points)', 3],
  ['boostedTrees(points, { validation: points })', 3 + 1],
  ['boostedTrees(points, { tasks: 2, trees: 3, depth: 2 })', 3 + 3 * 2],
  ['als(ctx.parallelize(data.plantedRatings(99)), { iterations: 3 })', 2 + 2 * 3],
  ['word2vec(ctx.parallelize(data.analogySentences(99)), { epochs: 3 })', 2 + 3],
  ['word2vec(ctx.parallelize(data.analogySentences(99), 2), { epochs: 3, tasks: 2 })', 2 + 2 * 3],
])('%s takes %i stages, as the manual says', async (call, stages) => {
  const imports = `import * as ml from 'kindling/ml'; import * as data from '${join(root, 'test/ml/generated.ts')}';`;
  const job = jobWith(`const points = ctx.parallelize(data.clickPoints(200), 2); await ml.${call};`, imports);
  expect(await run('local', job)).toMatchObject({ status: 'succeeded', metrics: { stages } });
});
