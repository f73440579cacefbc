import assert from 'node:assert/strict';
import { seededRandom } from '../../lib/base/random.ts';

export function assertClose(actual, expected, tolerance) {
  const [found, wanted] = [actual, expected].map((value) => (typeof value === 'number' ? [value] : [...value]));
  assert.equal(found.length, wanted.length);
  const isClose = found.every((value, at) => Math.abs(value - wanted[at]) <= tolerance);
  assert.ok(isClose, `${found} is not within ${tolerance} of ${wanted}`);
}

export function sumOf(numbers) {
  return [...numbers].reduce((sum, value) => sum + value, 0);
}

const TRUE_WEIGHTS = [1.5, -2, 0.7, 0, 0];

/** Dense points with correlated features, a third of them 0. Labels are numbers, or with `isBinary` 0 and 1. */
export function linearPoints(rows, isBinary) {
  const random = seededRandom(5);
  return Array.from({ length: rows }, () => {
    const shared = random();
    const features = TRUE_WEIGHTS.map((_, at) => (random() < 0.33 ? 0 : (at + 1) * (shared + random() - 0.8)));
    const margin = 0.4 + sumOf(features.map((value, at) => value * TRUE_WEIGHTS[at]));
    return { label: isBinary ? Number(random() < 1 / (1 + Math.exp(-margin))) : margin + random(), features };
  });
}

export function toSparse(vector, indexOf = (at) => at) {
  const kept = [...vector.keys()].filter((at) => vector[at] !== 0);
  return { indices: kept.map(indexOf), values: kept.map((at) => vector[at]) };
}

/**
 * The stated objective at a model, and how far the model is from the conditions that hold at the minimum and nowhere
 * else. It shares no code with the trainers.
 */
export function judge(points, isBinary, weights, intercept, { l1 = 0, l2 = 0 }) {
  const gradient = [...weights].map((weight) => l2 * weight);
  let loss = sumOf(weights.map((weight) => l1 * Math.abs(weight) + (l2 * weight * weight) / 2));
  let slope = 0;
  for (const { label, features } of points) {
    const margin = intercept + sumOf(features.map((value, at) => value * weights[at]));
    const score = isBinary ? 1 / (1 + Math.exp(-margin)) : margin;
    loss += (isBinary ? -Math.log(label ? score : 1 - score) : (score - label) ** 2 / 2) / points.length;
    slope += (score - label) / points.length;
    for (const [at, value] of features.entries()) gradient[at] += ((score - label) * value) / points.length;
  }
  const gaps = gradient.map((value, at) =>
    weights[at] === 0 ? Math.abs(value) - l1 : Math.abs(value + l1 * Math.sign(weights[at])),
  );
  return { loss, gap: Math.max(Math.abs(slope), ...gaps) };
}

/** `each` vectors round each of `centers`, in turn. */
export function blobs(centers, each) {
  const random = seededRandom(6);
  return Array.from({ length: centers.length * each }, (_, at) =>
    centers[at % centers.length].map((value) => (value === 0 ? 0 : value + random() - 0.5)),
  );
}

export function meanOf(vectors) {
  return vectors[0].map((_, at) => sumOf(vectors.map((vector) => vector[at])) / vectors.length);
}

export function squaredDistance(a, b) {
  return sumOf(a.map((value, at) => (value - b[at]) ** 2));
}

/** Documents that each mix two topics. A topic's ten words are "topic", its letter, and a digit. */
export function plantedDocuments(topics, count) {
  const random = seededRandom(7);
  const below = (limit) => Math.floor(random() * limit);
  return Array.from({ length: count }, (_, at) => {
    const [main, other] = [at % topics, below(topics)];
    return Array.from({ length: 30 }, () => `topic${'abcdefghij'[random() < 0.75 ? main : other]}${below(10)}`);
  });
}

/** Each list must hold the words of one planted topic, and no two the same one. */
export function assertPlanted(topWords, topics) {
  const planted = Array.from({ length: topics }, (_, topic) =>
    Array.from({ length: 10 }, (_, word) => `topic${'abcdefghij'[topic]}${word}`),
  );
  assert.deepEqual(topWords.map((words) => words.toSorted()).sort(), planted);
}

/** Each word's row must add up to the number of times that it occurs. */
export async function assertCountsAddUp({ vocabulary, counts }, documents) {
  const rows = await counts.pull([...vocabulary.keys()]);
  const tokens = documents.flat();
  assert.deepEqual(
    rows.map(sumOf),
    vocabulary.map((word) => tokens.filter((token) => token === word).length),
  );
  assert.equal(sumOf(rows.map(sumOf)), tokens.length);
  assert.ok(rows.every((row) => row instanceof Int32Array && row.every((count) => count >= 0)));
}
