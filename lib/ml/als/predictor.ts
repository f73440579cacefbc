import { describe } from '../options.ts';
import { dotAt, Ranking } from '../ranking.ts';
import type { Arrays } from '../shipping/model-file.ts';
import { arrayIn, type Predictor, requireSound, type Serving } from '../shipping/predictor.ts';
import { idOf, type Key, keyOf, rowsByKey } from './ids.ts';

/** Its arrays are `userFactors` and `itemFactors`, a row for each key. */
export interface AlsFields {
  readonly users: readonly Key[];
  readonly items: readonly Key[];
  readonly rank: number;
  /** The prediction for a user or an item that training never saw. */
  readonly fallback: number;
}

export type Pair<U, I> = readonly [user: U, item: I, rating?: number];

export interface Recommender<U = unknown, I = unknown> extends Predictor<number, Pair<U, I>> {
  /** The `n` items with the highest predictions, rated or not, the best first. None for a user that training never saw. */
  recommend(user: U, n: number): [item: I, score: number][];
}

export function requirePair<P>(pair: P): P {
  if (Array.isArray(pair) && pair.length >= 2) return pair;
  throw new TypeError(`predict takes [user, item] or [user, item, rating], not ${describe(pair)}`);
}

/** Shows `ranking` the items from `firstItem` on, whose factors are `cells`. */
export function rankItems(
  ranking: Ranking,
  user: ArrayLike<number>,
  cells: ArrayLike<number>,
  firstItem: number,
): void {
  const rank = user.length;
  for (let row = 0; row * rank < cells.length; row++)
    ranking.add(firstItem + row, dotAt(user, 0, cells, row * rank, rank));
}

export function alsPredictor({ users, items, rank, fallback }: AlsFields, arrays: Arrays): Serving<Recommender> {
  const userFactors = arrayIn(arrays, 'userFactors', users.length * rank);
  const itemFactors = arrayIn(arrays, 'itemFactors', items.length * rank);
  requireSound(rank > 0 && Number.isFinite(fallback), 'fields');
  const [userRows, itemRows] = [rowsByKey(users), rowsByKey(items)];
  return {
    predict: (pair) => {
      const user = userRows.get(keyOf(requirePair(pair)[0]));
      const item = itemRows.get(keyOf(pair[1]));
      return user === undefined || item === undefined
        ? fallback
        : dotAt(userFactors, user * rank, itemFactors, item * rank, rank);
    },
    recommend: (id, n) => {
      const ranking = new Ranking('recommend', n);
      const user = userRows.get(keyOf(id));
      if (user !== undefined) rankItems(ranking, userFactors.subarray(user * rank, (user + 1) * rank), itemFactors, 0);
      return ranking.best().map(([row, score]) => [idOf(items[row]), score]);
    },
  };
}
