import assert from 'node:assert/strict';
import {
  boostedTrees,
  factorizationMachine,
  linearRegression,
  logisticRegression,
  softmaxRegression,
} from 'kindling/ml';
import { assertClose, linearPoints, sumOf, toSparse } from './data.ts';
import { classPoints } from './generated.ts';

/** The same rows twice: with weights of 0 to 2, and repeated that often. */
function weightedAndRepeated(points) {
  const weighted = points.map((point, at) => ({ ...point, weight: at % 3 }));
  return [weighted, weighted.flatMap(({ weight, ...point }) => new Array(weight).fill(point))];
}

export default {
  'softmaxRegression ends where the gradient of the stated objective is 0': async (ctx) => {
    const points = classPoints(120);
    const l2 = 0.05;
    const mixed = points.map((point, at) => (at % 2 ? point : { ...point, features: toSparse(point.features) }));
    const model = await softmaxRegression(ctx.parallelize(mixed, 2), { l2, tolerance: 1e-12 });
    assert.deepEqual([model.classes, model.converged], [['ash', 'elm', 'oak'], true]);
    const weights = model.weights.map(({ values }) => [...values]);
    const gradient = weights.map((own) => [...own.map((weight) => l2 * weight), 0]);
    let loss = sumOf(weights.flat().map((weight) => (l2 * weight * weight) / 2));
    const { predict } = await model.predictor();
    for (const { label, features } of points) {
      const odds = weights.map((own, k) =>
        Math.exp(model.intercepts[k] + sumOf(own.map((weight, at) => weight * features[at]))),
      );
      const chances = odds.map((own) => own / sumOf(odds));
      assertClose(predict(features).probabilities, chances, 1e-9);
      loss -= Math.log(chances[model.classes.indexOf(label)]) / points.length;
      for (const [k, chance] of chances.entries()) {
        for (const [at, value] of [...features, 1].entries())
          gradient[k][at] += ((chance - (model.classes[k] === label)) * value) / points.length;
      }
    }
    assertClose(gradient.flat(), new Array(12).fill(0), 1e-3);
    assertClose(model.losses.at(-1), loss, 1e-9);
  },

  'a row of weight n counts as n rows': async (ctx) => {
    const few = { iterations: 4, l2: 0.01 };
    const sparse = (points) => points.map((point) => ({ ...point, features: toSparse(point.features) }));
    for (const [train, points, options] of [
      [logisticRegression, sparse(linearPoints(60, true)), few],
      [linearRegression, linearPoints(60, false), few],
      [softmaxRegression, classPoints(60), few],
    ]) {
      const [weighted, repeated] = weightedAndRepeated(points).map((rows) => ctx.parallelize(rows, 2));
      assertClose(
        (await train(weighted, { ...options, weighted: true })).losses,
        (await train(repeated, options)).losses,
        1e-9,
      );
    }
  },

  'every classifier learns the weighted share of a class': async (ctx) => {
    const rows = Array.from({ length: 2000 }, (_, at) => ({
      label: at % 2,
      features: [1],
      weight: at % 2 ? 400 : 100,
    }));
    for (const [train, options] of [
      [logisticRegression, { optimizer: 'ftrl' }],
      [factorizationMachine, { iterations: 3 }],
      [boostedTrees, { trees: 2 }],
    ]) {
      const { predict } = await (await train(ctx.parallelize(rows, 2), { ...options, weighted: true })).predictor();
      assertClose(predict([1]).probabilities, [0.2, 0.8], 0.03);
    }
    await assert.rejects(
      logisticRegression(ctx.parallelize([{ label: 1, features: [1] }]), { weighted: true }),
      /a weight is undefined/,
    );
    await assert.rejects(
      boostedTrees(ctx.parallelize([{ ...rows[0], weight: -1 }]), { weighted: true }),
      /a weight is -1/,
    );
  },

  'predict hands on any label, or none': async (ctx) => {
    const points = ctx.parallelize(linearPoints(40, true), 1);
    const features = [1, 0, 0, 0, 0];
    const queries = ctx.parallelize([{ features }, { label: { id: 7 }, features: toSparse(features) }], 1);
    for (const [train, options] of [
      [logisticRegression, { iterations: 1 }],
      [softmaxRegression, { iterations: 1 }],
      [factorizationMachine, { iterations: 1 }],
      [boostedTrees, { trees: 1 }],
    ]) {
      const model = await train(points, options);
      const found = await model.predict(queries).collect();
      assert.equal(typeof found[0][0], 'number');
      assert.deepEqual(found, [
        [found[0][0], undefined],
        [found[0][0], { id: 7 }],
      ]);
      const { predict } = await model.predictor();
      assert.throws(() => predict([1, 2]), /a vector has length 2, and the model was trained on length 5/);
      assert.throws(() => predict([1, 2, '3', 4, 5]), /feature 2 is "3"/);
      assert.throws(() => predict({ age: 3 }), /a vector is an array of numbers or { indices, values }/);
    }
  },

  'labels that cannot be classes are named': async (ctx) => {
    const labelled = (labels) =>
      ctx.parallelize(
        labels.map((label, x) => ({ label, features: [x] })),
        2,
      );
    await assert.rejects(softmaxRegression(labelled(['a', null])), /a label is null, and must be a number or a string/);
    await assert.rejects(softmaxRegression(labelled(['a', 'a'])), /every label is "a"/);
    await assert.rejects(softmaxRegression(labelled([1, '1'])), /both 1 and "1"/);
    await assert.rejects(softmaxRegression(labelled([...new Array(1500).keys()])), /over 1000 classes/);
    await assert.rejects(logisticRegression(labelled([0, 1, 2])), /or use softmaxRegression/);
    await assert.rejects(
      boostedTrees(labelled(['no', 'yes'])),
      /labels include "no", "yes"; .* set objective to "multiclass"/,
    );
    await assert.rejects(factorizationMachine(labelled([1, 2, 5])), /set objective to "regression"/);
  },
};
