import { createHash, randomUUID } from 'node:crypto';
import { blockCount, type Cells, indicesOf } from '../model/cells.ts';
import type { Range } from '../model/model.ts';
import { copyValues, newValues, SET, typeOf } from '../model/values.ts';
import { type Batch, batchName, identityOf } from '../shards/log-names.ts';
import type { PushLog } from '../shards/push-log.ts';
import { byteCount, encodeCells, encodingOf, type Segment } from '../shards/segments.ts';
import type { Mark, ParameterTable, TablePlace } from '../shards/table.ts';
import { batchType, FOLD_BATCHES, FOLD_BYTES, LogSum } from './log-sum.ts';

/** Where there is no table, nothing reads a batch's mark. */
const NO_MARK: Mark = { slot: 0, serial: 0 };

/** One worker's use of a stage's log, which outlasts its tasks. */
export interface OpenLog {
  readonly log: PushLog;
  readonly sum: LogSum;
  /** What this worker has logged since it last looked whether a fold was due. */
  bytes: number;
  batches: number;
}

export interface Sender {
  readonly partition: number;
  readonly attempt: number;
  readonly epoch: number;
  readonly table: ParameterTable;
}

/** Sends one attempt's `"immediate"` writes to one model, a batch at a time: to the log, and then to the table. */
export class BatchSender {
  /** How many batches this attempt has logged. One that repeats an earlier attempt's is not logged again. */
  loggedCount = 0;
  private readonly writer: string;
  /** Threads share one ordered log, and any of them folds it all. A listing of S3 has no such order, so each folds its own. */
  private readonly folder: LogSum;
  private sequence = 0;
  private timeMs = 0;
  private earlier: ReadonlyMap<string, Batch> | undefined;

  constructor(
    private readonly open: OpenLog,
    private readonly place: TablePlace,
    private readonly task: Sender,
    private readonly readRange: (range: Range) => Promise<Cells>,
  ) {
    this.writer = `${task.partition}.${randomUUID().slice(-8)}`;
    this.folder = task.table.blocks ? new LogSum(open.log, this.writer) : open.sum;
  }

  async send(writes: Segment): Promise<void> {
    const { open, place } = this;
    const { partition, epoch, table } = this.task;
    const cells = writes.cells && this.inBatchType(writes.cells);
    const chunks = cells ? encodeCells(cells) : [];
    const digest = chunks.reduce((hash, chunk) => hash.update(chunk), createHash('sha1')).digest('hex');
    const sequence = this.sequence++;
    const identity = identityOf(partition, sequence, writes, cells && encodingOf(cells), digest.slice(0, 20));
    const forTable = table.blocks && (cells ?? (await this.zerosFor(writes)));
    this.earlier ??= await this.readEarlier();
    const first = this.earlier.get(identity);
    const mark = first?.mark ?? (await table.blocks?.newMark(epoch)) ?? NO_MARK;
    if (!first) {
      this.timeMs = Math.max(this.timeMs, Date.now());
      await open.log.append(batchName(this.timeMs, sequence, this.writer, mark, identity), chunks);
      this.loggedCount++;
      open.bytes += byteCount(chunks);
      open.batches++;
    }
    // A batch that is logged after its stage has ended never lands, so the table must not have it either. After a
    // stage that failed, the model moves to a new generation, and a resumed run may still go on with this one.
    if (forTable && !(await open.log.has('succeeded'))) await table.blocks?.write(place, mark, forTable);
    table.estimate?.(place.model, {
      blocksWritten: cells && blockCount(place.model, cells),
      objectsWritten: 1,
      objectsRead: 2,
    });
    if (open.bytes >= FOLD_BYTES / (table.blocks ? 1 : 4)) await this.fold();
  }

  async finish(): Promise<void> {
    if (this.open.batches >= FOLD_BATCHES / (this.task.table.blocks ? 1 : 4)) {
      this.open.batches = 0;
      await this.fold(FOLD_BATCHES);
    }
  }

  private fold(batchLimit?: number): Promise<void> {
    this.open.bytes = 0;
    return this.folder.foldIfDue(batchLimit);
  }

  private inBatchType(cells: Cells): Cells {
    const type = batchType(this.place.model);
    if (typeOf(cells.values) === type) return cells;
    const values = newValues(type, cells.values.length);
    copyValues(values, 0, cells.values);
    return { ...cells, values };
  }

  /** The batches of this partition's earlier attempts, by identity. */
  private async readEarlier(): Promise<Map<string, Batch>> {
    const { partition, attempt } = this.task;
    const batches = attempt === 0 ? [] : await this.open.log.readBatches();
    const own = batches.filter(({ writer }) => writer.startsWith(`${partition}.`));
    return new Map(own.toReversed().map((batch) => [batch.identity, batch]));
  }

  /** The table has no way to empty a range, so it is sent a 0 for each cell that is stored there. */
  private async zerosFor({ start, end }: Range): Promise<Cells> {
    const indices = indicesOf(await this.readRange({ start, end }));
    const marks = new Uint8Array(indices.length).fill(SET);
    return { start, end, width: 1, indices, values: newValues(this.place.model.type, indices.length), marks };
  }
}
