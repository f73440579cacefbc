import { type Cells, clip, filterCells, indexAt, type Writes } from './cells.ts';
import { FlatSums, MAX_ADDED_AT_ONCE, takes } from './flat-sums.ts';
import { intersect, overlaps, quotient, type Range, type Shape, wholeOf } from './model.ts';
import { SlotTable } from './slot-table.ts';
import { copyInto, isZero, LIMITS, newValues, plus, type Scalar, stored, type Values } from './values.ts';

/** A dense model's writes are kept in one array of its size: from the start if it is small, or once they are many. */
const FLAT_AT_ONCE_CELLS = 2 ** 14;
const FLAT_WHEN_ONE_IN = 32;
const MAX_FLAT_CELLS = 2 ** 25;

/** Combines writes to a range of a model as they are made. */
export class WriteBuffer {
  /** Absent when the buffer is flat, and a cell's slot is its place in the range. */
  private slots: SlotTable | undefined;
  private values: Values;
  private isSet: Uint8Array | undefined;
  /** `values`, when `tryAdd` may use it. */
  private flat: FlatSums | undefined;
  /** For each emptied row, how many slots there were at the time. The row's earlier slots are void. */
  private readonly clearedAt = new Map<number, number>();
  private writeCount = 0;
  private readonly limit: number;
  private readonly isWhole: boolean;

  constructor(
    private readonly shape: Shape,
    private readonly range: Range = wholeOf(shape),
  ) {
    this.limit = LIMITS[shape.type];
    this.isWhole = shape.type === 'int32';
    this.slots = new SlotTable();
    this.values = newValues(shape.type, this.slots.indices.length);
    if (range.end - range.start <= FLAT_AT_ONCE_CELLS) this.expect(FLAT_AT_ONCE_CELLS);
  }

  /**
   * The path of a push that is made once a record: it checks and adds in one pass. It returns false, with nothing
   * changed, for any input that needs a closer look. Without `indices`, there is a value for each of `size` cells.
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
    if (count !== (indices === undefined ? size : indices.length) || count > MAX_ADDED_AT_ONCE) return false;
    if (flat === undefined) return indices !== undefined && this.tryAddToSlots(offset, size, indices, values, scale);
    return indices ? flat.addSparse(offset, size, indices, values, scale) : flat.addDense(offset, values, scale);
  }

  /** Takes checked values, in order. */
  write(cells: Cells, setsAll = false): void {
    const { values, isSet } = cells;
    this.expect(values.length);
    const flat = this.flat?.cells;
    if (flat && !setsAll && !isSet && !cells.indices) {
      const from = cells.start - this.range.start;
      for (let at = 0; at < values.length; at++) flat[from + at] += values[at] as number;
      return;
    }
    for (let at = 0; at < values.length; at++) this.put(indexAt(cells, at), values[at], setsAll || isSet?.[at] === 1);
  }

  /** Empties the row of a sparse model in which `index` is. */
  clearRow(index: number): void {
    this.clearedAt.set(quotient(index, this.shape.cols), this.slots?.count ?? 0);
  }

  /** Returns a function that applies the writes made so far to the values of these cells. */
  overlay(indices: Float64Array): (values: Values) => void {
    const { type, cols } = this.shape;
    const own = newValues(type, indices.length);
    const replaces = new Uint8Array(indices.length);
    indices.forEach((index, at) => {
      const slot = this.find(index);
      if (slot >= 0) own[at] = this.values[slot];
      replaces[at] = Number(this.isSet?.[slot] === 1 || this.clearedAt.has(quotient(index, cols)));
    });
    return (values) => {
      for (let at = 0; at < own.length; at++)
        values[at] = stored(type, replaces[at] ? own[at] : plus(values[at], own[at]), indices[at]);
    };
  }

  /** A copy of the writes within a range. */
  read(range: Range = this.range): Writes {
    const { cols } = this.shape;
    const cleared = [...this.clearedAt.keys()]
      .sort((a, b) => a - b)
      .map((row) => ({ start: row * cols, end: (row + 1) * cols }))
      .filter((row) => overlaps(row, range))
      .map((row) => intersect(row, range));
    return { cleared, cells: this.slots ? this.readSlots(this.slots, range) : this.readFlat(range) };
  }

  private tryAddToSlots(
    offset: number,
    size: number,
    indices: ArrayLike<number>,
    values: ArrayLike<unknown>,
    scale: number,
  ): boolean {
    if (this.shape.type === 'int64') return false;
    for (let at = 0; at < values.length; at++) {
      const [index, value] = [indices[at], values[at]];
      if (typeof value !== 'number' || !Number.isInteger(index) || index < 0 || index >= size) return false;
      if (!takes(scale * value, this.limit, this.isWhole)) return false;
    }
    this.expect(values.length);
    for (let at = 0; at < values.length; at++) this.put(offset + indices[at], scale * (values[at] as number), false);
    return true;
  }

  private readFlat(range: Range): Cells {
    const all = clip({ ...this.range, values: this.values, isSet: this.isSet }, range);
    const { values, isSet } = all;
    const isWritten = (at: number): boolean => !isZero(values[at]) || isSet?.[at] === 1;
    let count = 0;
    for (let at = 0; at < values.length; at++) if (isWritten(at)) count++;
    return 2 * count < values.length
      ? filterCells(all, isWritten)
      : { ...all, values: values.slice(), isSet: isSet?.slice() };
  }

  private readSlots(slots: SlotTable, { start, end }: Range): Cells {
    const hasVoidSlots = this.clearedAt.size > 0;
    const indices = slots.indices
      .subarray(0, slots.count)
      .filter((index, slot) => index >= start && index < end && (!hasVoidSlots || this.find(index) === slot))
      .sort();
    const values = newValues(this.shape.type, indices.length);
    const isSet = this.isSet && new Uint8Array(indices.length);
    for (let at = 0; at < indices.length; at++) {
      const slot = slots.find(indices[at]);
      values[at] = this.values[slot];
      if (isSet && this.isSet) isSet[at] = this.isSet[slot];
    }
    return { start, end, indices, values, isSet };
  }

  private find(index: number): number {
    if (!this.slots) return index - this.range.start;
    const slot = this.slots.find(index);
    const isVoid = this.clearedAt.size > 0 && slot < (this.clearedAt.get(quotient(index, this.shape.cols)) ?? 0);
    return isVoid ? -1 : slot;
  }

  private put(index: number, value: Scalar, isSet: boolean): void {
    let slot = this.find(index);
    if (slot < 0) slot = this.newSlot(this.slots as SlotTable, index);
    if (isSet) {
      this.isSet ??= new Uint8Array(this.values.length);
      this.isSet[slot] = 1;
    }
    const sum = isSet ? value : plus(this.values[slot], value);
    // A BigInt64Array would wrap around without a word.
    this.values[slot] = typeof sum === 'bigint' ? stored('int64', sum, index) : sum;
  }

  private newSlot(slots: SlotTable, index: number): number {
    const slot = slots.add(index);
    if (slot === this.values.length) {
      const { values, isSet } = this;
      this.allocate(2 * slot);
      copyInto(this.values, values, 0);
      if (isSet) this.isSet?.set(isSet);
    }
    return slot;
  }

  private allocate(length: number): void {
    this.values = newValues(this.shape.type, length);
    this.isSet &&= new Uint8Array(length);
  }

  /** Goes flat if that suits `count` more writes. */
  private expect(count: number): void {
    const { slots, values, isSet, range } = this;
    const size = range.end - range.start;
    this.writeCount += count;
    // A mean counts a push of 0, which a flat buffer cannot tell from none.
    if (this.shape.isMean) return;
    if (!slots || this.shape.isSparse || size > MAX_FLAT_CELLS || this.writeCount * FLAT_WHEN_ONE_IN < size) return;
    this.slots = undefined;
    this.allocate(size);
    for (let slot = 0; slot < slots.count; slot++) this.put(slots.indices[slot], values[slot], isSet?.[slot] === 1);
    if (this.values instanceof Float64Array) this.flat = new FlatSums(this.values, this.limit, this.isWhole);
  }
}
