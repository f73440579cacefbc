import { PermanentError } from '../../base/errors.ts';
import type { TaskStats } from '../../runs/events.ts';
import { applyWrites, type Cells, emptyCells, indicesOf } from '../model/cells.ts';
import type { Model, Range } from '../model/model.ts';
import type { ModelAccess } from '../model/model-handle.ts';
import { newValues, type Values } from '../model/values.ts';
import { WriteBuffer } from '../model/write-buffer.ts';
import type { ModelView } from '../shards/protocol.ts';
import { type LogEntry, PushLog } from '../shards/push-log.ts';
import { cellCount, type Segment, type SegmentReader, writesAsSegments } from '../shards/segments.ts';
import type { ParameterTable } from '../shards/table.ts';
import { TaskSource } from './task-source.ts';

/**
 * `"immediate"` writes are sent when this many values wait, and before a pull when the smaller number do. Time plays
 * no part, so that a rerun task cuts the same batches.
 */
const BATCH_VALUES = 2 ** 20;
const BATCH_VALUES_AT_PULL = 256;
/** Each partition of a stage leaves a marker in the items that it writes, and an item holds 400 KB. */
const MAX_IMMEDIATE_PARTITIONS = 10_000;

export interface TaskSetting {
  readonly partition: number;
  readonly attempt: number;
  readonly epoch: number;
  readonly isSilent: boolean;
  readonly reader: SegmentReader;
  readonly table: ParameterTable;
  readonly stats: TaskStats;
}

/** One attempt's view of a model: what its source has, plus the writes that it has not sent. */
export class TaskModel implements ModelAccess {
  private readonly source: TaskSource | undefined;
  private readonly sends: boolean;
  private unsent: WriteBuffer | undefined;
  private unsentValues = 0;
  private sequence = 0;
  private earlier: readonly LogEntry[] | undefined;
  /** A pull waits for the sends before it, and a send for the pulls, or a pull could count a write twice. */
  private sent: Promise<unknown> = Promise.resolve();
  private pulled: Promise<unknown> = Promise.resolve();

  /** Without a `view`, the model cannot be used. */
  constructor(
    readonly model: Model,
    view: ModelView | undefined,
    private readonly task: TaskSetting,
  ) {
    const log = model.isImmediate && !view?.isFrozen ? this.openLog() : undefined;
    this.source = view && new TaskSource(model, view, task.reader, view.isFrozen ? undefined : task.table.blocks, log);
    this.sends = model.isImmediate && !task.isSilent;
  }

  buffer(count: number): WriteBuffer {
    if (this.sends && this.unsentValues >= BATCH_VALUES) this.send();
    this.unsentValues += count;
    return this.unsent ?? this.newBuffer();
  }

  read(indices: Float64Array): Promise<Values> {
    const source = this.beforePull();
    const overlay = this.unsent?.overlay(indices);
    return this.pull(async () => {
      const values = await source.gather(indices);
      overlay?.(values);
      this.task.stats.cellsPulled += values.length;
      return values;
    });
  }

  readRange<R>(range: Range, copy: (cells: Cells) => R): Promise<R> {
    const source = this.beforePull();
    const own = this.unsent?.read(range);
    return this.pull(async () => {
      const cells = await source.range(range);
      this.task.stats.cellsPulled += cells.values.length;
      return copy(own ? applyWrites(this.model, cells, own) : cells);
    });
  }

  flush(): Promise<void> {
    this.requireUsable();
    if (this.sends) this.send();
    return this.sent.then(() => {});
  }

  inDriver(method: string): never {
    throw new PermanentError(
      `${method} is for the driver, and a task called it; a task may pull, push, increment, set and flush, so call ${method} before or after the action`,
    );
  }

  /** Sends what is left under `"immediate"`. Otherwise the writes are the task's output. */
  async finish(): Promise<Segment[]> {
    if (!this.sends) return this.take();
    this.send();
    await this.sent;
    return [];
  }

  private requireUsable(): TaskSource {
    if (this.source) return this.source;
    throw new PermanentError('a task used a model that was destroyed, or a psFunc used a model; pull its values first');
  }

  private newBuffer(): WriteBuffer {
    this.requireUsable();
    if (this.sends && this.task.partition >= MAX_IMMEDIATE_PARTITIONS) {
      throw new PermanentError(
        `at most ${MAX_IMMEDIATE_PARTITIONS} partitions can write to an "immediate" model; coalesce the RDD, or use "stage" consistency`,
      );
    }
    this.unsent = new WriteBuffer(this.model);
    return this.unsent;
  }

  private beforePull(): TaskSource {
    if (this.sends && this.unsentValues >= BATCH_VALUES_AT_PULL) this.send();
    return this.requireUsable();
  }

  private pull<R>(read: () => Promise<R>): Promise<R> {
    if (!this.sends) return read();
    const result = this.sent.then(read);
    this.pulled = Promise.allSettled([this.pulled, result]).then(() => {});
    return result;
  }

  private take(): Segment[] {
    const writes = this.unsent ? writesAsSegments(this.model, this.unsent.read()) : [];
    this.unsent = undefined;
    this.unsentValues = 0;
    this.task.stats.cellsPushed += cellCount(writes);
    return writes;
  }

  private send(): void {
    const writes = this.take();
    if (writes.length === 0) return;
    this.sent = Promise.all([this.sent, this.pulled]).then(async () => {
      for (const segment of writes) await this.sendBatch(segment);
    });
    // A failure surfaces at the next pull or flush, or when the task ends.
    this.sent.catch(() => {});
  }

  private async sendBatch(writes: Segment): Promise<void> {
    const { epoch, partition, attempt, table } = this.task;
    const log = this.openLog();
    this.earlier ??=
      attempt === 0 ? [] : (await log.readNew()).filter(({ identity }) => identity.startsWith(`${partition}-`));
    const cells = table.blocks && (writes.cells ?? (await this.zerosFor(writes)));
    const mark = await log.append({ epoch, partition, attempt, sequence: this.sequence++ }, writes, this.earlier);
    if (cells) await table.blocks?.write(this.model, mark, cells);
  }

  /** The table has no way to empty a range, so it is sent a 0 for each cell that is stored there. */
  private async zerosFor(range: Range): Promise<Cells> {
    const indices = indicesOf(await this.requireUsable().range(range));
    const isSet = new Uint8Array(indices.length).fill(1);
    return { ...emptyCells(this.model, range), indices, values: newValues(this.model.type, indices.length), isSet };
  }

  private openLog(): PushLog {
    return new PushLog(this.task.reader.scratch, this.task.table, this.model.id, this.task.epoch);
  }
}
