import { join } from 'node:path';
import * as ml from 'kindling/ml';

/** Trains on the public data sets in a folder, in as many partitions as the second argument says. */
export default async function (ctx) {
  const [folder, partitions] = [ctx.args[0], Number(ctx.args[1])];
  const path = (name) => join(folder, name);
  const [[a9a, a9aTest], [dna, dnaTest]] = ['a9a', 'dna'].map((name) => [
    ctx.libsvmFile(path(`${name}.train.libsvm`), partitions),
    ctx.libsvmFile(path(`${name}.test.libsvm`), 1),
  ]);
  const onA9a = (model) => ml.binaryMetrics(model.predict(a9aTest));
  const onDna = async (model) => (await ml.multiclassMetrics(model.predict(dnaTest))).accuracy;
  const sentences = ctx.textFile(path('text8-head.txt'), partitions).map((line) => line.trim().split(' '));
  const lasso = await ml.logisticRegression(a9a, { optimizer: 'ftrl', l1: 0.001 });
  return {
    treesOnA9a: await onA9a(await ml.boostedTrees(a9a)),
    treesOnDna: await onDna(await ml.boostedTrees(dna, { objective: 'multiclass' })),
    softmaxOnDna: await onDna(await ml.softmaxRegression(dna, { l2: 0.001 })),
    ftrlOnA9a: await onA9a(await ml.logisticRegression(a9a, { optimizer: 'ftrl' })),
    zeroWeights: lasso.weights.size - (await lasso.weights.nnz()),
    nearThree: (await (await ml.word2vec(sentences)).similar('three', 5)).map(([word]) => word),
  };
}
