import { hash } from 'node:crypto';
import { taskContext } from 'kindling';
import * as ml from 'kindling/ml';
import * as data from './generated.ts';
import { spyOn } from './spy.ts';

/** Ends one task's first attempt in every stage, after the trainer's own function has run and pushed. */
function failing(record) {
  const { stage, partition, attempt } = taskContext();
  if (attempt > 0 || partition !== stage % 2) return record;
  if (stage % 8 === 0) process.exit(1);
  throw new Error('scripted failure');
}

/** Gives a digest of what each model predicts. */
export default async function (ctx) {
  const rddOf = (records) => {
    const rdd = ctx.parallelize(records, 2);
    if (ctx.args[0] !== 'die') return rdd;
    return spyOn(rdd, (name, call, args) =>
      name.startsWith('mapPartitions') ? call(...args).map(failing) : call(...args),
    );
  };
  const digests = {};
  const note = async (name, model, inputs) => {
    digests[name] = hash('sha256', JSON.stringify([model.losses, inputs.map((await model.predictor()).predict)]));
  };
  const [clicks, ratings] = [data.clickPoints(200), data.plantedRatings(200, 20, 10)];
  const vectors = clicks.map(({ features }) => features);
  const [tasks, iterations] = [2, 2];
  await note('trees', await ml.boostedTrees(rddOf(clicks), { tasks, trees: 2, depth: 2 }), vectors);
  await note('softmax', await ml.softmaxRegression(rddOf(clicks), { iterations }), vectors);
  await note('ftrl', await ml.logisticRegression(rddOf(clicks), { tasks, iterations, optimizer: 'ftrl' }), vectors);
  await note('machine', await ml.factorizationMachine(rddOf(clicks), { tasks, iterations }), vectors);
  await note('als', await ml.als(rddOf(ratings), { tasks, iterations, implicit: true }), ratings);
  const words = await ml.word2vec(rddOf(data.analogySentences(300)), { tasks, epochs: 1, dimensions: 6 });
  await note('word2vec', words, words.vocabulary);
  return digests;
}
