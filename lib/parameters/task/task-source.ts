import { applyWrites, blocksOf, type Cells, clip, join } from '../model/cells.ts';
import { BLOCK_CELLS, blockRange, type Model, quotient, type Range, wholeOf } from '../model/model.ts';
import { newValues, type Values } from '../model/values.ts';
import { WriteBuffer } from '../model/write-buffer.ts';
import { FEW_BLOCKS, type ModelView } from '../shards/protocol.ts';
import type { PushLog } from '../shards/push-log.ts';
import { cellCount, type SegmentReader } from '../shards/segments.ts';
import type { BlockStore } from '../shards/table.ts';

/** The most blocks that a task keeps of those that it has pulled, about 30 MB. */
const MAX_KEPT_BLOCKS = 20_000;
/** Blocks are decoded this many at a time, since a sparse model's may each hold a single cell. */
const BLOCKS_A_ROUND = 4000;
/** A longer run of neighbouring blocks is quicker to read from the snapshot. */
const MAX_RANGE_BLOCKS = 100;
/** Past this many items, a sparse model's snapshot is the cheaper read unless it is far larger. */
const MANY_SPARSE_BLOCKS = 2000;

/** Where a task's pulls come from: the table for some of a model's cells, and the stage's snapshot for most of them. */
export class TaskSource {
  /** Under `"stage"`, a block does not change while the task runs. */
  private readonly kept = new Map<number, Values | undefined>();
  /** Under `"immediate"`, the stage's logged writes, which the snapshot lacks. */
  private logged: WriteBuffer | undefined;
  private catchingUp: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly model: Model,
    private readonly view: ModelView,
    private readonly reader: SegmentReader,
    private readonly blocks: BlockStore | undefined,
    private readonly log: PushLog | undefined,
  ) {}

  async gather(indices: Float64Array): Promise<Values> {
    const { model, blocks } = this;
    const wanted = blocks ? [...blocksOf(indices)] : [];
    if (!blocks || !this.suitsTable(wanted.length)) {
      const values = await this.reader.gather(model, this.view.snapshot ?? [], indices);
      (await this.catchUp())?.overlay(indices)(values);
      return values;
    }
    const values = newValues(model.type, indices.length);
    for (let from = 0; from < wanted.length; from += BLOCKS_A_ROUND) {
      const found = await this.readBlocks(blocks, wanted.slice(from, from + BLOCKS_A_ROUND));
      indices.forEach((index, at) => {
        const block = found.get(quotient(index, BLOCK_CELLS));
        if (block) values[at] = block[index % BLOCK_CELLS];
      });
    }
    return values;
  }

  /** The table cannot say which cells a sparse model stores. */
  async range(range: Range): Promise<Cells> {
    const { model, blocks } = this;
    const first = quotient(range.start, BLOCK_CELLS);
    const length = quotient(range.end - 1, BLOCK_CELLS) - first + 1;
    if (!blocks || model.isSparse || !this.suitsTable(length) || length > MAX_RANGE_BLOCKS) {
      const cells = await this.reader.range(model, this.view.snapshot ?? [], range);
      const logged = await this.catchUp();
      return logged ? applyWrites(model, cells, logged.read(range)) : cells;
    }
    const found = await this.readBlocks(
      blocks,
      Array.from({ length }, (_, at) => first + at),
    );
    return join(
      model,
      range,
      Array.from(found, ([block, values]) => clip({ ...blockRange(block), values }, range)),
    );
  }

  private suitsTable(blockCount: number): boolean {
    const { isSparse, size } = this.model;
    const cells = blockCount * BLOCK_CELLS;
    if (isSparse) return blockCount <= MANY_SPARSE_BLOCKS || cells < cellCount(this.view.snapshot ?? []);
    return blockCount <= FEW_BLOCKS || 2 * cells < size;
  }

  private async readBlocks(blocks: BlockStore, wanted: readonly number[]): Promise<Map<number, Values>> {
    const { kept, model } = this;
    const missing = wanted.filter((block) => !kept.has(block));
    const found = await blocks.read(model, missing);
    if (model.isImmediate) return found;
    for (const block of missing) if (kept.size < MAX_KEPT_BLOCKS) kept.set(block, found.get(block));
    for (const block of wanted) {
      const values = kept.get(block);
      if (values) found.set(block, values);
    }
    return found;
  }

  private async catchUp(): Promise<WriteBuffer | undefined> {
    const { log, model } = this;
    if (!log) return undefined;
    this.catchingUp = this.catchingUp.then(async () => {
      const writes = (await log.readNew()).map((entry) => entry.writes);
      if (writes.length === 0) return;
      this.logged ??= new WriteBuffer(model);
      await this.reader.replay(model, writes, wholeOf(model), this.logged);
    });
    await this.catchingUp;
    return this.logged;
  }
}
