import type { RDD } from 'kindling';
import { compareLabels } from '../data/labels.ts';
import { describe, emptyInput } from '../options.ts';
import { type Key, keyOf } from './ids.ts';

export type Rating<U = unknown, I = unknown> = readonly [user: U, item: I, rating: number];

/** Users and items are treated alike, as sides 0 and 1. */
export type Sides<T> = readonly [users: T, items: T];
export type Side = 0 | 1;

/** Some ratings, with each id replaced by its place in `keys`. */
export interface Chunk {
  readonly keys: Sides<readonly Key[]>;
  readonly places: Sides<Int32Array>;
  readonly ratings: Float32Array;
}

export interface Census {
  /** Sorted. A key's place is its row in the model. */
  readonly keys: Sides<readonly Key[]>;
  /** Each row's number of ratings. */
  readonly counts: Sides<Float64Array>;
  readonly ratings: number;
  readonly mean: number;
}

const CHUNK_RATINGS = 2 ** 20;
const DIRECT_IDS = 2 ** 20;
/** Sums of the squares of such numbers fit the 32 bits that factors have. */
const MAX_RATING = 1e12;
/** A `Map` holds no more. */
const MAX_IDS = 2 ** 24 - 1;

export function bothSides<T>(f: (side: Side) => T): Sides<T> {
  return [f(0), f(1)];
}

/** One side's ids in a chunk, numbered in order of arrival. */
interface Numbering {
  readonly keys: Key[];
  /** For a small whole number, its place plus one. A `Map` takes several times as long to find it. */
  readonly direct: Int32Array;
  readonly others: Map<Key, number>;
}

function placeOf({ keys, direct, others }: Numbering, id: unknown): number {
  if (typeof id === 'number' && (id & (DIRECT_IDS - 1)) === id) {
    if (direct[id | 0] === 0) direct[id | 0] = keys.push(id | 0);
    return direct[id | 0] - 1;
  }
  const key = keyOf(id);
  const place = others.get(key);
  if (place !== undefined) return place;
  others.set(key, keys.length);
  return keys.push(key) - 1;
}

/** `draft` has room for a chunk, and is used again for the next. */
function readChunk(records: Iterator<Rating>, draft: Pick<Chunk, 'places' | 'ratings'>): Chunk {
  const numbers = bothSides((): Numbering => ({ keys: [], direct: new Int32Array(DIRECT_IDS), others: new Map() }));
  const { places, ratings } = draft;
  let count = 0;
  for (; count < CHUNK_RATINGS; count++) {
    const { done, value } = records.next();
    if (done) break;
    if (!Array.isArray(value))
      throw new TypeError(`als takes [user, item, rating], not ${describe(value)}; map each record to one`);
    if (typeof value[2] !== 'number' || !(Math.abs(value[2]) <= MAX_RATING)) {
      throw new RangeError(
        `als: a rating is ${describe(value[2])}, and must be a number within ±${MAX_RATING}; convert it, or filter it out`,
      );
    }
    places[0][count] = placeOf(numbers[0], value[0]);
    places[1][count] = placeOf(numbers[1], value[1]);
    ratings[count] = value[2];
  }
  return {
    keys: bothSides((side) => numbers[side].keys),
    places: bothSides((side) => places[side].slice(0, count)),
    ratings: ratings.slice(0, count),
  };
}

export function* packRatings(records: Iterable<Rating>): Generator<Chunk> {
  const iterator = records[Symbol.iterator]();
  const draft = { places: bothSides(() => new Int32Array(CHUNK_RATINGS)), ratings: new Float32Array(CHUNK_RATINGS) };
  for (let chunk = readChunk(iterator, draft); chunk.ratings.length > 0; chunk = readChunk(iterator, draft))
    yield chunk;
}

interface Tally {
  readonly counts: Sides<Map<Key, number>>;
  sum: number;
}

function addCount(counts: Map<Key, number>, key: Key, count: number): void {
  if (counts.set(key, (counts.get(key) ?? 0) + count).size <= MAX_IDS) return;
  throw new RangeError(
    `als: there are over ${MAX_IDS} users or items; filter out those with few ratings, or use factorizationMachine`,
  );
}

function addChunk(tally: Tally, { keys, places, ratings }: Chunk): Tally {
  bothSides((side) => {
    const [own, counts] = [places[side], new Int32Array(keys[side].length)];
    for (let at = 0; at < own.length; at++) counts[own[at]]++;
    for (let place = 0; place < counts.length; place++) addCount(tally.counts[side], keys[side][place], counts[place]);
  });
  tally.sum += ratings.reduce((sum, rating) => sum + rating, 0);
  return tally;
}

/** One stage. */
export async function takeCensus(chunks: RDD<Chunk>): Promise<Census> {
  const tally = await chunks.treeAggregate<Tally>({ counts: bothSides(() => new Map()), sum: 0 }, addChunk, (a, b) => {
    for (const [side, counts] of b.counts.entries())
      for (const [key, count] of counts) addCount(a.counts[side], key, count);
    return { counts: a.counts, sum: a.sum + b.sum };
  });
  const keys = bothSides((side) => [...tally.counts[side].keys()].sort(compareLabels));
  const counts = bothSides((side) => Float64Array.from(keys[side], (key) => tally.counts[side].get(key) as number));
  const ratings = counts[0].reduce((sum, count) => sum + count, 0);
  if (ratings === 0) throw emptyInput('als');
  return { keys, counts, ratings, mean: tally.sum / ratings };
}
