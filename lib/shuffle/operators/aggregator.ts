import type { Reservation } from '../../base/memory-budget.ts';
import { estimateItems } from '../../codec/size.ts';
import { KEYS_AT_ONCE, KeyTable } from '../../keys/key-table.ts';
import { UNCODED } from '../../keys/word-dictionary.ts';
import { Buckets } from '../buckets.ts';
import { inBatches, type PairConsumer, pairsOf, type Workspace } from '../workspace.ts';
import { keepSpare, takeSpare } from './spares.ts';
import { MAX_KEYS, MAX_SPILL_DEPTH, SPILL_BUCKETS, spillBucket } from './spilling.ts';

const MAX_CHECK_INTERVAL = 65536;
/**
 * A full table with a key for nearly every record has combined nothing, at a cache miss and a promotion to the old
 * heap for each. It is followed by small ones for several times as many records, and then a large one is tried again.
 */
const FUTILE_KEYS_PER_RECORD = 0.9;
const SMALL_TABLE_KEYS = 2 ** 14;
const SMALL_TABLE_SPAN = 16;

/** Adds a run of pairs to the first `known` of `combined`, given the number that the table has for each key. */
export type Updater = (
  combined: unknown[],
  known: number,
  numbers: Int32Array,
  values: readonly unknown[],
  from: number,
  count: number,
) => void;

/** How an aggregator's values come about. Callers generate these, so that V8 specializes them to the user's reducer. */
export interface Reducer {
  /** Reducers of one name have values of the same kinds, and about as many. */
  readonly name: string;
  /** An empty array. One from a literal of its own holds numbers unboxed. */
  newValues(): unknown[];
  readonly update: Updater;
  /** Like `update`, for values that are combined already. */
  readonly merge: Updater;
}

const numbers = new Int32Array(KEYS_AT_ONCE);

/**
 * A table of one combined value for each key. When it outgrows memory its entries go to `overflow`, or else to disk
 * by hash, to be merged one bucket at a time.
 */
export class Aggregator {
  private table: KeyTable;
  private values: unknown[];
  private records = 0;
  private nextCheck = 0;
  private recordsForSmallTables = 0;
  private spilled: Buckets | undefined;
  private readonly reservation: Reservation;

  constructor(
    private readonly workspace: Workspace,
    private readonly reducer: Reducer,
    private readonly overflow?: PairConsumer,
    private readonly depth = 0,
    table?: KeyTable,
  ) {
    this.reservation = workspace.memory.reserve();
    const spare = table ? undefined : takeSpare(reducer.name, workspace);
    this.table = table ?? spare?.table ?? new KeyTable();
    this.values = spare?.values ?? reducer.newValues();
  }

  /** `codes` are those of the keys, in the one dictionary that serves this aggregator. */
  add(keys: readonly unknown[], values: readonly unknown[], codes?: Int32Array): void {
    for (let from = 0; from < keys.length; from += KEYS_AT_ONCE) {
      const count = Math.min(KEYS_AT_ONCE, keys.length - from);
      const known = this.table.size;
      // Keys without a code are quicker to look up together, and the first speaks for the rest.
      if (codes && codes[from] !== UNCODED) this.table.addCoded(keys, codes, from, count, numbers);
      else this.table.addAll(keys, from, count, numbers);
      this.reducer.update(this.values, known, numbers, values, from, count);
      this.records += count;
      if (this.records >= this.nextCheck) this.checkSize();
    }
  }

  /** Hands over every entry. Without `overflow`, each key comes once. */
  drain(consume: PairConsumer): void {
    if (!this.spilled) {
      const { table, values } = this;
      inBatches(table.keys, values, table.size, consume);
      this.reservation.resize(0);
      if (this.depth === 0) keepSpare(this.reducer.name, { table, values }, this.workspace);
      return;
    }
    this.spill();
    // The buckets need less room than the table that overflowed.
    this.table = new KeyTable();
    const merging = { ...this.reducer, update: this.reducer.merge };
    for (let bucket = 0; bucket < SPILL_BUCKETS; bucket++) {
      this.table.clear();
      const merged = new Aggregator(this.workspace, merging, undefined, this.depth + 1, this.table);
      for (const frame of this.spilled.frames(bucket)) merged.add(...pairsOf(frame));
      merged.drain(consume);
    }
    this.spilled.discard();
  }

  private checkSize(): void {
    const { keys, size } = this.table;
    const bytes = this.table.bytes + estimateItems(keys, size) + estimateItems(this.values, size);
    this.reservation.resize(bytes);
    const mostKeys = this.recordsForSmallTables > 0 ? SMALL_TABLE_KEYS : MAX_KEYS;
    const isFull = bytes > this.workspace.budgetBytes || size > mostKeys;
    if (isFull && this.depth < MAX_SPILL_DEPTH && (size > 1 || this.depth === 0)) this.spill();
    this.nextCheck = this.records + Math.min(MAX_CHECK_INTERVAL, Math.ceil(this.records / 8));
  }

  private spill(): void {
    const { table, values, records } = this;
    const isFutile = this.recordsForSmallTables <= 0 && table.size > FUTILE_KEYS_PER_RECORD * records;
    this.recordsForSmallTables = isFutile ? SMALL_TABLE_SPAN * records : this.recordsForSmallTables - records;
    if (this.overflow) inBatches(table.keys, values, table.size, this.overflow);
    else {
      this.spilled ??= new Buckets(SPILL_BUCKETS, this.workspace, 0);
      const bucketOf = table.hashes().map((hash) => spillBucket(hash, this.depth));
      this.spilled.scatter(table.keys.slice(0, table.size), values.slice(0, table.size), bucketOf);
      this.spilled.flush();
    }
    if (isFutile) this.table = new KeyTable();
    else table.clear();
    this.values = this.reducer.newValues();
    this.records = 0;
    this.reservation.resize(0);
  }
}
