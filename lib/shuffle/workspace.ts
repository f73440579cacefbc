import type { Cache, MemoryBudget } from '../base/memory-budget.ts';
import type { Codec } from '../codec/codec.ts';
import { estimateItems } from '../codec/size.ts';
import type { KeyTable } from '../keys/key-table.ts';
import type { SpillFolder } from '../storage/spool.ts';

/** What an operator that may outgrow memory is given to work with. */
export interface Workspace {
  readonly codec: Codec;
  readonly spills: SpillFolder;
  /** The heap that one operator may hold before it spills. */
  readonly budgetBytes: number;
  /** An operator reserves what it holds, so that the worker's caches make way. */
  readonly memory: Pick<MemoryBudget, 'reserve'>;
  readonly spareTables: Cache<SpareTable>;
  readonly spareSlabs: Cache<Uint8Array[]>;
}

/** An emptied table, and perhaps an array with a place for each key. Past `table.size` the array holds nothing of use. */
export interface SpareTable {
  readonly table: KeyTable;
  readonly values?: unknown[];
}

/** Receives keys and their values. It may keep the arrays, and must not change them. */
export type PairConsumer = (keys: readonly unknown[], values: readonly unknown[]) => void;

/** Receives records. It may keep the array, and must not change it. */
export type Consumer = (records: readonly unknown[]) => void;

const MAX_BATCH_RECORDS = 4096;
const BATCH_BYTES = 256 * 1024;

/** How many records like these make a batch: enough to spread the overhead, and few enough to stay in the CPU's cache. */
export function batchLength(...columns: readonly (readonly unknown[])[]): number {
  const bytes = columns.reduce((sum, column) => sum + estimateItems(column), 0);
  return batchLengthFor(columns[0].length, bytes);
}

export function batchLengthFor(records: number, bytes: number): number {
  return Math.max(1, Math.min(MAX_BATCH_RECORDS, Math.floor((BATCH_BYTES * records) / (bytes || 1))));
}

/** Hands over the first `count` rows of long columns, a copy of a batch at a time. */
export function inBatches(
  keys: readonly unknown[],
  values: readonly unknown[],
  count: number,
  consume: PairConsumer,
): void {
  const length = batchLengthFor(count, estimateItems(keys, count) + estimateItems(values, count));
  for (let at = 0; at < count; at += length) {
    const end = Math.min(count, at + length);
    consume(keys.slice(at, end), values.slice(at, end));
  }
}

/** A frame leaves the values out when they are the keys, as in a sort of records by themselves. See `lendFrame`. */
export function lendPairs(codec: Codec, keys: readonly unknown[], values: readonly unknown[]): Uint8Array {
  return keys.every((key, at) => Object.is(key, values[at])) ? codec.lendFrame(keys) : codec.lendFrame(keys, values);
}

export function pairsOf([keys, values]: readonly unknown[][]): [keys: unknown[], values: unknown[]] {
  return [keys, values ?? keys];
}
