import { blame } from '../base/blame.ts';
import { PermanentError } from '../base/errors.ts';
import { seededRandom } from '../base/random.ts';
import type { SavedPartition } from '../formats/format.ts';
import type { Action, Partitioning, PlanNode, TaskOutput } from '../plan/stage.ts';
import { resultTooLarge } from '../plan/stage.ts';
import { bandSizeFor } from '../shuffle/bands.ts';
import { inputsOfMerge, mergeBand } from '../shuffle/merge.ts';
import { joinTableBytes } from '../shuffle/operators/join-table.ts';
import type { Consumer, PairConsumer } from '../shuffle/workspace.ts';
import * as partitioners from '../shuffle/write/partitioners.ts';
import { type RangeBound, rangePartitioner } from '../shuffle/write/ranges.ts';
import { type ShuffleObject, ShuffleWriter, storeObject } from '../shuffle/write/writer.ts';
import type { Blob } from '../storage/scratch.ts';
import { blobSize } from '../storage/scratch.ts';
import { Spool } from '../storage/spool.ts';
import { inBatchesTo, inColumnsTo, oneByOneTo } from './batching.ts';
import { combineValues, foldInto } from './combine.ts';
import { Computation } from './compute.ts';
import { sampleKeys } from './key-sample.ts';
import { Batcher, RecordBuffer } from './record-buffer.ts';
import { savePartition } from './save.ts';
import type { TaskScope } from './scope.ts';
import type { Sink } from './sink.ts';

type ActionOf<Kind> = Extract<Action, { kind: Kind }>;
type Result = Pick<TaskOutput, 'result' | 'offsets' | 'heapBytes'>;

/** Thrown through the operators to stop them once `take` has its records. */
const ENOUGH = Symbol('enough');

/** Runs the task's partition into the stage's action, and stores the result. */
export async function runAction(task: TaskScope): Promise<Result> {
  const { action } = task.plan;
  switch (action.kind) {
    case 'collect':
      return { result: await collect(task, action) };
    case 'shuffle':
      return shuffle(task, action);
    case 'merge':
      return merge(task, action);
    case 'count':
      return { result: await store(task, await count(task)) };
    case 'fold':
      return { result: await storeBytes(task, task.codec.encodeFrame(await fold(task, action))) };
    case 'foreach':
      return { result: await store(task, await foreach(task, action)) };
    case 'save':
      return { result: await store(task, await save(task, action)) };
    case 'sampleKeys':
      return { result: await store(task, await sampleKeys(task, action)) };
  }
}

function run(task: TaskScope, sink: Sink): Promise<void> {
  return new Computation(task).run(task.plan.nodes.length - 1, task.partition, sink);
}

function store(task: TaskScope, value: unknown): Promise<Blob> {
  return storeBytes(task, task.codec.encode(value));
}

function storeBytes(task: TaskScope, bytes: Uint8Array): Promise<Blob> {
  task.stats.bytesOut += bytes.length;
  return task.scratch.put('result', bytes);
}

async function collect(task: TaskScope, { limit }: ActionOf<'collect'>): Promise<Blob> {
  const spool = new Spool(task.spills);
  const write = (batch: readonly unknown[]): void => {
    spool.append(task.codec.lendFrame(batch));
    task.stats.recordsOut += batch.length;
    if (spool.size > task.settings.maxResultBytes)
      throw new PermanentError(resultTooLarge(task.settings.maxResultBytes));
  };
  await (limit === undefined ? run(task, inBatchesTo(write)) : take(task, limit, write));
  task.stats.bytesOut += spool.size;
  return spool.store(task.scratch, 'result');
}

/** Counts record by record, so that no callback runs on a record past the last one wanted. */
async function take(task: TaskScope, limit: number, consume: Consumer): Promise<void> {
  const batcher = new Batcher(consume);
  let left = limit;
  const add = (record: unknown): void => {
    batcher.add(record);
    if (--left === 0) throw ENOUGH;
  };
  await run(task, oneByOneTo(add)).catch((error: unknown) => {
    if (error !== ENOUGH) throw error;
  });
  batcher.flush();
}

function save(task: TaskScope, action: ActionOf<'save'>): Promise<SavedPartition> {
  return savePartition(task, action, (consume) => run(task, inBatchesTo(consume)));
}

async function count(task: TaskScope): Promise<number> {
  const { stats } = task;
  const sink = oneByOneTo(
    () => void stats.recordsOut++,
    (batch) => {
      stats.recordsOut += batch.length;
    },
  );
  await run(task, sink);
  return stats.recordsOut;
}

/** The folded value in an array, which is empty when there was nothing to start from. */
async function fold(task: TaskScope, action: ActionOf<'fold'>): Promise<unknown[]> {
  const total = action.zero ? [task.revive(action.zero)] : [];
  await run(task, foldInto(total, task.callback(action.add, task.partition), task.codec));
  return total;
}

/** Once the callback has returned a promise, the rest of the records wait in a buffer and are taken one at a time. */
async function foreach(task: TaskScope, action: ActionOf<'foreach'>): Promise<void> {
  const { call } = task.callback(action.f, task.partition);
  const waiting = new RecordBuffer(task);
  const batcher = new Batcher((batch) => waiting.add(batch));
  let pending: Promise<unknown> | undefined;
  const visit = (record: unknown): void => {
    if (pending) {
      batcher.add(record);
      return;
    }
    try {
      const result = call(record);
      if (!(result instanceof Promise)) return;
      pending = result.catch((error: unknown) => Promise.reject(blame(error, record)));
    } catch (error) {
      throw blame(error, record);
    }
    // It is awaited only when the input has ended, and must not count as unhandled until then.
    pending.catch(() => {});
  };
  await run(task, oneByOneTo(visit));
  batcher.flush();
  if (!pending) return;
  let started = 1;
  task.reporter.countInput(() => started);
  await pending;
  for (const batch of waiting) {
    task.reporter.pulse();
    for (const record of batch) {
      started++;
      try {
        await call(record);
      } catch (error) {
        throw blame(error, record);
      }
    }
  }
}

async function partitionerFor(task: TaskScope, partitioning: Partitioning): Promise<partitioners.Partitioner> {
  const { partitions } = partitioning;
  switch (partitioning.kind) {
    case 'hash':
      return partitioners.hashPartitioner(partitions);
    case 'roundRobin':
      return partitioners.roundRobinPartitioner(partitions, Math.floor(seededRandom(task.partition)() * partitions));
    case 'custom':
      return partitioners.customPartitioner(partitions, task.callback(partitioning.f, task.partition).call);
    case 'range': {
      const bounds = task.codec.decode<RangeBound[]>(await task.scratch.get(partitioning.bounds));
      return rangePartitioner(bounds, partitioning.ascending, task.partition);
    }
  }
}

async function shuffle(task: TaskScope, { partitioning, combiner, isMeasured }: ActionOf<'shuffle'>): Promise<Result> {
  const writer = new ShuffleWriter(partitioning.partitions, await partitionerFor(task, partitioning), task);
  let heapBytes = 0;
  const write: PairConsumer = (keys, values) => {
    task.stats.recordsOut += keys.length;
    if (isMeasured) heapBytes += joinTableBytes(keys, values);
    writer.write(keys, values);
  };
  if (combiner) {
    const { aggregator, sink } = combineValues(task, combiner, task.partition, write);
    await run(task, sink);
    aggregator.drain(write);
  } else if (partitioning.kind === 'roundRobin')
    await run(
      task,
      inBatchesTo((records) => write(records, records)),
    );
  else await run(task, inColumnsTo(write));
  const maps = (task.plan.nodes.at(-1) as PlanNode).partitions;
  const stored = await storeShuffled(task, writer.finish(bandSizeFor(maps, partitioning.partitions)));
  return isMeasured ? { ...stored, heapBytes } : stored;
}

/** Its records are the ranges that it reads. */
async function merge(task: TaskScope, plan: ActionOf<'merge'>): Promise<Result> {
  const inputs = await inputsOfMerge(task.scratch, plan, task.partition);
  task.stats.recordsIn += inputs.length;
  task.stats.bytesIn += inputs.reduce((bytes, blob) => bytes + blobSize(blob), 0);
  return storeShuffled(task, await mergeBand(task.scratch, inputs, plan.bandSize, task));
}

function storeShuffled(task: TaskScope, object: ShuffleObject): Promise<Result> {
  task.stats.bytesOut += object.spool.size;
  return storeObject(task.scratch, `shuffle-${task.plan.stage}-${task.partition}`, object);
}
