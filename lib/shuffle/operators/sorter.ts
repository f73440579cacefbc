import type { Reservation } from '../../base/memory-budget.ts';
import { estimateItems } from '../../codec/size.ts';
import { compareKeys } from '../../keys/order.ts';
import type { SpillFile } from '../../storage/spool.ts';
import type { ByteRange } from '../../storage/storage.ts';
import { batchLengthFor, lendPairs, type PairConsumer, pairsOf, type Workspace } from '../workspace.ts';
import { bytesOf, type HeldColumn, HeldValues } from './held-values.ts';
import { MAX_SORTED_ROWS, sortOrder } from './sort-order.ts';

const SORT_BYTES_PER_ROW = 32;

/** Where a merge has got to in one sorted run. */
interface Cursor {
  readonly run: number;
  readonly frames: ByteRange[];
  keys: unknown[];
  values: unknown[];
  at: number;
}

/** A stable sort of pairs by key. Past the budget it writes sorted runs to disk, and merges them at the end. */
export class Sorter {
  private keys: unknown[] = [];
  private readonly values = new HeldValues();
  private heldBytes = 0;
  private readonly runs: ByteRange[][] = [];
  private file: SpillFile | undefined;
  private readonly reservation: Reservation;

  constructor(
    private readonly workspace: Workspace,
    private readonly ascending: boolean,
  ) {
    this.reservation = workspace.memory.reserve();
  }

  add(keys: readonly unknown[], values: HeldColumn): void {
    if (this.heldBytes > this.workspace.budgetBytes || this.keys.length + keys.length > MAX_SORTED_ROWS) this.spill();
    for (let i = 0; i < keys.length; i++) this.keys.push(keys[i]);
    this.values.add(values);
    this.heldBytes += keys.length * SORT_BYTES_PER_ROW + estimateItems(keys) + (keys === values ? 0 : bytesOf(values));
    this.reservation.resize(this.heldBytes);
  }

  /** Hands over all that was added, and leaves the sorter empty. */
  drain(consume: PairConsumer, { needsKeys = true } = {}): void {
    if (this.runs.length === 0) this.drainMemory(consume, needsKeys);
    else {
      this.spill();
      this.merge(consume);
      this.file?.remove();
      this.file = undefined;
      this.runs.length = 0;
    }
  }

  private drainMemory(consume: PairConsumer, withKeys = true): void {
    const { values } = this;
    const rows = sortOrder(this.keys, this.ascending);
    // Half the usual: a batch's text becomes one string, and V8 maps fresh memory for each that is over 128 KB.
    const length = batchLengthFor(rows.length, 2 * this.heldBytes);
    // Keys that are not needed die young.
    const keys = withKeys ? this.keys : undefined;
    this.keys = [];
    this.heldBytes = 0;
    for (let start = 0; start < rows.length; start += length) {
      const some = rows.subarray(start, start + length);
      consume(keys ? pick(keys, some) : [], values.pick(some));
    }
    values.clear();
    this.reservation.resize(0);
  }

  private spill(): void {
    const file = this.file ?? this.workspace.spills.create();
    this.file = file;
    const frames: ByteRange[] = [];
    this.drainMemory((keys, values) => frames.push(file.append(lendPairs(this.workspace.codec, keys, values))));
    this.runs.push(frames);
  }

  /** False at the end of the run. */
  private load(cursor: Cursor): boolean {
    const range = cursor.frames.shift();
    if (!range) return false;
    const [frame] = this.workspace.codec.decodeFrames((this.file as SpillFile).read(range));
    [cursor.keys, cursor.values] = pairsOf(frame);
    cursor.at = 0;
    return true;
  }

  private merge(consume: PairConsumer): void {
    const sign = this.ascending ? 1 : -1;
    const order = (a: Cursor, b: Cursor): number => sign * compareKeys(a.keys[a.at], b.keys[b.at]) || a.run - b.run;
    // A sorted array is a valid heap.
    const heap = this.runs
      .map((frames, run): Cursor => ({ run, frames, keys: [], values: [], at: 0 }))
      .filter((cursor) => this.load(cursor))
      .sort(order);
    const length = heap[0].keys.length;
    let keys: unknown[] = [];
    let values: unknown[] = [];
    while (heap.length > 0) {
      const least = heap[0];
      keys.push(least.keys[least.at]);
      values.push(least.values[least.at]);
      if (++least.at === least.keys.length && !this.load(least)) {
        heap[0] = heap[heap.length - 1];
        heap.pop();
      }
      siftDown(heap, order);
      if (keys.length === length || heap.length === 0) {
        consume(keys, values);
        keys = [];
        values = [];
      }
    }
  }
}

function pick(items: readonly unknown[], rows: Uint32Array): unknown[] {
  const picked = new Array<unknown>(rows.length);
  for (let at = 0; at < rows.length; at++) picked[at] = items[rows[at]];
  return picked;
}

function siftDown<T>(heap: T[], order: (a: T, b: T) => number): void {
  for (let at = 0, child = 1; child < heap.length; at = child, child = 2 * at + 1) {
    if (child + 1 < heap.length && order(heap[child + 1], heap[child]) < 0) child++;
    const parent = heap[at];
    if (order(parent, heap[child]) <= 0) return;
    heap[at] = heap[child];
    heap[child] = parent;
  }
}
