import { PermanentError } from '../../base/errors.ts';
import type { Reservation } from '../../base/memory-budget.ts';
import type { TaskStats } from '../../runs/events.ts';
import type { Scratch } from '../../storage/scratch.ts';
import { applyWrites, type Cells } from '../model/cells.ts';
import type { Model, Range } from '../model/model.ts';
import type { ModelAccess } from '../model/model-handle.ts';
import type { Values } from '../model/values.ts';
import { WriteBuffer } from '../model/write-buffer.ts';
import type { ModelUse } from '../shards/protocol.ts';
import { cellCount, storeWrites, writesOf } from '../shards/segments.ts';
import type { BatchSender } from './batch-sender.ts';
import type { TaskSource } from './task-source.ts';

/**
 * `"immediate"` writes are sent when this many values wait, and before a pull when the smaller number do. Time plays
 * no part, so that a rerun task cuts the same batches.
 */
const BATCH_VALUES = 2 ** 20;
const BATCH_VALUES_AT_PULL = 256;

/** One attempt's view of a model: what its source has, plus the writes that it has not sent. */
export class TaskModel implements ModelAccess {
  private unsent: WriteBuffer | undefined;
  private unsentValues = 0;
  private wroteByKey = false;
  /** A pull waits for the sends before it, and a send for the pulls, or a pull could count a write twice. */
  private sent: Promise<unknown> = Promise.resolve();
  private pulled: Promise<unknown> = Promise.resolve();

  /** Without a `source`, the model cannot be used. Without a `sender`, its writes wait for the task's end. */
  constructor(
    readonly model: Model,
    private readonly source: TaskSource | undefined,
    private readonly sender: BatchSender | undefined,
    private readonly stats: TaskStats,
    private readonly memory: Reservation,
  ) {}

  buffer(count: number, byKey: boolean): WriteBuffer {
    if (this.unsentValues >= BATCH_VALUES && this.sender) this.send();
    this.unsentValues += count;
    if (byKey) this.wroteByKey = true;
    return this.unsent ?? this.newBuffer();
  }

  read(indices: Float64Array, length: number): Promise<Values> {
    const source = this.beforePull();
    const overlay = this.unsent?.overlay(indices, length);
    return this.pull(async () => {
      const values = await source.gather(indices, length);
      overlay?.(values);
      this.stats.cellsPulled += values.length;
      return values;
    });
  }

  readRange<R>(range: Range, copy: (cells: Cells) => R): Promise<R> {
    const source = this.beforePull();
    const own = this.unsent?.read(range);
    return this.pull(async () => {
      const cells = await source.range(range);
      this.stats.cellsPulled += cells.values.length;
      return copy(own ? applyWrites(this.model, cells, own) : cells);
    });
  }

  flush(): Promise<void> {
    this.requireUsable();
    this.send();
    return this.sent.then(() => {});
  }

  inDriver(method: string): never {
    throw new PermanentError(
      `${method} is for the driver, and a task called it; a task may pull, push, increment, set and flush, so call ${method} before or after the action`,
    );
  }

  /** Sends what is left under `"immediate"`, and otherwise stores the writes, inline if they take few enough bytes. */
  async finish(scratch: Scratch, inlineBytes: number): Promise<Omit<ModelUse, 'place'>> {
    const { sender, source, wroteByKey } = this;
    this.send();
    await this.sent;
    await sender?.finish();
    source?.finish();
    const writes = this.unsent ? await storeWrites(scratch, 'writes', writesOf(this.unsent), inlineBytes) : [];
    this.unsent = undefined;
    this.stats.cellsPushed += cellCount(writes);
    return { writes, wroteByKey, batchesLogged: sender?.loggedCount ?? 0, blocksPulled: source?.blocksRead ?? 0 };
  }

  private requireUsable(): TaskSource {
    if (this.source) return this.source;
    throw new PermanentError('a task used a model that was destroyed, or a psFunc used a model; pull its values first');
  }

  private newBuffer(): WriteBuffer {
    this.requireUsable();
    this.unsent = new WriteBuffer(this.model);
    return this.unsent;
  }

  /** A pull is what makes the caches grow, so it is when they are told what the writes take. */
  private beforePull(): TaskSource {
    const source = this.requireUsable();
    if (this.unsentValues >= BATCH_VALUES_AT_PULL) this.send();
    this.memory.resize((this.unsent?.bytes ?? 0) + source.bytes);
    return source;
  }

  private pull<R>(read: () => Promise<R>): Promise<R> {
    if (!this.sender) return read();
    const result = this.sent.then(read);
    this.pulled = Promise.allSettled([this.pulled, result]).then(() => {});
    return result;
  }

  private send(): void {
    const { sender, unsent } = this;
    if (!sender || !unsent) return;
    const writes = [...writesOf(unsent)];
    this.unsent = undefined;
    this.unsentValues = 0;
    this.stats.cellsPushed += cellCount(writes);
    this.sent = Promise.all([this.sent, this.pulled]).then(async () => {
      for (const segment of writes) await sender.send(segment);
    });
    // A failure surfaces at the next pull or flush, or when the task ends.
    this.sent.catch(() => {});
  }
}
