import assert from 'node:assert/strict';
import { als, factorizationMachine, logisticRegression, word2vec } from 'kindling/ml';
import { assertClose, sumOf } from './data.ts';
import { analogySentences, clickPoints, interactionPoints, plantedPlays, plantedRatings } from './generated.ts';

/** The loss that `als` reports, and the largest slope of the stated objective by a user's factors. */
async function judgeAls(model, ratings, { rank, l2, implicit, alpha }) {
  const [users, items] = await Promise.all([
    model.userFactors.pull([...model.users.keys()]),
    model.itemFactors.pull([...model.items.keys()]),
  ]);
  let [loss, slope] = [0, 0];
  for (const [row, user] of model.users.entries()) {
    const own = ratings.filter((rating) => rating[0] === user);
    const gradient = [...users[row]].map(
      (value) => l2 * own.filter((rating) => !implicit || rating[2] > 0).length * value,
    );
    const unrated = implicit
      ? model.items.filter((item) => !own.some((rating) => rating[1] === item)).map((item) => [user, item, 0])
      : [];
    for (const [, item, rating] of [...own, ...unrated]) {
      const factors = items[model.items.indexOf(item)];
      const [weight, target] = implicit ? [1 + alpha * Math.abs(rating), Number(rating > 0)] : [1, rating];
      const error = sumOf([...factors].map((value, at) => value * users[row][at])) - target;
      loss += (weight * error * error) / ratings.length;
      for (let at = 0; at < rank; at++) gradient[at] += weight * error * factors[at];
    }
    slope = Math.max(slope, ...gradient.map(Math.abs));
  }
  return { loss, slope };
}

export default {
  'ftrl takes the steps of its paper': async (ctx) => {
    // Each row has a feature of its own, so in either order that weight is α·g / (β + |g|), with g about ±x / 2.
    const points = [
      { label: 1, features: [4, 0] },
      { label: 0, features: [0, 2] },
    ];
    const model = await logisticRegression(ctx.parallelize(points, 1), {
      optimizer: 'ftrl',
      iterations: 1,
      learningRate: 0.001,
    });
    assertClose(await model.weights.pull(), [0.002 / 3, -0.001 / 2], 1e-7);
  },

  'ftrl gives the same model for indices up to 2^53 - 2': async (ctx) => {
    const indexOf = (at) => Number.MAX_SAFE_INTEGER - 1 - (119 - at) * 2 ** 45;
    const found = [];
    for (const points of [clickPoints(300), clickPoints(300, indexOf)]) {
      const model = await logisticRegression(ctx.parallelize(points, 1), { optimizer: 'ftrl', iterations: 2, seed: 1 });
      found.push([model.weights.sparse, model.losses, (await model.predictor()).predict(points[0].features)]);
    }
    assert.deepEqual(found[1], [true, ...found[0].slice(1)]);
  },

  'a factorization machine learns at indices up to 2^53 - 2, and a new feature counts for nothing': async (ctx) => {
    for (const indexOf of [(at) => 2 * at, (at) => Number.MAX_SAFE_INTEGER - 1 - at * 2 ** 46]) {
      const points = interactionPoints(2000, indexOf);
      const model = await factorizationMachine(ctx.parallelize(points, 2), {
        iterations: 6,
        learningRate: 0.3,
        tasks: 2,
      });
      assert.ok(model.losses.at(-1) < 0.35, `${model.losses}`);
      const { features } = points[0];
      const longer = { indices: [...features.indices, 1, 2 ** 52 + 1], values: [1, 1, 5, 5] };
      const { predict } = await model.predictor();
      const found = await model
        .predict(ctx.parallelize([{ features }, { features: longer }], 1))
        .keys()
        .collect();
      assertClose(
        [...found, predict(longer).probabilities[1]],
        new Array(3).fill(predict(features).probabilities[1]),
        1e-12,
      );
    }
  },

  'als solves for the users exactly, explicit or implicit, and reports that loss': async (ctx) => {
    const plays = plantedPlays(150, 12, 20).map(([user, item, count], at) => [
      user,
      item,
      at % 9 === 0 ? -count : count,
    ]);
    for (const [ratings, options] of [
      [plantedRatings(1200, 4, 30), { rank: 7, l2: 0.05 }],
      [plays, { rank: 2, l2: 0.05, implicit: true, alpha: 3 }],
    ]) {
      const model = await als(ctx.parallelize(ratings, 2), { ...options, iterations: 2, tasks: 5 });
      const { loss, slope } = await judgeAls(model, ratings, options);
      assert.ok(slope < 1e-3, `${slope}`);
      assertClose(model.losses[1], loss, 1e-5);
    }
  },

  'als takes ids of any kind, compares them by value, and gives them back': async (ctx) => {
    const ids = [1, '1', 1n, '\0[1]', [1], { b: 2, a: [null] }, new Date(1), true, Uint8Array.of(1)];
    const model = await als(
      ctx.parallelize(
        ids.map((id, at) => [id, id, at + 1]),
        2,
      ),
      { rank: 1, iterations: 1, l2: 0 },
    );
    const predictor = await model.predictor();
    const queries = [...ids.with(5, { a: [null], b: 2 }).map((id) => [id, id]), ['stranger', 1, 4]];
    const found = await model.predict(ctx.parallelize(queries, 2)).collect();
    assertClose(
      found.map(([prediction]) => prediction),
      [1, 2, 3, 4, 5, 6, 7, 8, 9, 5],
      1e-5,
    );
    assert.deepEqual(
      found,
      queries.map((query) => [predictor.predict(query), query[2]]),
    );
    const recommended = await model.recommend(1n, 99);
    assert.deepEqual(new Set(recommended.map(([item]) => item)), new Set(ids));
    assert.deepEqual(predictor.recommend(1n, 3), recommended.toSorted((a, b) => b[1] - a[1]).slice(0, 3));
    assert.deepEqual([await model.recommend('stranger', 1), predictor.recommend('stranger', 1)], [[], []]);
  },

  'divergence and bad input in the minibatch trainers name their cause': async (ctx) => {
    const huge = ctx.parallelize(
      clickPoints(200).map(({ label }, at) => ({ label, features: [1e4 + at, 3e4 - at] })),
      1,
    );
    await assert.rejects(
      logisticRegression(huge, { optimizer: 'ftrl' }),
      /diverged in pass \d: .*; lower learningRate, or scale the features/,
    );
    await assert.rejects(factorizationMachine(huge), /diverged in pass \d+: .*, or scale the features/);
    await assert.rejects(
      logisticRegression(huge, { optimizer: 'ftrl', tolerance: 1 }),
      /with "ftrl" has no option "tolerance"/,
    );
    const sentences = ctx.parallelize(analogySentences(300), 1);
    await assert.rejects(word2vec(sentences, { learningRate: 50, dimensions: 8 }), /word2vec diverged in pass 1/);
    await assert.rejects(word2vec(sentences, { minCount: 999 }), /fewer than two words occur 999 times/);
    await assert.rejects(
      word2vec(ctx.parallelize([['a'], ['b']]), { minCount: 1, epochs: 1 }),
      /no sentence had two words/,
    );
    await assert.rejects(word2vec(ctx.parallelize(['to be'])), /word2vec: a document is an array of tokens/);
    const spaced = await word2vec(ctx.parallelize([['new york', 'city']]), { minCount: 1, epochs: 1, subsample: 0 });
    await assert.rejects(spaced.exportText('never.txt'), /cannot hold the word "new york"/);
    await assert.rejects(spaced.similar('town', 1), /"town" is not in the vocabulary/);
    const rated = (ratings, options) => als(ctx.parallelize(ratings, 1), options);
    await assert.rejects(rated([[1, 2, '3']]), /a rating is "3"/);
    await assert.rejects(rated([[undefined, 2, 3]]), /an id is or holds undefined/);
    await assert.rejects(rated([{ user: 1 }]), /als takes \[user, item, rating\], not an object/);
    await assert.rejects(rated([]), /the training set is empty/);
    await assert.rejects(rated([[1, 2, 3]], { l2: 0 }), /do not settle 10 factors; raise l2/);
  },
};
