import assert from 'node:assert/strict';
import { lda, logisticRegression } from 'kindling/ml';
import { metricsInRanges } from '../../lib/ml/evaluation/binary-metrics.ts';
import { checks } from '../support/checks.ts';
import {
  assertClose,
  assertCountsAddUp,
  assertPlanted,
  judge,
  linearPoints,
  plantedDocuments,
  sumOf,
  toSparse,
} from './data.ts';

export default checks({
  'OWL-QN reaches the minimum on sparse weights with indices up to 2^52': async (ctx) => {
    const points = linearPoints(200, true);
    const indexOf = (at) => at * 2 ** 50;
    const rdd = ctx.parallelize(
      points.map(({ label, features }) => ({ label, features: toSparse(features, indexOf) })),
      2,
    );
    const options = { l1: 0.08, l2: 0.1 };
    const model = await logisticRegression(rdd, options);
    const weights = await model.weights.pull([0, 1, 2, 3, 4].map(indexOf));
    const { loss, gap } = judge(points, true, weights, model.intercept, options);
    assert.ok(gap < 1e-3 && weights.includes(0), `${gap} ${weights}`);
    assertClose(model.losses.at(-1), loss, 1e-12);
    assert.ok((await model.weights.pull()).indices.length <= 5);
    const margin = model.intercept + sumOf(points[0].features.map((value, at) => value * weights[at]));
    assertClose(await model.predict(rdd).first(), [1 / (1 + Math.exp(-margin)), points[0].label], 1e-12);
  },

  'lda recovers planted topics under "immediate" consistency, and counts each token once': async (ctx) => {
    const documents = plantedDocuments(4, 120);
    const model = await lda(ctx.parallelize(documents, 2), { topics: 4, iterations: 6, consistency: 'immediate' });
    assertPlanted(await model.topWords(10), 4);
    await assertCountsAddUp(model, documents);
  },

  'an AUC that is shuffled into ranges equals a count of all the pairs, ties included': async (ctx) => {
    const pairs = linearPoints(400, true).map(({ label, features }) => [Math.round(features[0] * 40), label]);
    const [negatives, positives] = [0, 1].map((label) => pairs.filter((pair) => pair[1] === label));
    const ordered = sumOf(positives.flatMap(([high]) => negatives.map(([low]) => (Math.sign(high - low) + 1) / 2)));
    const { auc } = await metricsInRanges(ctx.parallelize(pairs, 3), 30);
    assert.equal(auc, ordered / (positives.length * negatives.length));
  },
});
