import assert from 'node:assert/strict';
import { binaryMetrics, kMeans, lda, linearRegression, logisticRegression } from 'kindling/ml';
import { linearPoints } from './data.ts';

function labelled(ctx, labels) {
  return ctx.parallelize(
    labels.map((label, x) => ({ label, features: [x] })),
    2,
  );
}

function withFeatures(ctx, vectors, partitions = 1) {
  return ctx.parallelize(
    vectors.map((features, at) => ({ label: at % 2, features })),
    partitions,
  );
}

export default {
  'training that diverges names the iteration': async (ctx) => {
    const [numbers, classes] = [false, true].map((isBinary) => ctx.parallelize(linearPoints(50, isBinary)));
    const diverged = /Regression diverged at iteration \d+: the loss is [\d.e+]+ times .*; lower learningRate/;
    await assert.rejects(linearRegression(numbers, { optimizer: 'gd', learningRate: 2.5 }), diverged);
    await assert.rejects(logisticRegression(classes, { optimizer: 'gd', learningRate: 1000 }), diverged);
    await assert.rejects(linearRegression(numbers, { optimizer: 'adam', learningRate: 1000 }), diverged);
    for (const learningRate of [1e80, 1e300]) {
      await assert.rejects(
        linearRegression(numbers, { optimizer: 'gd', learningRate }),
        /iteration 1: the loss overflowed/,
      );
    }
  },

  'labels of a third class, of another coding or of one class are named': async (ctx) => {
    await assert.rejects(
      logisticRegression(labelled(ctx, [0, 1, 0, 2])),
      /labels include 0, 1, 2, so there is a third class/,
    );
    await assert.rejects(logisticRegression(labelled(ctx, [0, 1, -1, 1])), /labels include -1, 0, 1, so/);
    await assert.rejects(logisticRegression(labelled(ctx, [1, 2])), /labels include 1, 2; map them to 0 and 1/);
    await assert.rejects(logisticRegression(labelled(ctx, [1, 1])), /every label is 1; it needs rows of both classes/);
    await assert.rejects(binaryMetrics(ctx.parallelize([0, 1, 3].map((label) => [0.5, label]))), /include 0, 1, 3/);
  },

  'an empty training set is named': async (ctx) => {
    const none = ctx.parallelize([], 2);
    await assert.rejects(logisticRegression(none), /logisticRegression: the training set is empty/);
    await assert.rejects(linearRegression(none), /linearRegression: the training set is empty/);
    await assert.rejects(kMeans(none, { k: 2 }), /kMeans: the training set is empty/);
    await assert.rejects(kMeans(ctx.parallelize([[]]), { k: 2 }), /kMeans: every vector is empty/);
    await assert.rejects(lda(ctx.parallelize([[], []]), { topics: 2 }), /lda: the training set is empty/);
    await assert.rejects(binaryMetrics(none), /there are no scores/);
  },

  'vectors of mixed length are named, within a partition and across them': async (ctx) => {
    const mixed = /the vectors have mixed lengths, 2 and 3/;
    for (const partitions of [1, 2]) {
      await assert.rejects(
        linearRegression(
          withFeatures(
            ctx,
            [
              [1, 2],
              [1, 2, 3],
            ],
            partitions,
          ),
        ),
        mixed,
      );
      await assert.rejects(
        kMeans(
          ctx.parallelize(
            [
              [1, 2],
              [1, 2, 3],
            ],
            partitions,
          ),
          { k: 1 },
        ),
        mixed,
      );
    }
    await assert.rejects(linearRegression(withFeatures(ctx, [[1, 2], { indices: [2], values: [1] }])), mixed);
    const shorter = /predict: a vector has length 1, and the model was trained on length 2/;
    const line = await linearRegression(withFeatures(ctx, [[1, 2]]));
    await assert.rejects(line.predict(withFeatures(ctx, [[1]])).count(), shorter);
    const clusters = await kMeans(ctx.parallelize([[1, 2]]), { k: 1 });
    await assert.rejects(clusters.predict(ctx.parallelize([[1]])).count(), shorter);
  },

  'a record of the wrong kind is named': async (ctx) => {
    const refuses = (features, message) => assert.rejects(linearRegression(withFeatures(ctx, [features])), message);
    await refuses([1, Number.NaN], /feature 1 is NaN, and must be a number/);
    await refuses([null], /feature 0 is null/);
    await refuses({ indices: [4], values: ['1'] }, /feature 4 is "1"/);
    await refuses({ indices: [0.5], values: [1] }, /an index must be a whole number .* not 0.5/);
    await refuses({ indices: [0, 1], values: [1] }, /has 2 indices and 1 values/);
    await assert.rejects(linearRegression(labelled(ctx, [Infinity])), /a label is Infinity/);
    await assert.rejects(linearRegression(ctx.parallelize([[1, 2]])), /a point is { label, features }, not an array/);
    await assert.rejects(kMeans(labelled(ctx, [1]), { k: 1 }), /not an object { label, features }; map each record/);
    await assert.rejects(lda(ctx.parallelize(['to be']), { topics: 2 }), /not "to be"; split each text first/);
    await assert.rejects(lda(ctx.parallelize([['a', null]]), { topics: 2 }), /a token must be .* not null/);
    await assert.rejects(binaryMetrics(ctx.parallelize([[Number.NaN, 1]])), /a score is NaN/);
    await assert.rejects(binaryMetrics(ctx.parallelize([0.5])), /a record is 0.5/);
  },

  'a wrong argument is named before any task runs': async (ctx) => {
    const rdd = ctx.range(1).map(() => assert.fail('a task ran'));
    await assert.rejects(logisticRegression([]), /takes an RDD, not an array of length 0/);
    await assert.rejects(
      logisticRegression(rdd, { maxIter: 5 }),
      /no option "maxIter"; its options are iterations, l1/,
    );
    await assert.rejects(logisticRegression(rdd, { iterations: '5' }), /iterations must be a whole number .* not "5"/);
    await assert.rejects(logisticRegression(rdd, { l2: -1 }), /l2 must be a number of 0 or more, not -1/);
    await assert.rejects(
      logisticRegression(rdd, { optimizer: 'sgd' }),
      /one of "lbfgs", "gd", "adam", "ftrl", not "sgd"/,
    );
    await assert.rejects(logisticRegression(rdd, { learningRate: 1 }), /"lbfgs" finds its own steps/);
    await assert.rejects(kMeans(rdd, 3), /takes its options as an object/);
    await assert.rejects(kMeans(rdd, {}), /k must be a whole number of 1 or more, not undefined/);
    await assert.rejects(lda(rdd, { topics: 2, alpha: 0 }), /alpha must be a number above 0/);
    await assert.rejects(lda(rdd, { topics: 5000 }), /topics must be at most 4096/);
  },

  'centres too large for the driver are refused after one pass': async (ctx) => {
    const wide = ctx.parallelize([{ indices: [2 ** 30], values: [1] }]);
    await assert.rejects(kMeans(wide, { k: 2 }), /pass the limit of 16777216 cells; lower k/);
  },
};
