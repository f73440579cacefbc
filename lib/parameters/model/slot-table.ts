import { mix32 } from '../../base/random.ts';
import type { Range } from './model.ts';

const FIRST_CAPACITY = 8;

/** Numbers indices of up to 2^53 in the order that they come. A `Map` is several times slower, and ends at 2^24. */
export class SlotTable {
  count = 0;
  /** By slot. */
  indices: Float64Array = new Float64Array(FIRST_CAPACITY);
  /** Open addressing. Each entry is a slot plus one, or 0. */
  private buckets = new Int32Array(2 * FIRST_CAPACITY);

  get bytes(): number {
    return this.indices.byteLength + this.buckets.byteLength;
  }

  /** The index's newest slot, or -1. */
  find(index: number): number {
    return this.buckets[this.bucketOf(index)] - 1;
  }

  findOrAdd(index: number): number {
    const slot = this.find(index);
    return slot < 0 ? this.add(index) : slot;
  }

  /** Gives the index a new slot, in place of any that it had. */
  add(index: number): number {
    this.reserve(this.count + 1);
    this.indices[this.count] = index;
    this.buckets[this.bucketOf(index)] = ++this.count;
    return this.count - 1;
  }

  /** Sorts newest slots by their indices, in place. Those must lie within the range, at multiples of `width`. */
  sort(slots: Float64Array, { start, end }: Range, width: number): Float64Array {
    const { indices, count } = this;
    let rising = 1;
    while (rising < slots.length && indices[slots[rising]] > indices[slots[rising - 1]]) rising++;
    if (rising >= slots.length) return slots;
    // Where both fit in a double, a slot is sorted along with its index, and need not be looked up again.
    const unit = ((end - start) / width) * count < 2 ** 52 ? count : 0;
    for (let at = 0; at < slots.length; at++) {
      const index = indices[slots[at]];
      slots[at] = unit ? ((index - start) / width) * unit + slots[at] : index + 0;
    }
    // Doubles that are not negative are in the order of their bits, which are quicker to compare.
    new BigUint64Array(slots.buffer, slots.byteOffset, slots.length).sort();
    for (let at = 0; at < slots.length; at++)
      slots[at] = unit ? slots[at] - Math.floor(slots[at] / unit) * unit : this.find(slots[at]);
    return slots;
  }

  private bucketOf(index: number): number {
    const { buckets, indices } = this;
    const mask = buckets.length - 1;
    let bucket = mix32((index | 0) ^ Math.imul(index / 2 ** 32, 0x9e3779b1)) & mask;
    while (buckets[bucket] !== 0 && indices[buckets[bucket] - 1] !== index) bucket = (bucket + 1) & mask;
    return bucket;
  }

  /** Makes room for this many slots in all. */
  reserve(count: number): void {
    const old = this.indices;
    if (count <= old.length) return;
    this.indices = new Float64Array(2 ** Math.ceil(Math.log2(count)));
    this.indices.set(old);
    this.buckets = new Int32Array(2 * this.indices.length);
    for (let slot = 0; slot < this.count; slot++) this.buckets[this.bucketOf(old[slot])] = slot + 1;
  }
}
