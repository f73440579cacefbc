import assert from 'node:assert/strict';
import * as ml from 'kindling/ml';
import { assertClose, plantedDocuments } from './data.ts';
import { plantedRatings } from './generated.ts';

const RECORDS = Array.from({ length: 60 }, (_, n) => ({
  size: n % 11,
  shop: `shop ${n % 3}`,
  note: n % 2 ? 'odd one' : 'even',
}));
const RAW = [RECORDS[1], RECORDS[8], { shop: 'new' }];
const few = { iterations: 2 };
const binary = ({ size }) => (size > 4 ? 1 : -1);

/** For each file: the trainer, its options and its labels. */
const SUPERVISED = {
  logistic: [ml.logisticRegression, few, binary],
  ftrl: [ml.logisticRegression, { ...few, optimizer: 'ftrl', sparse: true }, binary],
  linear: [ml.linearRegression, few, ({ size }) => size],
  softmax: [ml.softmaxRegression, few, ({ shop }) => shop],
  machine: [ml.factorizationMachine, { ...few, objective: 'regression' }, ({ size }) => size],
  trees: [ml.boostedTrees, { trees: 3 }, binary],
  forest: [ml.boostedTrees, { trees: 3, objective: 'multiclass' }, ({ shop }) => shop],
};

/** Saves a model of each kind in a folder, and gives some inputs and what the job predicted for them. */
export default async function (ctx) {
  const [folder] = ctx.args;
  const predicted = {};
  const ship = async (name, model, inputs, options) => {
    await model.save(`${folder}/${name}.model`, options);
    const outputs = inputs.map((await model.predictor(options)).predict);
    predicted[name] = { inputs, outputs };
    return outputs;
  };
  const records = ctx.parallelize(RECORDS, 2);
  const encoder = await ml.fitEncoder(records, { numbers: ['size'], categories: ['shop'], texts: ['note'] });
  const queries = ctx.parallelize(
    RAW.map((record) => ({ features: encoder.encode(record) })),
    1,
  );
  for (const [name, [train, options, labelOf]] of Object.entries(SUPERVISED)) {
    const model = await train(
      records.map((record) => ({ label: labelOf(record), features: encoder.encode(record) })),
      options,
    );
    const outputs = await ship(name, model, RAW, { encoder });
    const inTasks = await model.predict(queries).keys().collect();
    if (typeof inTasks[0] === 'string')
      assert.deepEqual(
        inTasks,
        outputs.map(({ label }) => label),
      );
    else
      assertClose(
        inTasks,
        outputs.map((output) => output.probabilities?.[1] ?? output),
        1e-12,
      );
  }

  const vectors = [[0, 0], [0, 1], [9, 9], { indices: [1, 0], values: [8, 9] }];
  const clusters = await ml.kMeans(ctx.parallelize(vectors, 1), { k: 2, iterations: 1 });
  assert.deepEqual(
    await ship('clusters', clusters, vectors),
    await clusters.predict(ctx.parallelize(vectors, 1)).collect(),
  );
  const documents = ctx.parallelize(plantedDocuments(2, 20), 1);
  const topics = await ml.lda(documents, { topics: 2, ...few });
  const [shares] = await ship('topics', topics, [(await topics.topWords(5))[1], ['unheard']]);
  assert.ok(shares[1] > 0.9, `${shares}`);
  await ship('ratings', await ml.als(ctx.parallelize(plantedRatings(50, 5, 5), 1), { iterations: 1 }), [
    [1, 2],
    [9, 2],
  ]);
  const words = await ml.word2vec(documents, { dimensions: 5, epochs: 1 });
  const [vector] = await ship('words', words, [words.vocabulary[1]]);
  assert.deepEqual(vector, [...(await words.vectors.pullRows([1]))]);
  await assert.rejects(words.save(`${folder}/never.model`, { encoder }), /word2vec takes no features/);

  // A loaded predictor travels to tasks both ways, and a model can still be captured for its plain members.
  const loaded = await ml.loadModel(`${folder}/trees.model`, ctx);
  const shared = ctx.broadcast(loaded);
  const travelled = ctx
    .parallelize(RAW, 1)
    .map((record) => [loaded.predict(record), shared.value.predict(record), clusters.cost]);
  assert.deepEqual(
    await travelled.collect(),
    predicted.trees.outputs.map((output) => [output, output, clusters.cost]),
  );
  // The run waits for a save that nothing awaits.
  void clusters.save(`${folder}/unawaited.model`);
  return { ...predicted, unawaited: predicted.clusters };
}
