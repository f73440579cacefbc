import { blame } from '../base/blame.ts';
import type { Allocate } from '../base/buffers.ts';
import { PermanentError, show } from '../base/errors.ts';
import { sliceStart } from '../base/partitions.ts';
import { plainCodec } from '../codec/codec.ts';
import type { ReadTarget, Split } from '../formats/format.ts';
import { readSplits } from '../formats/read.ts';
import { coalescedRange, locateInUnion } from '../plan/layout.ts';
import { isJoin, type Operator, type PlanNode } from '../plan/stage.ts';
import { Aggregator } from '../shuffle/operators/aggregator.ts';
import { Grouper } from '../shuffle/operators/grouper.ts';
import { asGroups, type ColumnConsumer, type GroupReader } from '../shuffle/operators/groups.ts';
import { asJoin } from '../shuffle/operators/join.ts';
import { JoinTable } from '../shuffle/operators/join-table.ts';
import { Sorter } from '../shuffle/operators/sorter.ts';
import { allBlocksOf, blocksOf, type ObjectIndex, type ShuffleIndex } from '../shuffle/read/shuffle-index.ts';
import { slicesOf } from '../shuffle/read/slices.ts';
import { type Consumer, type PairConsumer, pairsOf } from '../shuffle/workspace.ts';
import { type Blob, blobSize, isEngineFault, tableEntry } from '../storage/scratch.ts';
import { inBatchesTo, inColumnsTo } from './batching.ts';
import { type CacheOperator, readPartition, storedPartition, storePartition, withDecoded } from './cache.ts';
import { reducerFor } from './combine.ts';
import { drainIterable, fuse, type Input, type Loop } from './fuse.ts';
import { runQuery } from './query.ts';
import { type Batch, RecordBuffer, Rows } from './record-buffer.ts';
import type { TaskScope } from './scope.ts';
import type { Sink } from './sink.ts';

const RANGE_BATCH = 4096;

type OperatorOf<Kind> = Extract<Operator, { kind: Kind }>;

/** The columns in which `produce` hands over an operator's records. */
function inputFrom(operator: Operator): Input {
  switch (operator.kind) {
    case 'combine':
    case 'group':
      return 'pairs';
    case 'cogroup':
    case 'broadcastJoin':
      return 'nestedPairs';
    case 'shuffled':
      return operator.isKeyed ? 'pairs' : 'array';
    case 'sort':
      return operator.keepsKeys ? 'pairs' : 'array';
    default:
      return 'array';
  }
}

/** Computes partitions of a stage's nodes. Data is fetched asynchronously, and pushed through operators without a pause. */
export class Computation {
  /** With `chooseSplits`, readers read those in place of their own. */
  constructor(
    private readonly task: TaskScope,
    private readonly chooseSplits?: (splits: Split[]) => Split[],
  ) {}

  /** Sends every record of a node's partition to `sink`. */
  async run(index: number, partition: number, sink: Sink): Promise<void> {
    // Yielding first keeps the stack flat, however deep the lineage is.
    await undefined;
    const { nodes } = this.task.plan;
    const steps: Sink['steps'][number][] = [];
    let node = nodes[index];
    for (; node.operator.kind === 'records' && !isJoin(node.operator.f); node = nodes[node.parents[0]]) {
      steps.push({ operator: node.operator.operator, f: this.task.callback(node.operator.f, partition) });
    }
    const fused: Sink = { steps: [...steps.reverse(), ...sink.steps], end: sink.end };
    const counts = node.parents.map((parent) => nodes[parent].partitions);
    if (node.operator.kind === 'records' && isJoin(node.operator.f)) {
      const join = asJoin(node.operator.f.arg, this.withPulse(fuse(fused, 'nestedPairs')));
      await this.group(nodes[node.parents[0]].parents, partition, join);
    } else if (node.operator.kind === 'union' && node.operator.isAligned) {
      for (const parent of node.parents) await this.run(parent, partition, fused);
    } else if (node.operator.kind === 'union') {
      const found = locateInUnion(counts, partition);
      await this.run(node.parents[found.parent], found.partition, fused);
    } else if (node.operator.kind === 'coalesce') {
      const { start, end } = coalescedRange(counts[0], node.partitions, partition);
      for (let part = start; part < end; part++) await this.run(node.parents[0], part, fused);
    } else if (node.operator.kind === 'zip') {
      const [left, right] = node.parents;
      await this.withPartition(right, partition, (others) => this.zip(left, partition, others, fused));
    } else if (node.operator.kind === 'partitions') {
      const { operator } = node;
      await this.withPartition(node.parents[0], partition, (batches) =>
        this.partitionFunction(operator, new Rows(batches, this.task.reporter.pulse), partition, fused),
      );
    } else await this.produce(node, partition, this.withPulse(fuse(fused, inputFrom(node.operator))));
  }

  private withPulse(loop: Loop): Loop {
    return (records, firsts, seconds) => {
      loop(records, firsts, seconds);
      this.task.reporter.pulse();
    };
  }

  private async produce(node: PlanNode, partition: number, consume: Loop): Promise<void> {
    const { task } = this;
    const { operator, parents } = node;
    switch (operator.kind) {
      case 'values':
        return this.decode([tableEntry(operator.slices, partition)], ([batch]) => consume(batch));
      case 'range':
        return this.range(operator, node.partitions, partition, consume);
      case 'files':
        return this.files(operator, this.task.plan.nodes.indexOf(node), partition, consume);
      case 'cartesian':
        return this.cartesian(parents, partition, consume);
      case 'cache':
        return readPartition(task, operator, await this.cached(operator, parents[0], partition), consume);
      case 'stored': {
        const blobs = plainCodec.decode<Blob[]>(await task.scratch.get(tableEntry(operator.blocks, partition)));
        return this.decode(blobs, ([batch]) => consume(batch));
      }
      case 'shuffled':
        return this.shuffled(operator, partition, consume);
      case 'combine': {
        const aggregator = new Aggregator(task, reducerFor(task, operator.combiner, partition, operator.isPartial));
        await this.pairs(parents[0], partition, (keys, values) => aggregator.add(keys, values));
        return aggregator.drain(consume);
      }
      case 'group':
      case 'cogroup':
        return this.group(parents, partition, asGroups(consume));
      case 'sort':
        return this.sort(operator, parents[0], partition, consume);
      case 'broadcastJoin':
        return this.broadcastJoin(operator, parents, partition, consume);
    }
  }

  /** Each task builds a table of its own, since callbacks may change the values in it. */
  private async broadcastJoin(
    join: OperatorOf<'broadcastJoin'>,
    [large, small]: readonly number[],
    partition: number,
    consume: Loop,
  ): Promise<void> {
    const { plan, scratch, memory, codec } = this.task;
    const { operator, partitions } = plan.nodes[small];
    const blobs = await allBlocksOf(scratch, (operator as OperatorOf<'shuffled'>).index as ObjectIndex, partitions);
    const table = new JoinTable();
    await this.decode(blobs, (columns) => table.add(...pairsOf(columns)));
    const reservation = memory.reserve();
    reservation.resize(table.bytes);
    const swapped: ColumnConsumer = (keys, streamed, matches = []) => consume(keys, matches, streamed);
    await this.pairs(large, partition, table.prober(join, codec, join.isSmallLeft ? swapped : consume));
    reservation.resize(0);
  }

  private async sort(operator: OperatorOf<'sort'>, parent: number, partition: number, consume: Loop): Promise<void> {
    const { task } = this;
    const sorter = new Sorter(task, operator.ascending);
    const drain = (): void =>
      operator.keepsKeys ? sorter.drain(consume) : sorter.drain((_, values) => consume(values), { needsKeys: false });
    const input = task.plan.nodes[parent].operator;
    if (input.kind !== 'shuffled') {
      await this.pairs(parent, partition, (keys, values) => sorter.add(keys, values));
      return drain();
    }
    const wanted = { partition, slices: input.slices, maxBytes: task.budgetBytes / 4 };
    for await (const blobs of slicesOf(task.scratch, input.index as ShuffleIndex, wanted)) {
      await this.read(
        blobs,
        (frame) => task.codec.decodeHeldPairs(frame),
        (pairs) => sorter.add(...pairs),
      );
      drain();
    }
  }

  private async group(parents: readonly number[], partition: number, read: GroupReader): Promise<void> {
    const grouper = new Grouper(this.task, parents.length);
    for (const [input, parent] of parents.entries())
      await this.pairs(parent, partition, (keys, values) => grouper.add(input, keys, values));
    grouper.drain(read);
  }

  /** A shuffle holds keys and values apart already, so no pair is made for it. */
  private pairs(index: number, partition: number, consume: PairConsumer): Promise<void> {
    const { operator } = this.task.plan.nodes[index];
    if (operator.kind === 'shuffled') return this.shuffled(operator, partition, consume);
    return this.run(index, partition, inColumnsTo(consume));
  }

  /** Lends a whole partition to an operator that pulls its records. */
  private async withPartition(
    index: number,
    partition: number,
    use: (batches: Iterable<Batch>) => Promise<void>,
  ): Promise<void> {
    const { operator, parents } = this.task.plan.nodes[index];
    const stored = operator.kind === 'cache' && (await this.cached(operator, parents[0], partition));
    if (stored && (await withDecoded(this.task, operator, stored, use))) return;
    const buffer = new RecordBuffer(this.task);
    await this.run(
      index,
      partition,
      inBatchesTo((batch) => buffer.add(batch)),
    );
    await use(buffer);
    buffer.release();
  }

  private cached(operator: CacheOperator, parent: number, partition: number): Blob | Promise<Blob> {
    const stored = storedPartition(this.task, operator, partition);
    if (stored) return stored;
    const source = this.task.plan.nodes[parent].operator;
    // That reader's rows are views on typed blocks, as decoded ones are.
    const isCompact = source.kind === 'files' && source.options.format === 'libsvm';
    const compute = (consume: Consumer, allocate: Allocate): Promise<void> =>
      isCompact
        ? this.files(source, parent, partition, this.withPulse(consume), allocate)
        : this.run(parent, partition, inBatchesTo(consume));
    return storePartition(this.task, operator, partition, isCompact, compute);
  }

  private decode(blobs: readonly Blob[], consume: (columns: unknown[][]) => void): Promise<void> {
    return this.read(blobs, (frame) => this.task.codec.decodeFrame(frame), consume);
  }

  private async read<Columns extends [unknown[], unknown] | unknown[][]>(
    blobs: readonly Blob[],
    decode: (frame: Uint8Array) => Columns,
    consume: (columns: Columns) => void,
  ): Promise<void> {
    const { scratch, stats } = this.task;
    for (const blob of blobs) stats.bytesIn += blobSize(blob);
    await scratch.eachFrame(blobs, (frame) => {
      const columns = decode(frame);
      stats.recordsIn += columns[0].length;
      consume(columns);
      this.task.reporter.pulse();
    });
  }

  private async shuffled({ index }: OperatorOf<'shuffled'>, partition: number, consume: PairConsumer): Promise<void> {
    const blobs = await blocksOf(this.task.scratch, index as ShuffleIndex, partition);
    await this.decode(blobs, (columns) => consume(...pairsOf(columns)));
  }

  private range(
    { start, step, length }: OperatorOf<'range'>,
    partitions: number,
    partition: number,
    consume: Consumer,
  ): void {
    const end = sliceStart(length, partitions, partition + 1);
    for (let at = sliceStart(length, partitions, partition); at < end; ) {
      const batch: number[] = [];
      for (const stop = Math.min(end, at + RANGE_BATCH); at < stop; at++) batch.push(start + at * step);
      this.task.stats.recordsIn += batch.length;
      consume(batch);
    }
  }

  private async files(
    { options, splits }: OperatorOf<'files'>,
    reader: number,
    partition: number,
    consume: Consumer,
    allocate?: Allocate,
  ): Promise<void> {
    const { task } = this;
    const planned = plainCodec.decode<Split[]>(await task.scratch.get(tableEntry(splits, partition)));
    const mine = this.chooseSplits?.(planned) ?? planned;
    for (const { start, end } of mine) task.stats.bytesIn += end - start;
    const target: ReadTarget = {
      storage: task.scratch.storage,
      codec: task.codec,
      allocate,
      emit: (batch) => {
        task.stats.recordsIn += batch.length;
        consume(batch);
      },
      // Two readers in one stage each have their own say.
      warn: (warning) => task.warnings.add({ ...warning, topic: `${reader} ${warning.topic}` }),
    };
    // The record in an error is of little use without the fields that tell which one it is.
    const wanted = task.isLastChance ? { ...options, fields: undefined, sharedFields: undefined } : options;
    await (options.query ? runQuery(task, partition, mine, options, target) : readSplits(mine, wanted, target));
  }

  private async partitionFunction(
    operator: OperatorOf<'partitions'>,
    rows: Rows,
    partition: number,
    sink: Sink,
  ): Promise<void> {
    const { call } = this.task.callback(operator.f, partition);
    this.task.reporter.countInput(() => rows.count);
    try {
      await this.drain(await (operator.isIndexed ? call(partition, rows) : call(rows)), sink);
    } catch (error) {
      // The engine's own partition functions read ahead of what fails, and the parameter store's, which have no
      // code, read pieces of a model.
      const isOwn = 'native' in operator.f ? !operator.f.inner : operator.f.code === '';
      throw rows.current.length > 0 && !isOwn && !isEngineFault(error) ? blame(error, rows.current[0]) : error;
    }
  }

  private async drain(result: unknown, sink: Sink): Promise<void> {
    if (result === undefined || result === null) return;
    if (!(Symbol.iterator in Object(result) || Symbol.asyncIterator in Object(result))) {
      throw new PermanentError(
        `a partition function returned ${show(result)}; it must return an iterable, such as [value], or nothing`,
      );
    }
    await drainIterable(result as Iterable<unknown>, sink);
  }

  private async zip(left: number, partition: number, right: Iterable<Batch>, sink: Sink): Promise<void> {
    const others = new Rows(right)[Symbol.iterator]();
    const mismatch = new PermanentError(
      'zip needs the same number of records in each partition of both RDDs; derive one from the other with map, or use zipWithIndex and join',
    );
    const pair = (record: unknown): unknown => {
      const other = others.next();
      if (other.done) throw mismatch;
      return [record, other.value];
    };
    // As a step of the loop, a long chain of zips takes no more stack than one of maps.
    const step = { operator: 'map', f: { code: 'zip', call: pair } } as const;
    await this.run(left, partition, { steps: [step, ...sink.steps], end: sink.end });
    if (!others.next().done) throw mismatch;
  }

  private async cartesian([left, right]: readonly number[], partition: number, consume: Consumer): Promise<void> {
    const { partitions } = this.task.plan.nodes[right];
    await this.withPartition(right, partition % partitions, (others) => {
      const pairWithOthers = (batch: Batch): void => {
        for (const record of batch) for (const some of others) consume(some.map((other) => [record, other]));
      };
      return this.run(left, Math.floor(partition / partitions), inBatchesTo(pairWithOthers));
    });
  }
}
