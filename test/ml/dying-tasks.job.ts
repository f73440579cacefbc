import { taskContext } from 'kindling';
import { lda } from 'kindling/ml';
import { assertCountsAddUp, assertPlanted, plantedDocuments } from './data.ts';
import { spyOn } from './spy.ts';

/** In each stage that draws topics, one task's first attempt ends after it has pushed. */
function failing(f) {
  return async function* (index, rows) {
    for await (const record of await f(index, rows)) {
      yield record;
      const { stage, partition, attempt } = taskContext();
      if (!record.sample || attempt > 0 || partition !== stage % 2) continue;
      if (stage % 3 === 0) process.exit(1);
      throw new Error('scripted failure');
    }
  };
}

function withFailures(rdd) {
  return spyOn(rdd, (name, call, [f]) => call(name === 'mapPartitionsWithIndex' ? failing(f) : f));
}

export default async function (ctx) {
  const documents = plantedDocuments(4, 120);
  const rdd = ctx.parallelize(documents, 2);
  const model = await lda(ctx.args[0] === 'die' ? withFailures(rdd) : rdd, { topics: 4, iterations: 2, seed: 1 });
  assertPlanted(await model.topWords(10), 4);
  await assertCountsAddUp(model, documents);
  return model.counts.pull([...model.vocabulary.keys()]);
}
