import { notInlined } from '../../base/inlining.ts';
import type { Codec } from '../../codec/codec.ts';
import { estimateItems } from '../../codec/size.ts';
import { KEYS_AT_ONCE, KeyTable } from '../../keys/key-table.ts';
import type { PairConsumer } from '../workspace.ts';
import { type ColumnConsumer, type Grouped, type NumberedBatch, sortByKeyNumber } from './groups.ts';
import { MISSING, pick, ROWS_PER_BATCH } from './join.ts';

/** The table's share for each pair, if no two have the same key. */
const BYTES_PER_PAIR = 72;
const MAX_SHARED_STRINGS = 4096;
/** A value that is nested deeper may be cyclic, and is left to the codec. */
const MAX_COPY_DEPTH = 4;

/** About how much memory these pairs take in a `JoinTable`. */
export function joinTableBytes(keys: readonly unknown[], values: readonly unknown[]): number {
  return estimateItems(keys) + estimateItems(values) + keys.length * BYTES_PER_PAIR;
}

interface Probing {
  readonly keepsUnmatched: boolean;
  /** Nothing else holds the streamed values, so they need no copies. */
  readonly areValuesOwn: boolean;
}

/** The whole of a join's small input, in memory, for the other input to stream past. */
export class JoinTable {
  bytes = 0;
  private readonly table = new KeyTable();
  private readonly strings = new Map<string, string>();
  private readonly batches: NumberedBatch[] = [];

  add(keys: readonly unknown[], values: readonly unknown[]): void {
    const numbers = new Int32Array(keys.length);
    for (let from = 0; from < keys.length; from += KEYS_AT_ONCE)
      this.table.addAll(keys, from, Math.min(KEYS_AT_ONCE, keys.length - from), numbers.subarray(from));
    this.batches.push({ numbers, values: values.map((value) => this.shared(value)) });
    this.bytes += joinTableBytes(keys, values);
  }

  /** One copy of each string stays in the core's cache, where a copy for each key would not. */
  private shared(value: unknown): unknown {
    const { strings } = this;
    if (typeof value !== 'string' || strings.size >= MAX_SHARED_STRINGS) return value;
    if (!strings.has(value)) strings.set(value, value);
    return strings.get(value);
  }

  /**
   * Call it once, after the last `add`. `consume` is given keys, the streamed values and their matches.
   * Each step has a loop of its own, in which many cache misses are in flight at once.
   */
  prober({ keepsUnmatched, areValuesOwn }: Probing, codec: Codec, consume: ColumnConsumer): PairConsumer {
    const small = sortByKeyNumber(this.batches.splice(0), this.table.size);
    const [rows, matches] = [new Int32Array(ROWS_PER_BATCH), new Int32Array(ROWS_PER_BATCH)];
    return (keys, values) => {
      const bounds = boundsOfMatches(this.table, small, keys, keepsUnmatched);
      const ownKeys = copiesOf(keys, bounds, codec);
      const ownValues = areValuesOwn ? values : copiesOf(values, bounds, codec);
      const handOver = (count: number): void =>
        consume(pick(ownKeys, rows, count), pick(ownValues, rows, count), pick(small.values, matches, count));
      eachMatch(bounds, rows, matches, notInlined(handOver));
    };
  }
}

/** For each key, where its values start and end in `small`. One that is kept without any has the one value `MISSING`. */
function boundsOfMatches(
  table: KeyTable,
  small: Grouped,
  keys: readonly unknown[],
  keepsUnmatched: boolean,
): Int32Array {
  const bounds = new Int32Array(2 * keys.length);
  for (let row = 0; row < keys.length; row++) bounds[2 * row] = table.find(keys[row]);
  const { starts } = small;
  const isUnique = small.values.length === table.size;
  for (let at = 0; at < bounds.length; at += 2) {
    const number = bounds[at];
    if (number < 0) {
      bounds[at] = MISSING;
      bounds[at + 1] = keepsUnmatched ? MISSING + 1 : MISSING;
    } else if (isUnique) bounds[at + 1] = number + 1;
    else {
      bounds[at] = starts[number];
      bounds[at + 1] = starts[number + 1];
    }
  }
  return bounds;
}

/** Fills `rows` and `matches` with the places of the joined pairs, as often as it takes. */
function eachMatch(bounds: Int32Array, rows: Int32Array, matches: Int32Array, handOver: (count: number) => void): void {
  let count = 0;
  for (let at = 0; at < bounds.length; at += 2) {
    for (let match = bounds[at]; match < bounds[at + 1]; match++) {
      rows[count] = at >> 1;
      matches[count] = match;
      if (++count < ROWS_PER_BATCH) continue;
      handOver(count);
      count = 0;
    }
  }
  if (count > 0) handOver(count);
}

/** Of the rows that are joined. */
function copiesOf(column: readonly unknown[], bounds: Int32Array, codec: Codec): readonly unknown[] {
  if (column.every((value) => typeof value !== 'object')) return column;
  return column.map((value, row) => (bounds[2 * row] < bounds[2 * row + 1] ? copyOf(value, codec, 0) : null));
}

/**
 * A shuffle hands on copies, so a callback after a join may change its records, even those that come from a cache or
 * are shared. The usual kinds are copied here, several times quicker than by encoding them.
 */
function copyOf(value: unknown, codec: Codec, depth: number): unknown {
  if (typeof value !== 'object' || value === null) return value;
  const prototype: unknown = depth < MAX_COPY_DEPTH && Object.getPrototypeOf(value);
  if (prototype === Object.prototype) {
    const copy: Record<string, unknown> = { ...value };
    for (const name in copy) if (typeof copy[name] === 'object') copy[name] = copyOf(copy[name], codec, depth + 1);
    return copy;
  }
  if (prototype === Array.prototype && !('index' in value))
    return (value as unknown[]).map((item) => copyOf(item, codec, depth + 1));
  return prototype === Date.prototype ? new Date((value as Date).getTime()) : codec.copy(value);
}
