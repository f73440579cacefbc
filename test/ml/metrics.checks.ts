import assert from 'node:assert/strict';
import {
  binaryMetrics,
  crossValidate,
  kMeans,
  lda,
  logisticRegression,
  multiclassMetrics,
  regressionMetrics,
} from 'kindling/ml';
import { assertClose, linearPoints, sumOf } from './data.ts';
import { spyOn } from './spy.ts';

export default {
  'binaryMetrics agrees with a sum done by hand': async (ctx) => {
    const pairs = [
      [0.9, 1],
      [0.5, 1],
      [0.5, -1],
      [0.6, -1],
      [0.2, -1],
    ];
    const { logLoss, accuracy, auc } = await binaryMetrics(ctx.parallelize(pairs, 7));
    assertClose([logLoss, accuracy, auc], [-Math.log(0.9 * 0.5 * 0.5 * 0.4 * 0.8) / 5, 3 / 5, 4.5 / 6], 1e-15);
  },

  'a sure mistake has a finite loss, one class has no AUC, and margins have no log loss': async (ctx) => {
    const sure = await binaryMetrics(ctx.parallelize([[0, 1]]));
    assert.deepEqual(sure, { logLoss: -Math.log(1e-15), accuracy: 0, auc: Number.NaN });
    const { logLoss, auc } = await binaryMetrics(
      ctx.parallelize([
        [-Infinity, 0],
        [-0, 1],
        [0, 0],
        [8, 1],
      ]),
    );
    assert.deepEqual([logLoss, auc], [Number.NaN, 3.5 / 4]);
  },

  'the pairs are computed once, however many chunks they fill': async (ctx) => {
    const computed = ctx.accumulator(0);
    const pairs = ctx.range(0, 300_000, 1, 1).map((n) => {
      computed.add(1);
      return [(n % 3) / 2, n % 3 === 0 ? 0 : n % 3 === 2 ? 1 : n % 2];
    });
    // A third of each class is at 0.5, and those pairs tie.
    assertClose((await binaryMetrics(pairs)).auc, 1 - 1 / 18, 1e-12);
    assert.equal(computed.value, 300_000);
  },

  'regression metrics are those worked out by hand, whatever the offset': async (ctx) => {
    const pairs = [
      [2, 1],
      [2, 2],
      [1, 3],
      [6, 6],
    ];
    for (const offset of [0, 1e9]) {
      const { rmse, mae, r2 } = await regressionMetrics(
        ctx.parallelize(
          pairs.map((pair) => pair.map((n) => n + offset)),
          5,
        ),
      );
      assertClose([rmse, mae, r2], [Math.sqrt(5 / 4), 3 / 4, 1 - 5 / 14], 1e-7);
    }
    assert.ok(Number.isNaN((await regressionMetrics(ctx.parallelize([[1, 2]]))).r2));
    await assert.rejects(
      regressionMetrics(ctx.parallelize([[1, undefined]])),
      /its label undefined; both must be finite/,
    );
    await assert.rejects(regressionMetrics(ctx.parallelize([])), /there are no predictions/);
  },

  'multiclass metrics are those worked out by hand': async (ctx) => {
    const pairs = ['aa', 'aa', 'ba', 'bb', 'cb'].map((pair) => [...pair]);
    const { accuracy, macroF1, weightedF1, classes, confusion } = await multiclassMetrics(ctx.parallelize(pairs, 3));
    assert.deepEqual(confusion, [
      [2, 1, 0],
      [0, 1, 1],
      [0, 0, 0],
    ]);
    assert.deepEqual(classes, [
      { label: 'a', count: 3, precision: 1, recall: 2 / 3, f1: 0.8 },
      { label: 'b', count: 2, precision: 0.5, recall: 0.5, f1: 0.5 },
      { label: 'c', count: 0, precision: 0, recall: 0, f1: 0 },
    ]);
    assertClose([accuracy, macroF1, weightedF1], [0.6, 1.3 / 3, 3.4 / 5], 1e-12);
    await assert.rejects(multiclassMetrics(ctx.parallelize([[1, '1']])), /both 1 and "1"; convert them/);
    await assert.rejects(multiclassMetrics(ctx.parallelize([[1, undefined]])), /a label is undefined/);
  },

  'crossValidate holds each record out once, in even folds that repeat, and averages the scores': async (ctx) => {
    const records = ctx.range(0, 24, 1, 2);
    const heldOut = [];
    const evaluate = async (train, test, fold) => {
      const [trained, tested] = [await train.collect(), await test.collect()];
      assert.deepEqual(
        [...trained, ...tested].sort((a, b) => a - b),
        [...new Array(24).keys()],
      );
      heldOut.push(tested);
      return { size: tested.length, fold, note: 'text' };
    };
    const { scores, mean, stdev } = await crossValidate(records, evaluate, { folds: 3 });
    assert.deepEqual([scores.length, mean, stdev], [3, { size: 8, fold: 1 }, { size: 0, fold: 1 }]);
    assert.equal(new Set(heldOut.flat()).size, 24);
    assert.ok(new Set(heldOut[0].map((n) => n % 3)).size > 1, 'the folds follow the order of the input');
    const sums = await crossValidate(records, (_, test) => test.sum(), { folds: 3 });
    assert.deepEqual([sums.scores, sums.mean], [heldOut.map(sumOf), 92]);
    await assert.rejects(
      crossValidate(records, async () => {}),
      /the function gave undefined; return a number/,
    );
    await assert.rejects(crossValidate(records, evaluate, { folds: 1 }), /folds must be a whole number from 2/);
  },

  'each trainer reports its loss, and unpersists what it cached even when it fails': async (ctx) => {
    const [reported, cached] = [{}, new Map()];
    ctx.metric = (name, value) => {
      reported[name] = [...(reported[name] ?? []), value];
    };
    const watched = (items) =>
      spyOn(ctx.parallelize(items, 1), (name, call, args, rdd) => {
        if (name === 'cache' || name === 'unpersist') cached.set(rdd, name === 'cache');
        return call(...args);
      });
    const points = linearPoints(20, true);
    const line = await logisticRegression(watched(points), { iterations: 3 });
    const clusters = await kMeans(watched([[0], [2]]), { k: 1 });
    const topics = await lda(watched([['a', 'b']]), { topics: 2, iterations: 2 });
    await binaryMetrics(line.predict(watched(points)));
    await assert.rejects(logisticRegression(watched([])));
    assert.deepEqual(reported, {
      'logisticRegression loss': line.losses,
      'kMeans cost': [clusters.cost],
      'lda loss': topics.losses,
    });
    assert.deepEqual([...cached.values()], new Array(9).fill(false));
  },
};
