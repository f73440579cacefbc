import { PermanentError } from '../base/errors.ts';
import type { Reservation } from '../base/memory-budget.ts';
import { estimateItems } from '../codec/size.ts';
import { batchLength, type Consumer, type Workspace } from '../shuffle/workspace.ts';
import type { SpillFile } from '../storage/spool.ts';
import type { ByteRange } from '../storage/storage.ts';
import { FIRST_BATCH } from './batching.ts';

export type Batch = readonly unknown[];

/** Gathers single records into batches. */
export class Batcher {
  private batch: unknown[] = [];
  private length = FIRST_BATCH;

  constructor(private readonly consume: Consumer) {}

  add(record: unknown): void {
    if (this.batch.push(record) >= this.length) this.flush();
  }

  flush(): void {
    const { batch } = this;
    if (batch.length === 0) return;
    this.batch = [];
    this.length = batchLength(batch);
    this.consume(batch);
  }
}

/** A whole partition: in memory up to the budget, and on disk from there on. */
export class RecordBuffer {
  private heldBytes = 0;
  private readonly held: Batch[] = [];
  private readonly spilled: ByteRange[] = [];
  private file: SpillFile | undefined;
  private readonly reservation: Reservation;

  constructor(private readonly workspace: Workspace) {
    this.reservation = workspace.memory.reserve();
  }

  add(batch: Batch): void {
    if (this.heldBytes <= this.workspace.budgetBytes) {
      this.heldBytes += estimateItems(batch);
      this.held.push(batch);
      this.reservation.resize(this.heldBytes);
    } else {
      this.file ??= this.workspace.spills.create();
      this.spilled.push(this.file.append(this.workspace.codec.lendFrame(batch)));
    }
  }

  /** The buffer's reader has finished. */
  release(): void {
    this.reservation.resize(0);
  }

  *[Symbol.iterator](): Generator<Batch> {
    yield* this.held;
    for (const range of this.spilled) {
      for (const [batch] of this.workspace.codec.decodeFrames((this.file as SpillFile).read(range))) yield batch;
    }
  }
}

/** The `rows` of a partition function. It can be read once, as in Spark, whether or not it fits in memory. */
export class Rows implements Iterable<unknown> {
  private iterator: RowIterator | undefined;

  constructor(
    private readonly batches: Iterable<Batch>,
    private readonly onBatch?: () => void,
  ) {}

  [Symbol.iterator](): IterableIterator<unknown> {
    if (this.iterator)
      throw new PermanentError("a partition's rows can be read only once; keep them with Array.from(rows) first");
    this.iterator = new RowIterator(this.batches[Symbol.iterator](), this.onBatch);
    return this.iterator;
  }

  /** How many have been read. */
  get count(): number {
    return this.iterator?.count ?? 0;
  }

  /** The row that was read last, in an array. That is empty before the first row, and once the rows have ended. */
  get current(): Batch {
    return this.iterator?.current ?? [];
  }
}

/** Written out, not as a generator: V8 inlines `next` and drops its result object. */
class RowIterator implements IterableIterator<unknown> {
  private batch: Batch = [];
  private at = 0;
  private earlier = 0;

  constructor(
    private readonly batches: Iterator<Batch>,
    private readonly onBatch?: () => void,
  ) {}

  next(): IteratorResult<unknown> {
    const done = this.at === this.batch.length && !this.advance();
    return { done, value: done ? undefined : this.batch[this.at++] } as IteratorResult<unknown>;
  }

  [Symbol.iterator](): this {
    return this;
  }

  get count(): number {
    return this.earlier + this.at;
  }

  get current(): Batch {
    return this.batch.slice(this.at - 1, this.at);
  }

  private advance(): boolean {
    this.onBatch?.();
    this.earlier += this.at;
    for (let next = this.batches.next(); !next.done; next = this.batches.next()) {
      this.batch = next.value;
      this.at = 0;
      if (this.batch.length > 0) return true;
    }
    this.batch = [];
    this.at = 0;
    return false;
  }
}
