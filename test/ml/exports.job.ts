import * as ml from 'kindling/ml';
import * as data from './generated.ts';

/** Exports models to a folder, with what they predict, for peer.py to compare. */
export default async function (ctx) {
  const [folder] = ctx.args;
  const curved = data.curvedPoints(500);
  const trees = {};
  for (const [objective, points] of [
    ['binary', curved],
    ['regression', curved.map(({ margin, features }) => ({ label: 50 + margin, features }))],
    ['multiclass', data.classPoints(500)],
  ]) {
    const [train, test] = data.split(points);
    const model = await ml.boostedTrees(ctx.parallelize(train, 2), { objective, trees: 20 });
    await model.exportXgboost(`${folder}/${objective}.json`);
    const rows = test.map(({ features }, at) => (at % 5 === 0 ? features.with(at % 3, null) : features));
    const { predict } = await model.predictor();
    trees[objective] = {
      rows,
      predictions: rows
        .map(predict)
        .map((found) => (objective === 'binary' ? found.probabilities[1] : (found.probabilities ?? found))),
    };
  }
  const sentences = [...data.analogySentences(6000), new Array(5).fill('żółć')];
  const words = await ml.word2vec(ctx.parallelize(sentences, 2), { dimensions: 30 });
  await words.exportText(`${folder}/words.txt`);
  const vectors = await words.predictor();
  await ctx.saveFile(`${folder}/cases.json`, JSON.stringify({ trees, sentences, analogies: data.ANALOGIES }));
  return {
    trees,
    vector: vectors.predict('żółć'),
    similar: await words.similar('t1r1', 5),
    accuracy: data.analogyAccuracy(vectors),
  };
}
