import type { BigMatrix, Broadcast, RDD } from 'kindling';
import { numberFeatures } from '../data/numbering.ts';
import { requireArguments } from '../options.ts';
import { dotAt } from '../ranking.ts';
import { type Key, keyOf } from './ids.ts';
import { type Pair, requirePair } from './predictor.ts';
import type { Side, Sides } from './ratings.ts';

export interface StoredFactors {
  readonly factors: Sides<BigMatrix<'float32'>>;
  readonly rowOf: Broadcast<Sides<Map<Key, number>>>;
  readonly fallback: number;
}

type AnyPair = Pair<unknown, unknown>;

const PAIRS_PER_PULL = 2 ** 16;

/** The factors of one side of some pairs, and where each pair's start: -1 for an id that has none. */
async function pullSide(
  pairs: readonly AnyPair[],
  side: Side,
  { factors, rowOf }: StoredFactors,
): Promise<[Float32Array, Int32Array]> {
  const rows = Float64Array.from(pairs, (pair) => rowOf.value[side].get(keyOf(pair[side])) ?? -1);
  const { features, columns } = numberFeatures(rows.map((row) => Math.max(0, row)));
  const { cols } = factors[side];
  return [
    await factors[side].pullRows(features),
    Int32Array.from(columns, (place, at) => (rows[at] < 0 ? -1 : place * cols)),
  ];
}

async function score(pairs: readonly AnyPair[], stored: StoredFactors): Promise<[number, number | undefined][]> {
  const [[users, userAt], [items, itemAt]] = await Promise.all([
    pullSide(pairs, 0, stored),
    pullSide(pairs, 1, stored),
  ]);
  const rank = stored.factors[0].cols;
  return pairs.map((pair, at) => [
    userAt[at] < 0 || itemAt[at] < 0 ? stored.fallback : dotAt(users, userAt[at], items, itemAt[at], rank),
    pair[2],
  ]);
}

export function scorePairs<P extends AnyPair>(pairs: RDD<P>, stored: StoredFactors): RDD<[number, P[2]]> {
  requireArguments('predict', pairs, {}, []);
  return pairs
    .mapPartitions(async function* (partition) {
      const waiting: AnyPair[] = [];
      for (const pair of partition) {
        if (waiting.push([requirePair(pair)[0], pair[1], pair[2]]) === PAIRS_PER_PULL)
          yield await score(waiting.splice(0), stored);
      }
      if (waiting.length > 0) yield await score(waiting, stored);
    })
    .flatMap((scored) => scored as [number, P[2]][]);
}
