import type { RDD, SparseVector } from 'kindling';
import { pack } from '../data/pack.ts';
import type { Centers } from '../k-means/nearest.ts';
import { seedCenters, survey } from '../k-means/seeding.ts';
import type { Random } from '../random.ts';
import { withCached } from '../training.ts';
import type { Documents } from './gibbs.ts';

/**
 * A chain that starts from random topics often settles with two true topics merged and another split, and no number
 * of sweeps frees it. So the documents are clustered first, and each topic starts from one cluster's words.
 */

/** Clustering looks only at the most frequent words: as many as keep its centres to this many cells. */
const MAX_CELLS = 2 ** 18;
/** The share of a word's tokens that start in a topic drawn evenly, so that no topic starts empty. */
const SCATTERED = 0.05;

/** The square roots of each document's word shares, between which distance is Hellinger's. */
function* profiles({ rows, words, starts }: Documents, size: number): Generator<SparseVector> {
  for (let document = 0; document + 1 < starts.length; document++) {
    const kept = words
      .subarray(starts[document], starts[document + 1])
      .map((word) => rows[word])
      .filter((row) => row < size)
      .sort();
    const [indices, values]: number[][] = [[], []];
    for (let start = 0, end = 1; end <= kept.length; end++) {
      if (end < kept.length && kept[end] === kept[start]) continue;
      indices.push(kept[start]);
      values.push(Math.sqrt((end - start) / kept.length));
      start = end;
    }
    if (kept.length > 0) yield { indices, values };
  }
}

export async function clusterDocuments(corpus: RDD<Documents>, topics: number, seed: number): Promise<Centers> {
  const size = Math.ceil(MAX_CELLS / topics);
  const blocks = corpus.flatMap((documents) => pack({ caller: 'lda', labels: 'none' }, profiles(documents, size)));
  return withCached(blocks, 'lda word shares', async () =>
    seedCenters(blocks, await survey(blocks, seed), topics, seed),
  );
}

/** Draws each token's topic in proportion to its word's weight in the clusters. */
export function firstTopics(
  { rows, words }: Documents,
  clusters: Centers,
  topics: number,
  random: Random,
): Uint16Array {
  const { count, size, cells } = clusters;
  const totals = Float64Array.from(rows, (row) => {
    let total = 0;
    if (row < size) for (let cluster = 0; cluster < count; cluster++) total += cells[cluster * size + row];
    return total;
  });
  return new Uint16Array(words.length).map((_, token) => {
    const word = words[token];
    if (totals[word] === 0 || random() < SCATTERED) return Math.floor(random() * topics);
    let topic = 0;
    for (let left = random() * totals[word]; topic + 1 < count; topic++) {
      left -= cells[topic * size + rows[word]];
      if (left < 0) break;
    }
    return topic;
  });
}
