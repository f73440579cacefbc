import assert from 'node:assert/strict';
import * as ml from 'kindling/ml';
import { checks } from '../support/checks.ts';
import * as data from './generated.ts';

/** Default options, on as many partitions as the first argument says. */

function parts(ctx, records) {
  const [train, test] = data.split(records);
  return [ctx.parallelize(train, Number(ctx.args[0])), ctx.parallelize(test, 1)];
}

/** How far a classifier's log loss and AUC are behind those of the true chances. */
async function shortfall(model, test) {
  const found = await ml.binaryMetrics(model.predict(test));
  const best = await ml.binaryMetrics(test.map(({ chance, label }) => [chance, label]));
  return { logLoss: found.logLoss - best.logLoss, auc: best.auc - found.auc };
}

function assertAtMost(value, limit) {
  assert.ok(value <= limit, `${value} is over ${limit}`);
}

/** Held-out errors of Spark 4.3.0's ALS with its defaults, on the ratings and plays below: the mean of three seeds. */
const MLLIB = { rmse: 0.3943, implicitRmse: 0.5308 };

export default checks({
  'boostedTrees come near the true chances of a curved rule with missing values': async (ctx) => {
    const [train, test] = parts(ctx, data.curvedPoints(10_000));
    const { logLoss, auc } = await shortfall(await ml.boostedTrees(train), test);
    assertAtMost(logLoss, 0.03);
    assertAtMost(auc, 0.01);
  },

  'softmaxRegression and boostedTrees tell three classes apart': async (ctx) => {
    const [train, test] = parts(ctx, data.classPoints(2500));
    for (const model of [
      await ml.softmaxRegression(train, { l2: 0.001 }),
      await ml.boostedTrees(train, { objective: 'multiclass' }),
    ]) {
      // The classes overlap, and the best possible rule is right 94.5% of the time.
      assertAtMost(0.92, (await ml.multiclassMetrics(model.predict(test))).accuracy);
    }
  },

  'ftrl comes near the true chances, and l1 zeroes the features that do not matter': async (ctx) => {
    const [train, test] = parts(ctx, data.clickPoints(20_000));
    assertAtMost((await shortfall(await ml.logisticRegression(train, { optimizer: 'ftrl' }), test)).auc, 0.005);
    const model = await ml.logisticRegression(train, { optimizer: 'ftrl', l1: 0.002, tasks: 32 });
    const isZero = [...(await model.weights.pull())].map((weight) => weight === 0);
    assertAtMost(isZero.slice(0, 60).filter(Boolean).length, 20);
    assertAtMost(55, isZero.slice(60).filter(Boolean).length);
    // The penalty itself costs 0.008 of AUC, so the measure is its exact minimum.
    const exact = await ml.logisticRegression(train.coalesce(1), { l1: 0.002 });
    assertAtMost((await shortfall(model, test)).auc - (await shortfall(exact, test)).auc, 0.003);
  },

  'a factorization machine finds interactions that a linear model cannot': async (ctx) => {
    const [train, test] = parts(ctx, data.interactionPoints(5000));
    const aucOf = async (model) => (await ml.binaryMetrics(model.predict(test))).auc;
    assertAtMost(await aucOf(await ml.logisticRegression(train, { optimizer: 'ftrl' })), 0.55);
    assertAtMost(0.94, await aucOf(await ml.factorizationMachine(train)));
  },

  'als is within 1% of MLlib on ratings, and a factorization machine within 2% of als': async (ctx) => {
    const [train, test] = parts(ctx, data.plantedRatings(15_000));
    const { rmse } = await ml.regressionMetrics((await ml.als(train)).predict(test));
    assertAtMost(rmse, 1.01 * MLLIB.rmse);
    const toPoint = ([user, item, label]) => ({ label, features: { indices: [user, 1000 + item], values: [1, 1] } });
    const machine = await ml.factorizationMachine(train.map(toPoint), { objective: 'regression' });
    assertAtMost((await ml.regressionMetrics(machine.predict(test.map(toPoint)))).rmse, 1.02 * rmse);
  },

  'implicit als is within 1% of MLlib on plays, and recommends from the right group': async (ctx) => {
    const [train, test] = parts(ctx, data.plantedPlays(4000));
    const model = await ml.als(train, { implicit: true });
    assertAtMost(
      (await ml.regressionMetrics(model.predict(test.map(([user, item]) => [user, item, 1])))).rmse,
      1.01 * MLLIB.implicitRmse,
    );
    assert.deepEqual(
      (await model.recommend(7, 5)).map(([item]) => item % 5),
      [2, 2, 2, 2, 2],
    );
  },

  'word2vec solves analogies': async (ctx) => {
    const model = await ml.word2vec(ctx.parallelize(data.analogySentences(12_000), Number(ctx.args[0])));
    assertAtMost(0.9, data.analogyAccuracy(await model.predictor()));
  },
});
