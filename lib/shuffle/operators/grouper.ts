import type { Reservation } from '../../base/memory-budget.ts';
import { estimateItems } from '../../codec/size.ts';
import { KEYS_AT_ONCE, KeyTable } from '../../keys/key-table.ts';
import { Buckets } from '../buckets.ts';
import { pairsOf, type Workspace } from '../workspace.ts';
import { type GroupReader, type NumberedBatch, sortByKeyNumber, unboxed } from './groups.ts';
import { keepSpare, takeSpare } from './spares.ts';
import { MAX_KEYS, MAX_SPILL_DEPTH, SPILL_BUCKETS, spillBucket } from './spilling.ts';

const BYTES_PER_ROW = 16;

/**
 * Groups the values of one or two inputs by key, in their order of arrival. Past the budget, pairs go to disk by hash
 * and are grouped one bucket at a time.
 */
export class Grouper {
  private table: KeyTable;
  private inputs: NumberedBatch[][];
  private heldBytes = 0;
  private spilled: Buckets[] | undefined;
  private readonly reservation: Reservation;

  constructor(
    private readonly workspace: Workspace,
    inputs: number,
    private readonly depth = 0,
  ) {
    this.table = takeSpare('groups', workspace)?.table ?? new KeyTable();
    this.reservation = workspace.memory.reserve();
    this.inputs = Array.from({ length: inputs }, () => []);
  }

  add(input: number, keys: readonly unknown[], values: readonly unknown[]): void {
    const { table } = this;
    const numbers = new Int32Array(keys.length);
    const known = table.size;
    for (let from = 0; from < keys.length; from += KEYS_AT_ONCE) {
      table.addAll(keys, from, Math.min(KEYS_AT_ONCE, keys.length - from), numbers.subarray(from));
    }
    this.inputs[input].push({ numbers, values: unboxed(values) });
    const fresh = table.size - known;
    this.heldBytes += estimateItems(values) + keys.length * BYTES_PER_ROW;
    if (fresh > 0) this.heldBytes += (fresh * estimateItems(keys)) / keys.length;
    this.reservation.resize(this.heldBytes + table.bytes);
    const isFull = this.heldBytes + table.bytes > this.workspace.budgetBytes || table.size > MAX_KEYS;
    if (isFull && this.depth < MAX_SPILL_DEPTH && table.size > 1) this.spill();
  }

  drain(read: GroupReader): void {
    if (!this.spilled) {
      this.drainMemory(read);
      return;
    }
    this.spill();
    for (let bucket = 0; bucket < SPILL_BUCKETS; bucket++) {
      const part = new Grouper(this.workspace, this.inputs.length, this.depth + 1);
      this.spilled.forEach((buckets, input) => {
        for (const frame of buckets.frames(bucket)) part.add(input, ...pairsOf(frame));
      });
      part.drain(read);
    }
    for (const buckets of this.spilled) buckets.discard();
  }

  private drainMemory(read: GroupReader): void {
    const { keys, size } = this.table;
    const sorted = this.inputs.splice(0).map((batches) => sortByKeyNumber(batches, size));
    read(keys, size, sorted);
    this.reservation.resize(0);
    keepSpare('groups', { table: this.table }, this.workspace);
  }

  private spill(): void {
    const { keys } = this.table;
    const bucketOf = this.table.hashes().map((hash) => spillBucket(hash, this.depth));
    this.spilled ??= this.inputs.map(() => new Buckets(SPILL_BUCKETS, this.workspace, 0));
    this.spilled.forEach((buckets, input) => {
      for (const { numbers, values } of this.inputs[input].splice(0)) {
        buckets.scatter(
          Array.from(numbers, (number) => keys[number]),
          values instanceof Float64Array ? Array.from(values) : values,
          numbers.map((number) => bucketOf[number]),
        );
      }
      buckets.flush();
    });
    this.table = new KeyTable();
    this.heldBytes = 0;
    this.reservation.resize(0);
  }
}
