import { type Allocate, allocateAlone } from '../base/buffers.ts';
import type { Reservation } from '../base/memory-budget.ts';
import { estimateItems } from '../codec/size.ts';
import type { Operator } from '../plan/stage.ts';
import type { Consumer } from '../shuffle/workspace.ts';
import { type Blob, blobSize } from '../storage/scratch.ts';
import { Spool } from '../storage/spool.ts';
import type { Batch } from './record-buffer.ts';
import type { TaskScope } from './scope.ts';

/** A cached partition is stored once, and kept decoded by the workers that have room for it. */

export type CacheOperator = Extract<Operator, { kind: 'cache' }>;

/** A task may need one partition twice, as a self-join does. */
export function storedPartition(task: TaskScope, operator: CacheOperator, partition: number): Blob | undefined {
  return (
    operator.stored[partition] ??
    task.cached.find((entry) => task.plan.nodes[entry[0]].operator === operator && entry[1] === partition)?.[2]
  );
}

/** A partition that this task has just computed was counted as it came in. */
function countRead(task: TaskScope, stored: Blob, records: number): void {
  if (!task.cached.some((entry) => entry[2] === stored)) task.stats.recordsIn += records;
}

/** Hands `use` the partition if this worker holds it decoded, and says whether it did. */
export async function withDecoded(
  task: TaskScope,
  { site }: CacheOperator,
  stored: Blob,
  use: (batches: readonly Batch[]) => void | Promise<void>,
): Promise<boolean> {
  if (stored instanceof Uint8Array) return false;
  const held = task.partitions.get(stored.key);
  if (!held || held.bytes > task.partitionBytesLeft) return false;
  for (const batch of held.batches) countRead(task, stored, batch.length);
  task.changes.watchCached(held.batches, site, () => task.partitions.delete(stored.key));
  const unpin = task.partitions.pin(stored.key);
  task.partitionBytesLeft -= held.bytes;
  try {
    await use(held.batches);
  } finally {
    task.partitionBytesLeft += held.bytes;
    unpin();
  }
  return true;
}

/** Gathers a partition's batches for the worker's cache, for as long as they fit. */
class CacheFiller {
  private batches: Batch[] | undefined = [];
  private bytes = 0;
  private readonly group: string;
  private readonly reservation: Reservation;

  constructor(
    private readonly task: TaskScope,
    private readonly rdd: number,
  ) {
    this.group = `${task.scratch.root} ${rdd}`;
    this.reservation = task.memory.reserve();
  }

  readonly allocate: Allocate = (bytes) => (this.fits ? this.task.arenaOf(this.rdd).allocate : allocateAlone)(bytes);

  get fits(): boolean {
    return this.batches !== undefined;
  }

  add(batch: Batch): void {
    if (!this.batches) return;
    const { task } = this;
    const bytes = this.bytes + estimateItems(batch);
    this.hold(0);
    if (bytes <= task.partitionBytesLeft && task.partitions.makeRoom(bytes, this.group)) {
      this.batches.push(batch);
      this.hold(bytes);
    } else this.batches = undefined;
  }

  keep(stored: Blob): void {
    const { batches, bytes } = this;
    this.hold(0);
    if (batches && !(stored instanceof Uint8Array))
      this.task.partitions.set(stored.key, { batches, bytes }, bytes, this.group);
  }

  private hold(bytes: number): void {
    this.task.partitionBytesLeft += this.bytes - bytes;
    this.bytes = bytes;
    this.reservation.resize(bytes);
  }
}

export async function readPartition(
  task: TaskScope,
  operator: CacheOperator,
  stored: Blob,
  consume: Consumer,
): Promise<void> {
  const consumeAll = (batches: readonly Batch[]): void => {
    for (const batch of batches) consume(batch);
  };
  if (await withDecoded(task, operator, stored, consumeAll)) return;
  const filler = new CacheFiller(task, operator.rdd);
  let isWatched = false;
  task.stats.bytesIn += blobSize(stored);
  await task.scratch.eachFrame([stored], (frame) => {
    const [batch] = task.codec.decodeFrame(frame, filler.allocate);
    countRead(task, stored, batch.length);
    filler.add(batch);
    if (!isWatched && !(stored instanceof Uint8Array))
      task.changes.watchCached([batch], operator.site, () => task.partitions.delete(stored.key));
    isWatched = true;
    consume(batch);
  });
  filler.keep(stored);
}

/**
 * Stores what `compute` produces, before any later operator can see or change it. What is kept in memory is a decoded
 * copy, which is compact, shares nothing, and keeps no chunk of the input alive. `isCompact` says that all this is true
 * of the records as they come, if their memory is from `allocate`.
 */
export async function storePartition(
  task: TaskScope,
  operator: CacheOperator,
  partition: number,
  isCompact: boolean,
  compute: (consume: Consumer, allocate: Allocate) => Promise<void>,
): Promise<Blob> {
  const { rdd } = operator;
  const node = task.plan.nodes.findIndex((each) => each.operator === operator);
  const spool = new Spool(task.spills);
  const filler = new CacheFiller(task, rdd);
  const store: Consumer = (batch) => {
    const frame = task.codec.lendFrame(batch);
    spool.append(frame);
    if (isCompact) filler.add(batch);
    else if (filler.fits) for (const [copy] of task.codec.decodeFrames(frame, filler.allocate)) filler.add(copy);
  };
  await task.draws.apart([task.settings.seed, task.plan.ordinal, partition, node], () =>
    compute(store, filler.allocate),
  );
  const stored = await spool.store(task.scratch, `cache-${rdd}-${partition}`, 0);
  filler.keep(stored);
  task.stats.bytesOut += spool.size;
  task.cached.push([node, partition, stored]);
  return stored;
}
