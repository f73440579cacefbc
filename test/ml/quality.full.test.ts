import { execFileSync } from 'node:child_process';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { pythonWith } from '../../scripts/python.ts';
import { describeChecks } from '../support/describe-checks.ts';
import { folderWith, jobWith, publicData, root } from '../support/files.ts';
import { backends, resultOf, run } from '../support/run.ts';
import { assertClose } from './data.ts';

const quality = new URL('./quality.job.ts', import.meta.url);
await describeChecks(quality, [2, '--seed', 1]);
await describeChecks(quality, [32, '--seed', 1], ['local']);

let undisturbed: object | undefined;

describe.each(backends)('on %s', (on) => {
  test('the trainers end with the same bits when a task dies in every pass', async () => {
    undisturbed ??= await resultOf('local', 'test/ml/dying-trainers.job.ts', ['--seed', 1]);
    const { result, error, metrics } = await run(on, 'test/ml/dying-trainers.job.ts', ['die', '--seed', 1]);
    expect(result, error?.stack).toEqual(undisturbed);
    expect(metrics.attempts).toBeGreaterThanOrEqual(metrics.tasks + 20);
  });

  test.for([2, 32])('the trainers reach their quality on public data in %i partitions', async (partitions, context) => {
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
  ['boostedTrees(points)', 3],
  ['boostedTrees(points, { tasks: 2, trees: 3, depth: 2 })', 3 + 3 * 2],
  ['als(ctx.parallelize(data.plantedRatings(99)), { iterations: 3 })', 2 + 2 * 3],
  ['word2vec(ctx.parallelize(data.analogySentences(99)), { epochs: 3 })', 2 + 3],
])('%s takes %i stages, as the manual says', async (call, stages) => {
  const imports = `import * as ml from 'kindling/ml'; import * as data from '${join(root, 'test/ml/generated.ts')}';`;
  const job = jobWith(`const points = ctx.parallelize(data.clickPoints(200), 2); await ml.${call};`, imports);
  expect(await run('local', job)).toMatchObject({ status: 'succeeded', metrics: { stages } });
});
