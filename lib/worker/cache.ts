import { estimateItems } from '../codec/size.ts';
import type { Operator } from '../plan/stage.ts';
import type { Consumer } from '../shuffle/workspace.ts';
import { type Blob, blobSize } from '../storage/scratch.ts';
import { Spool } from '../storage/spool.ts';
import { withOwnDraws } from './draws.ts';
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

/** The partition, if this worker holds it decoded. */
export function heldPartition(task: TaskScope, stored: Blob): readonly Batch[] | undefined {
  const held = stored instanceof Uint8Array ? undefined : task.partitions.get(stored.key);
  for (const batch of held ?? []) countRead(task, stored, batch.length);
  return held;
}

/** Gathers a partition's batches for as long as they fit in the worker's memory. */
class Keeper {
  private batches: Batch[] | undefined = [];
  private bytes = 0;
  private readonly group: string;

  constructor(
    private readonly task: TaskScope,
    rdd: number,
  ) {
    this.group = `${task.scratch.root} ${rdd}`;
  }

  get hasRoom(): boolean {
    return this.batches !== undefined;
  }

  add(batch: Batch): void {
    this.bytes += estimateItems(batch);
    if (this.batches && this.task.partitions.makeRoom(this.group, this.bytes)) this.batches.push(batch);
    else this.batches = undefined;
  }

  keep(stored: Blob): void {
    if (this.batches && !(stored instanceof Uint8Array))
      this.task.partitions.set(stored.key, this.group, this.bytes, this.batches);
  }
}

export async function readPartition(task: TaskScope, rdd: number, stored: Blob, consume: Consumer): Promise<void> {
  const held = heldPartition(task, stored);
  if (held) {
    for (const batch of held) consume(batch);
    return;
  }
  const keeper = new Keeper(task, rdd);
  task.stats.bytesIn += blobSize(stored);
  await task.scratch.eachFrame([stored], (frame) => {
    const [batch] = task.codec.decodeFrame(frame);
    countRead(task, stored, batch.length);
    keeper.add(batch);
    consume(batch);
  });
  keeper.keep(stored);
}

/**
 * Stores what `compute` produces, before any later operator can see or change it. What is kept in memory is a decoded
 * copy, which is compact, shares nothing, and keeps no chunk of the input alive. `isCompact` says that all this is true
 * of the records as they come.
 */
export async function storePartition(
  task: TaskScope,
  operator: CacheOperator,
  partition: number,
  isCompact: boolean,
  compute: (consume: Consumer) => Promise<void>,
): Promise<Blob> {
  const { rdd } = operator;
  const node = task.plan.nodes.findIndex((each) => each.operator === operator);
  const spool = new Spool(task.spills);
  const keeper = new Keeper(task, rdd);
  const store: Consumer = (batch) => {
    const frame = task.codec.lendFrame(batch);
    spool.append(frame);
    if (isCompact) keeper.add(batch);
    else if (keeper.hasRoom) for (const [copy] of task.codec.decodeFrames(frame)) keeper.add(copy);
  };
  await withOwnDraws([task.settings.seed, task.plan.ordinal, partition, node], () => compute(store));
  const stored = await spool.store(task.scratch, `cache-${rdd}-${partition}`, 0);
  keeper.keep(stored);
  task.stats.bytesOut += spool.size;
  task.cached.push([node, partition, stored]);
  return stored;
}
