import { PermanentError, show } from '../base/errors.ts';
import { explainOverflow } from './too-deep.ts';

export type Compare<T> = (a: T, b: T) => number;

enum Rank {
  Undefined,
  Null,
  Boolean,
  Number,
  String,
  Date,
  Array,
}

function rankOf(key: unknown): Rank {
  if (typeof key === 'number' || typeof key === 'bigint') return Rank.Number;
  if (typeof key === 'string') return Rank.String;
  if (Array.isArray(key) || ArrayBuffer.isView(key)) return Rank.Array;
  if (typeof key === 'boolean') return Rank.Boolean;
  if (key instanceof Date) return Rank.Date;
  if (key === null) return Rank.Null;
  if (key === undefined) return Rank.Undefined;
  throw new PermanentError(
    `${show(key)} has no order; sort by a number, string or date, or by an array of them such as [a.year, a.name]`,
  );
}

/** NaN sorts after every number, as in Spark. */
function compareNumbers(a: number, b: number): number {
  if (a < b) return -1;
  return a > b ? 1 : Number(Number.isNaN(a)) - Number(Number.isNaN(b));
}

/** The natural order of keys. Keys of different kinds sort as `Rank` lists them. */
export function compareKeys(a: unknown, b: unknown): number {
  if (typeof a === 'string' && typeof b === 'string') return a < b ? -1 : a === b ? 0 : 1;
  if (typeof a === 'number' && typeof b === 'number') return compareNumbers(a, b);
  const rank = rankOf(a);
  const difference = rank - rankOf(b);
  if (difference !== 0) return difference;
  if (rank === Rank.Array) return compareItems(a as unknown[], b as unknown[]);
  return rank === Rank.Date ? compareNumbers(Number(a), Number(b)) : compareNumbers(a as number, b as number);
}

function compareItems(a: ArrayLike<unknown>, b: ArrayLike<unknown>): number {
  const shared = Math.min(a.length, b.length);
  try {
    for (let i = 0; i < shared; i++) {
      const order = compareKeys(a[i], b[i]);
      if (order !== 0) return order;
    }
  } catch (error) {
    throw explainOverflow(error);
  }
  return a.length - b.length;
}
