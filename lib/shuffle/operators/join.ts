import { notInlined } from '../../base/inlining.ts';
import type { Column, ColumnConsumer, GroupReader } from './groups.ts';

export const ROWS_PER_BATCH = 512;
export const MISSING = -1;

/** Which input's keys stay in a join when the other has no match for them. */
export interface JoinKind {
  readonly keepsLeft: boolean;
  readonly keepsRight: boolean;
}

/** For each row of a batch, the places of its key and of its two values. */
interface Places {
  readonly keys: Int32Array;
  readonly lefts: Int32Array;
  readonly rights: Int32Array;
}

/** Gives a row for each of a key's left values with each of its right ones. A side that is missing is `null`. */
export function asJoin(kind: JoinKind, consume: ColumnConsumer): GroupReader {
  return (keys, keyCount, [left, right]) => {
    const handOver = (places: Places, count: number): void =>
      consume(
        pick(keys, places.keys, count),
        pick(left.values, places.lefts, count),
        pick(right.values, places.rights, count),
      );
    match(kind, left.starts, right.starts, keyCount, notInlined(handOver));
  };
}

function match(
  { keepsLeft, keepsRight }: JoinKind,
  leftStarts: Int32Array,
  rightStarts: Int32Array,
  keyCount: number,
  handOver: (places: Places, count: number) => void,
): void {
  const [keys, lefts, rights] = Array.from({ length: 3 }, () => new Int32Array(ROWS_PER_BATCH));
  const places = { keys, lefts, rights };
  let count = 0;
  for (let key = 0; key < keyCount; key++) {
    const leftCount = leftStarts[key + 1] - leftStarts[key];
    const rightCount = rightStarts[key + 1] - rightStarts[key];
    for (let left = 0; left < (leftCount || Number(keepsRight)); left++) {
      for (let right = 0; right < (rightCount || Number(keepsLeft)); right++) {
        keys[count] = key;
        lefts[count] = leftCount === 0 ? MISSING : leftStarts[key] + left;
        rights[count] = rightCount === 0 ? MISSING : rightStarts[key] + right;
        if (++count < ROWS_PER_BATCH) continue;
        handOver(places, count);
        count = 0;
      }
    }
  }
  if (count > 0) handOver(places, count);
}

function pickNumbers(values: Float64Array, places: Int32Array, count: number): number[] {
  const picked = new Array<number>(count);
  for (let i = 0; i < count; i++) picked[i] = values[places[i]];
  return picked;
}

export function pick(values: Column, places: Int32Array, count: number): unknown[] {
  if (values instanceof Float64Array && !places.subarray(0, count).includes(MISSING))
    return pickNumbers(values, places, count);
  const picked = new Array<unknown>(count);
  for (let i = 0; i < count; i++) picked[i] = places[i] === MISSING ? null : values[places[i]];
  return picked;
}
