import { applyWrites, type Cells } from '../model/cells.ts';
import { type Model, quotient, type Range } from '../model/model.ts';
import { SlotTable } from '../model/slot-table.ts';
import { bytesPerCell, copyValues, newValues, type Values } from '../model/values.ts';
import type { ModelView, TableView } from '../shards/protocol.ts';
import type { SegmentReader } from '../shards/segment-reader.ts';
import { cellCount, keysOf, overlapping } from '../shards/segments.ts';
import type { BlockStore, ParameterTable } from '../shards/table.ts';
import { segmentsOf } from '../shards/version.ts';
import { gather, readRange } from '../shards/version-reading.ts';
import type { LogSum } from './log-sum.ts';

/** The most cells that a task keeps of the blocks that it has pulled. */
const MAX_KEPT_CELLS = 2 ** 22;
/** Blocks are read this many at a time, since a sparse model's may each hold a single cell. */
const BLOCKS_PER_ROUND = 4000;
/** A pull by key of so few cells always goes to the table. */
const FEW_CELLS = 1000;
/** Past this many items, a sparse model's version is the cheaper read unless it is far larger. */
const MANY_SPARSE_BLOCKS = 2000;

/** Where a task's pulls come from: the table for those by key, and the stage's version and log for whole vectors. */
export class TaskSource {
  /** How many blocks it has read from the table, or would have if there were one. */
  blocksRead = 0;
  /** Under `"stage"`, a block does not change while the task runs. */
  private readonly keptBlocks = new SlotTable();
  private readonly keptValues: (Values | undefined)[] = [];
  private readonly objectsRead = new Set<string>();

  /** `logged` has the stage's `"immediate"` writes, which the version lacks. */
  constructor(
    private readonly model: Model,
    private readonly view: ModelView,
    private readonly reader: SegmentReader,
    private readonly table: ParameterTable,
    private readonly logged: LogSum | undefined,
  ) {}

  /** The memory that it holds outside the worker's caches. */
  get bytes(): number {
    return this.keptValues.length * this.model.blockCells * bytesPerCell(this.model.type) + (this.logged?.bytes ?? 0);
  }

  /** `length` cells from each index. */
  async gather(indices: Float64Array, length: number): Promise<Values> {
    const { model, table } = this;
    const wanted = new SlotTable();
    wanted.reserve(Math.min(indices.length, BLOCKS_PER_ROUND));
    const slots = this.numberBlocks(indices, wanted);
    if (this.suitsTable(wanted.count)) {
      const blocks = wanted.indices.subarray(0, wanted.count);
      if (table.blocks) return this.fromTable(table.blocks, blocks, slots, indices, length);
      this.countReads(blocks);
    } else this.noteObjects({ start: 0, end: model.size });
    const values = await gather(this.reader, model, this.view.version, indices, length);
    await this.logged?.read((sum) => sum.overlay(indices, length)(values));
    return values;
  }

  async range(range: Range): Promise<Cells> {
    const { model, logged } = this;
    this.noteObjects(range);
    const cells = await readRange(this.reader, model, this.view.version, range);
    return logged ? logged.read((sum) => applyWrites(model, cells, sum.read(range))) : cells;
  }

  finish(): void {
    this.table.estimate?.(this.model, { blocksRead: this.blocksRead, objectsRead: this.objectsRead.size });
  }

  /** Gives each block a slot in `blocks`, and returns that of each index. */
  private numberBlocks(indices: Float64Array, blocks: SlotTable): Int32Array {
    const { blockCells, isSparse } = this.model;
    const slots = new Int32Array(indices.length);
    for (let at = 0, last = -1, slot = 0; at < indices.length; at++) {
      const block = isSparse ? quotient(indices[at], blockCells) : Math.floor(indices[at] / blockCells);
      if (block !== last) slot = blocks.findOrAdd(block);
      last = block;
      slots[at] = slot;
    }
    return slots;
  }

  private suitsTable(blockCount: number): boolean {
    const { isSparse, size, blockCells } = this.model;
    const cells = blockCount * blockCells;
    if (!this.view.table) return false;
    if (isSparse) return blockCount <= MANY_SPARSE_BLOCKS || cells < cellCount(segmentsOf(this.view.version));
    return cells <= FEW_CELLS || 2 * cells < size;
  }

  private get keepsMore(): boolean {
    return !this.model.isImmediate && this.keptBlocks.count * this.model.blockCells < MAX_KEPT_CELLS;
  }

  private countReads(blocks: Float64Array): void {
    for (const block of blocks) {
      if (this.keptBlocks.find(block) >= 0) continue;
      this.blocksRead++;
      if (this.keepsMore) this.keptBlocks.add(block);
    }
  }

  private noteObjects(range: Range): void {
    if (!this.table.estimate) return;
    for (const key of keysOf(overlapping(segmentsOf(this.view.version), range))) this.objectsRead.add(key);
  }

  private async fromTable(
    store: BlockStore,
    blocks: Float64Array,
    slots: Int32Array,
    indices: Float64Array,
    length: number,
  ): Promise<Values> {
    const { type, blockCells } = this.model;
    const values = newValues(type, indices.length * length);
    for (let first = 0; first < blocks.length; first += BLOCKS_PER_ROUND) {
      const found = await this.readBlocks(store, blocks.subarray(first, first + BLOCKS_PER_ROUND));
      for (let at = 0; at < indices.length; at++) {
        const block = found[slots[at] - first];
        if (block) copyValues(values, at * length, block, indices[at] % blockCells, length);
      }
    }
    return values;
  }

  private async readBlocks(store: BlockStore, blocks: Float64Array): Promise<Values[]> {
    const { model, keptBlocks, keptValues } = this;
    const { blockCells, entryCells } = model;
    const { generation, base = this.view.version } = this.view.table as TableView;
    const found = Array.from(blocks, (block) => keptValues[keptBlocks.find(block)]);
    const missing = blocks.filter((_, at) => !found[at]);
    const perBlock = blockCells / entryCells;
    const entries = Float64Array.from(
      { length: missing.length * perBlock },
      (_, at) => missing[Math.floor(at / perBlock)] * blockCells + (at % perBlock) * entryCells,
    );
    const values = await gather(this.reader, model, base, entries, entryCells);
    await store.read({ model, generation }, missing, values);
    this.blocksRead += missing.length;
    let next = 0;
    return found.map((kept, at) => {
      const block = kept ?? values.subarray(next * blockCells, ++next * blockCells);
      if (!kept && this.keepsMore) keptValues[keptBlocks.findOrAdd(blocks[at])] = block;
      return block;
    });
  }
}
