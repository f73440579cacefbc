import assert from 'node:assert/strict';
import { binaryMetrics, boostedTrees } from 'kindling/ml';
import { assertClose, toSparse } from './data.ts';
import { classPoints, curvedPoints, split } from './generated.ts';

const exactly = { objective: 'regression', trees: 1, learningRate: 1, l2: 0 };

async function stump(ctx, pairs, options) {
  const points = ctx.parallelize(
    pairs.map(([x, label]) => ({ label, features: [x] })),
    2,
  );
  const { predict } = await (await boostedTrees(points, { ...exactly, depth: 1, ...options })).predictor();
  return (...values) => values.map((x) => predict([x]));
}

export default {
  'a stump splits midway, and its leaves are shrunk as l2 and learningRate say': async (ctx) => {
    const pairs = [
      [1, 0],
      [2, 0],
      [4, 6],
      [5, 6],
    ];
    assert.deepEqual((await stump(ctx, pairs))(-9, 2.99, 3, 9), [0, 0, 6, 6]);
    assert.deepEqual((await stump(ctx, pairs, { l2: 1, learningRate: 0.5 }))(1, 5), [2, 4]);
    assert.deepEqual((await stump(ctx, pairs, { minChildWeight: 3 }))(1, 5), [3, 3]);
  },

  'a missing value goes the way that training found best, and otherwise the way of 0': async (ctx) => {
    for (const label of [0, 6]) {
      const predict = await stump(ctx, [
        [1, 0],
        [5, 6],
        [null, label],
        [Number.NaN, label],
      ]);
      assert.deepEqual(predict(1, 5, undefined, Number.NaN), [0, 6, label, label]);
    }
    assert.deepEqual(
      (
        await stump(ctx, [
          [7, 0],
          [null, 6],
        ])
      )(-1e30, 7, null),
      [0, 0, 6],
    );
    assert.deepEqual(
      (
        await stump(ctx, [
          [-5, 0],
          [-1, 6],
        ])
      )(null),
      [6],
    );
    assert.deepEqual(
      (
        await stump(ctx, [
          [1, 0],
          [5, 6],
        ])
      )(null),
      [0],
    );
  },

  'the trees are the same to the bit in one task or several, from dense rows or sparse': async (ctx) => {
    for (const [objective, points] of [
      ['binary', curvedPoints(300)],
      ['regression', curvedPoints(300).map(({ margin, features }) => ({ label: 1e6 + margin, features }))],
      ['multiclass', classPoints(300)],
    ]) {
      const sparse = points.map(({ label, features }) => ({
        label,
        features: toSparse(features, (at) => 2 ** 40 - at),
      }));
      const options = { objective, trees: objective === 'binary' ? 18 : 2, depth: 2, learningRate: 0.5 };
      const one = await boostedTrees(ctx.parallelize(points, 3), options);
      const several = await boostedTrees(ctx.parallelize(points, 3), { ...options, tasks: 3 });
      assert.deepEqual(several.losses, one.losses);
      assert.deepEqual((await boostedTrees(ctx.parallelize(sparse, 3), options)).losses, one.losses);
      assert.ok(one.losses.at(-1) < one.losses[0]);
    }
  },

  'early stopping keeps the rounds with the least validation loss': async (ctx) => {
    const [train, validation] = split(curvedPoints(600)).map((points) => ctx.parallelize(points, 2));
    const model = await boostedTrees(train, { learningRate: 0.5, validation, patience: 4 });
    const least = Math.min(...model.validationLosses);
    assert.deepEqual([model.validationLosses.indexOf(least) + 1, model.losses.length], [model.trees, model.trees + 4]);
    assertClose((await binaryMetrics(model.predict(validation))).logLoss, least, 1e-9);
    assertClose((await binaryMetrics(model.predict(train))).logLoss, model.losses[model.trees - 1], 1e-9);
  },

  'what trees cannot learn from is named': async (ctx) => {
    const points = ctx.parallelize(classPoints(30), 1);
    const multiclass = (options) => boostedTrees(points, { objective: 'multiclass', ...options });
    await assert.rejects(
      stump(
        ctx,
        [
          [1, 0],
          [5, 6],
        ],
        { learningRate: 3, trees: 2000 },
      ),
      /diverged at round 1: .*; lower learningRate/,
    );
    await assert.rejects(stump(ctx, [[Infinity, 0]]), /feature 0 is Infinity/);
    await assert.rejects(
      multiclass({ validation: ctx.parallelize([{ label: 'fir', features: [1, 2, 3] }]) }),
      /a validation label is "fir"/,
    );
    await assert.rejects(
      multiclass({ validation: ctx.parallelize([{ label: 'ash', features: [1] }]) }),
      /has length 1/,
    );
    await assert.rejects(multiclass({ validation: ctx.parallelize([]) }), /the validation set is empty/);
    await assert.rejects(multiclass({ patience: 3 }), /patience needs held-out points/);
    await assert.rejects(multiclass({ depth: 17 }), /depth must be at most 16/);
    await assert.rejects(boostedTrees(ctx.parallelize([])), /the training set is empty/);
    assert.deepEqual(
      (
        await stump(ctx, [
          [1, 5],
          [1, 5],
        ])
      )(1),
      [5],
    );
  },
};
