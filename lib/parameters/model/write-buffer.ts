import { type Cells, clip, entryCount, filterEntries, indexAt, sliceEntries, type Writes } from './cells.ts';
import { FlatSums, MAX_ADDED_AT_ONCE, takes } from './flat-sums.ts';
import { type CellType, cutEvery, intersect, overlaps, quotient, type Range, type Shape, wholeOf } from './model.ts';
import { SlotTable } from './slot-table.ts';
import {
  ADDED,
  addScaled,
  addSums,
  bytesPerCell,
  copyValues,
  isZero,
  LIMITS,
  newValues,
  PREFETCHED_ENTRIES,
  plus,
  prefetch,
  SET,
  stored,
  sumType,
  type Values,
} from './values.ts';

/** A dense model's writes are kept in one array of its size: from the start if it is small, or once they are many. */
const FLAT_AT_ONCE_CELLS = 2 ** 14;
const FLAT_WHEN_ONE_IN = 32;
/** Past this size, that array must also take little more memory than the entries do. */
const MAX_EAGER_FLAT_CELLS = 2 ** 22;
const MAX_FLAT_CELLS = 2 ** 30;
/** Otherwise entries are kept in pages of about 2^13 cells, so that growing copies nothing. */
const PAGE_CELL_BITS = 13;
/** `runs` gives at most this many cells at a time, and this many listed entries. */
const RUN_CELLS = 2 ** 18;
const RUN_ENTRIES = 2 ** 15;

const nextSlots = new Int32Array(PREFETCHED_ENTRIES);

/** Combines writes to a range of a model as they are made. Each entry that is written to has a slot. */
export class WriteBuffer {
  /** Absent when the buffer is flat: it has one page, and an entry's slot is its place in the range. */
  private slots: SlotTable | undefined = new SlotTable();
  private pages: Values[] = [];
  private markPages: (Uint8Array | undefined)[] = [];
  /** A page has 2 to this power of slots. */
  private pageBits: number;
  /** The one page, when `tryAdd` may use it. */
  private flat: FlatSums | undefined;
  /** For each emptied row, how many slots there were at the time. The row's earlier slots are void. */
  private readonly clearedAt = new Map<number, number>();
  private writeCount = 0;
  private readonly width: number;
  private readonly limit: number;
  private readonly isWhole: boolean;

  constructor(
    private readonly shape: Shape,
    private readonly range: Range = wholeOf(shape),
    private readonly type: CellType = sumType(shape.type),
  ) {
    this.width = shape.entryCells;
    this.limit = LIMITS[shape.type];
    this.isWhole = shape.type === 'int32';
    this.pageBits = PAGE_CELL_BITS - Math.ceil(Math.log2(this.width));
    if (!shape.isSparse && range.end - range.start <= FLAT_AT_ONCE_CELLS) this.flatten();
  }

  /** How many cells the buffer has room for. */
  get cellCount(): number {
    return this.slots ? this.slots.count * this.width : this.pages[0].length;
  }

  get bytes(): number {
    return this.cellCount * bytesPerCell(this.type) + (this.slots?.bytes ?? 0);
  }

  /**
   * The path of a push that is made once a record, to a vector of `size` cells from `offset`. It returns false, with
   * nothing changed, for any input that needs a closer look. Without `indices`, there is a value for each cell.
   */
  tryAdd(
    offset: number,
    size: number,
    indices: ArrayLike<number> | undefined,
    values: ArrayLike<unknown>,
    scale: number,
  ): boolean {
    const { flat } = this;
    const count = values.length;
    if (count !== (indices === undefined ? size : indices.length)) return false;
    if (flat !== undefined && count <= MAX_ADDED_AT_ONCE)
      return indices ? flat.addSparse(offset, size, indices, values, scale) : flat.addDense(offset, values, scale);
    return this.tryAddChecked(offset, size, indices, values, scale);
  }

  /** Like `tryAdd`, for `length` values from each of these checked indices. `length` is 1, or a whole entry. */
  tryAddAt(indices: Float64Array, length: number, values: ArrayLike<unknown>, scale: number): boolean {
    if (values.length !== indices.length * length || !this.takesAll(values, scale)) return false;
    this.expect(values.length);
    if (length === this.width) {
      this.slots?.reserve(Math.min(indices.length, RUN_ENTRIES));
      for (let at = 0; at < indices.length; at++)
        this.add(this.slotFor(indices[at]), 0, length, values, at * length, scale);
      return true;
    }
    for (let at = 0, first = -Infinity, slot = 0; at < indices.length; at++) {
      const index = indices[at];
      if (index < first || index >= first + this.width) {
        first = this.entryOf(index);
        slot = this.slotFor(first);
      }
      this.add(slot, index - first, 1, values, at, scale);
    }
    return true;
  }

  /** Takes checked values, in order. Listed ones are single cells or whole entries, and may be in any order. */
  write(cells: Cells, setsAll = false): void {
    const { values, marks } = cells;
    const isPlain = !setsAll && !marks && this.type !== 'int64';
    this.expect(values.length);
    if (!this.slots && !cells.indices) {
      const cell = cells.start - this.range.start;
      if (isPlain) this.add(0, cell, values.length, values, 0, 1);
      else this.put(0, cell, values.length, cells, 0, setsAll, cells.start);
      return;
    }
    const length = cells.indices ? cells.width : this.width;
    for (let at = 0, from = 0; from < values.length; at++, from += length) {
      if (cells.indices && at % PREFETCHED_ENTRIES === 0) this.prefetchAt(cells.indices, at);
      const index = cells.indices ? cells.indices[at] : cells.start + from;
      const first = this.entryOf(index);
      if (isPlain) this.add(this.slotFor(first), index - first, length, values, from, 1);
      else this.put(this.slotFor(first), index - first, length, cells, from, setsAll, index);
    }
  }

  /** Empties the row of a sparse model in which `index` is. */
  clearRow(index: number): void {
    this.clearedAt.set(quotient(index, this.shape.cols), this.slots?.count ?? 0);
  }

  /** Returns a function that applies the writes made so far to `length` values from each of these indices. */
  overlay(indices: Float64Array, length: number): (values: Values) => void {
    const { type, cols } = this.shape;
    const slots = new Int32Array(indices.length);
    const places: number[] = [];
    // In a loop of their own, the lookups wait for memory together.
    for (let at = 0; at < indices.length; at++) slots[at] = this.find(this.entryOf(indices[at]));
    for (let at = 0; at < indices.length; at++) {
      if (slots[at] >= 0 || (this.clearedAt.size > 0 && this.clearedAt.has(quotient(indices[at], cols))))
        places.push(at);
    }
    for (const at of places) if (slots[at] >= 0) this.prefetch(slots[at]);
    const own = this.allocate(places.length * length, this.clearedAt.size > 0);
    for (let to = 0; to < places.length; to++) {
      const index = indices[places[to]];
      const slot = slots[places[to]];
      if (slot >= 0) this.copyOut(own, to * length, slot, index - this.entryOf(index), length);
      if (own.marks && this.clearedAt.has(quotient(index, cols))) own.marks[to] = SET;
    }
    return (values) => {
      for (let at = 0; at < places.length; at++)
        addSums(type, values, places[at] * length, own, at * length, length, indices[places[at]]);
    };
  }

  /** The emptied rows within a range. */
  cleared(range: Range = this.range): Range[] {
    const { cols } = this.shape;
    return [...this.clearedAt.keys()]
      .sort((a, b) => a - b)
      .map((row) => ({ start: row * cols, end: (row + 1) * cols }))
      .filter((row) => overlaps(row, range))
      .map((row) => intersect(row, range));
  }

  /** A copy of the writes within a range. */
  read(range: Range = this.range): Writes {
    const cells = this.slots ? this.readSlots(this.sortedSlots(this.slots, range), range) : this.readFlat(range);
    return { cleared: this.cleared(range), cells };
  }

  /** Copies of all the written cells, in ascending parts that are made one at a time. */
  *runs(): Generator<Cells> {
    const { slots, range, width } = this;
    const runEntries = Math.floor(RUN_CELLS / width);
    if (!slots) {
      for (const part of cutEvery(range, runEntries * width)) {
        const cells = this.readFlat(part);
        if (cells.values.length > 0) yield sliceEntries(cells, 0, entryCount(cells));
      }
      return;
    }
    const sorted = this.sortedSlots(slots, range);
    const length = Math.min(runEntries, RUN_ENTRIES);
    for (let from = 0; from < sorted.length; from += length) {
      const cells = this.readSlots(sorted.subarray(from, from + length), range);
      yield sliceEntries(cells, 0, entryCount(cells));
    }
  }

  private takesAll(values: ArrayLike<unknown>, scale: number): boolean {
    const { limit, isWhole } = this;
    for (let at = 0; at < values.length; at++) {
      const value = values[at];
      if (typeof value !== 'number' || !takes(scale * value, limit, isWhole)) return false;
    }
    return this.type !== 'int64';
  }

  private tryAddChecked(
    offset: number,
    size: number,
    indices: ArrayLike<number> | undefined,
    values: ArrayLike<unknown>,
    scale: number,
  ): boolean {
    if (!this.takesAll(values, scale) || (!indices && this.shape.isSparse)) return false;
    if (indices)
      for (let at = 0; at < indices.length; at++)
        if (!Number.isInteger(indices[at]) || indices[at] < 0 || indices[at] >= size) return false;
    this.expect(values.length);
    if (!indices && !this.slots) this.add(0, offset - this.range.start, size, values, 0, scale);
    else {
      const length = indices ? 1 : this.width;
      for (let at = 0; at < values.length; at += length) {
        const index = offset + (indices ? indices[at] : at);
        const first = this.entryOf(index);
        this.add(this.slotFor(first), index - first, length, values, at, scale);
      }
    }
    return true;
  }

  /** Adds `count` numbers to the cells that start `skip` into a slot. */
  private add(
    slot: number,
    skip: number,
    count: number,
    values: ArrayLike<unknown>,
    from: number,
    scale: number,
  ): void {
    const page = this.pages[slot >>> this.pageBits] as Float64Array | Float32Array;
    const to = this.placeOf(slot) + skip;
    addScaled(page, to, values as ArrayLike<number>, from, count, scale);
    if (!this.shape.isMean) return;
    const marks = this.marksOf(slot);
    for (let at = 0; at < count; at++) marks[to + at] ||= ADDED;
  }

  /** Like `add`, for values that may be bigints, or be set. The first is for the cell at `index`. */
  private put(
    slot: number,
    skip: number,
    count: number,
    cells: Cells,
    from: number,
    setsAll: boolean,
    index: number,
  ): void {
    const page = this.pages[slot >>> this.pageBits];
    const to = this.placeOf(slot) + skip;
    for (let at = 0; at < count; at++) {
      const mark = setsAll ? SET : (cells.marks?.[from + at] ?? (this.shape.isMean ? ADDED : 0));
      const sum = mark === SET ? cells.values[from + at] : plus(page[to + at], cells.values[from + at]);
      // A BigInt64Array would wrap around without a word.
      page[to + at] = typeof sum === 'bigint' ? stored('int64', sum, index + at) : sum;
      if (mark === 0) continue;
      const marks = this.marksOf(slot);
      marks[to + at] = Math.max(marks[to + at], mark);
    }
  }

  /** The index of the first cell of the entry that has this one. Only dense models, under 2^32, have wider entries. */
  private entryOf(index: number): number {
    return this.width === 1 ? index : Math.floor(index / this.width) * this.width;
  }

  /** Where in its page a slot starts. */
  private placeOf(slot: number): number {
    return (slot & ((1 << this.pageBits) - 1)) * this.width;
  }

  private prefetch(slot: number): void {
    prefetch(this.pages[slot >>> this.pageBits], this.placeOf(slot), this.width);
  }

  /** Of those entries that the buffer has, for the next few indices. */
  private prefetchAt(indices: Float64Array, from: number): void {
    const count = Math.min(PREFETCHED_ENTRIES, indices.length - from);
    for (let at = 0; at < count; at++) nextSlots[at] = this.find(this.entryOf(indices[from + at]));
    for (let at = 0; at < count; at++) if (nextSlots[at] >= 0) this.prefetch(nextSlots[at]);
  }

  private marksOf(slot: number): Uint8Array {
    const page = slot >>> this.pageBits;
    this.markPages[page] ??= new Uint8Array(this.pages[page].length);
    return this.markPages[page];
  }

  private find(index: number): number {
    if (!this.slots) return (index - this.range.start) / this.width;
    const slot = this.slots.find(index);
    const isVoid = this.clearedAt.size > 0 && slot < (this.clearedAt.get(quotient(index, this.shape.cols)) ?? 0);
    return isVoid ? -1 : slot;
  }

  private slotFor(index: number): number {
    const found = this.find(index);
    if (found >= 0) return found;
    const slot = (this.slots as SlotTable).add(index);
    if (slot >>> this.pageBits === this.pages.length)
      this.pages.push(newValues(this.type, this.width << this.pageBits));
    return slot;
  }

  private allocate(count: number, needsMarks = false): Pick<Cells, 'values' | 'marks'> {
    const marks = needsMarks || this.markPages.length > 0 ? new Uint8Array(count) : undefined;
    return { values: newValues(this.type, count), marks };
  }

  private copyOut(
    target: Pick<Cells, 'values' | 'marks'>,
    to: number,
    slot: number,
    skip: number,
    count: number,
  ): void {
    const from = this.placeOf(slot) + skip;
    copyValues(target.values, to, this.pages[slot >>> this.pageBits], from, count);
    const marks = target.marks && this.markPages[slot >>> this.pageBits];
    if (target.marks && marks) for (let at = 0; at < count; at++) target.marks[to + at] = marks[from + at];
  }

  /** The slots of the entries within a range, in the order of their indices. */
  private sortedSlots(table: SlotTable, { start, end }: Range): Float64Array {
    const { count: total, indices } = table;
    const { width } = this;
    const entries = (end - start) / width;
    const found = new Float64Array(Math.min(total, entries));
    let count = 0;
    if (entries < total) {
      for (let index = start; index < end; index += width) if (this.find(index) >= 0) found[count++] = this.find(index);
      return found.subarray(0, count);
    }
    for (let slot = 0; slot < total; slot++) {
      const index = indices[slot];
      if (index >= start && index < end && (this.clearedAt.size === 0 || this.find(index) === slot))
        found[count++] = slot;
    }
    return table.sort(found.subarray(0, count), { start, end }, width);
  }

  private readSlots(slots: Float64Array, { start, end }: Range): Cells {
    const { width } = this;
    const all = (this.slots as SlotTable).indices;
    const indices = new Float64Array(slots.length);
    for (let at = 0; at < slots.length; at++) indices[at] = all[slots[at]];
    const { values, marks } = this.allocate(slots.length * width);
    const cells = { start, end, width, indices, values, marks };
    for (let from = 0; from < slots.length; from += PREFETCHED_ENTRIES) {
      const to = Math.min(slots.length, from + PREFETCHED_ENTRIES);
      for (let at = from; at < to; at++) this.prefetch(slots[at]);
      for (let at = from; at < to; at++) this.copyOut(cells, at * width, slots[at], 0, width);
    }
    return cells;
  }

  /** Lists the entries, unless most of them were written to. */
  private readFlat(range: Range): Cells {
    const { width } = this;
    const all = clip({ ...this.range, width, values: this.pages[0], marks: this.markPages[0] }, range);
    const { values, marks } = all;
    const isWritten = (entry: number): boolean => {
      for (let at = entry * width; at < (entry + 1) * width; at++) if (!isZero(values[at]) || marks?.[at]) return true;
      return false;
    };
    const total = entryCount(all);
    let count = 0;
    for (let entry = 0; entry < total; entry++) if (isWritten(entry)) count++;
    const isMost = width === 1 ? 2 * count >= total : count === total;
    return isMost ? { ...all, values: values.slice(), marks: marks?.slice() } : filterEntries(all, isWritten);
  }

  /** Goes flat if that suits `count` more writes. */
  private expect(count: number): void {
    const { slots } = this;
    if (!slots || this.shape.isSparse || this.width > 1) return;
    const size = this.range.end - this.range.start;
    this.writeCount += count;
    const isSoon = size <= MAX_EAGER_FLAT_CELLS && this.writeCount * FLAT_WHEN_ONE_IN >= size;
    if (isSoon || (size <= MAX_FLAT_CELLS && 4 * (slots.count + count) >= size)) this.flatten();
  }

  private flatten(): void {
    const { slots, range, width } = this;
    const written = slots && this.readSlots(this.sortedSlots(slots, range), range);
    const page = newValues(this.type, range.end - range.start);
    this.slots = undefined;
    this.pages = [page];
    this.markPages = [];
    this.pageBits = 30;
    for (let at = 0; written && at < entryCount(written); at++)
      this.put(0, indexAt(written, at) - range.start, width, written, at * width, false, 0);
    if (page instanceof Float64Array && !this.shape.isMean) this.flat = new FlatSums(page, this.limit, this.isWhole);
  }
}
