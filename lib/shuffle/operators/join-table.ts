import type { Codec } from '../../codec/codec.ts';
import { estimateItems } from '../../codec/size.ts';
import { KEYS_AT_ONCE, KeyTable } from '../../keys/key-table.ts';
import type { PairConsumer } from '../workspace.ts';
import { type ColumnConsumer, type Grouped, type NumberedBatch, sortByKeyNumber } from './groups.ts';

/** The table's share for each pair, if no two have the same key. */
const BYTES_PER_PAIR = 72;
const ROWS_PER_BATCH = 512;
const MAX_SHARED_STRINGS = 4096;
/** A value that is nested deeper may be cyclic, and is left to the codec. */
const MAX_COPY_DEPTH = 4;

/** About how much memory these pairs take in a `JoinTable`. */
export function joinTableBytes(keys: readonly unknown[], values: readonly unknown[]): number {
  return estimateItems(keys) + estimateItems(values) + keys.length * BYTES_PER_PAIR;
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

  /** Call it once, after the last `add`. `consume` is given keys, the streamed values and their matches. */
  prober(keepsUnmatched: boolean, codec: Codec, consume: ColumnConsumer): PairConsumer {
    const grouped = sortByKeyNumber(this.batches.splice(0), this.table.size);
    return (keys, values) =>
      probe(findAll(this.table, grouped, keys), keys, values, grouped, keepsUnmatched, codec, consume);
  }
}

/** Where each key's matches start and end. In a loop of their own, many of these cache misses are in flight at once. */
function findAll(table: KeyTable, { starts }: Grouped, keys: readonly unknown[]): Int32Array {
  const bounds = new Int32Array(2 * keys.length);
  for (let row = 0; row < keys.length; row++) bounds[2 * row] = table.find(keys[row]);
  for (let at = 0; at < bounds.length; at += 2) {
    const number = bounds[at];
    bounds[at] = number < 0 ? 0 : starts[number];
    bounds[at + 1] = number < 0 ? 0 : starts[number + 1];
  }
  return bounds;
}

function probe(
  bounds: Int32Array,
  keys: readonly unknown[],
  values: readonly unknown[],
  small: Grouped,
  keepsUnmatched: boolean,
  codec: Codec,
  consume: ColumnConsumer,
): void {
  const newColumn = (): unknown[] => new Array<unknown>(ROWS_PER_BATCH);
  let [outKeys, streamed, matches] = [newColumn(), newColumn(), newColumn()];
  let count = 0;
  for (let row = 0; row < keys.length; row++) {
    const start = bounds[2 * row];
    const found = bounds[2 * row + 1] - start;
    if (found === 0 && !keepsUnmatched) continue;
    const key = copyOf(keys[row], codec, 0);
    const value = copyOf(values[row], codec, 0);
    for (let match = 0; match < (found || 1); match++) {
      outKeys[count] = key;
      streamed[count] = value;
      matches[count] = found === 0 ? null : small.values[start + match];
      if (++count < ROWS_PER_BATCH) continue;
      consume(outKeys, streamed, matches);
      [outKeys, streamed, matches] = [newColumn(), newColumn(), newColumn()];
      count = 0;
    }
  }
  outKeys.length = streamed.length = matches.length = count;
  if (count > 0) consume(outKeys, streamed, matches);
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
