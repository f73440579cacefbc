import { compareKeys } from '../../keys/order.ts';
import { radixSort } from './radix-sort.ts';

/** A row's number takes 24 of the 64 bits that are sorted. */
export const MAX_SORTED_ROWS = 2 ** 24;
const ROW_MASK = MAX_SORTED_ROWS - 1;
/** Below this, a comparator is quicker than packing. */
const MIN_PACKED = 24;
/** Below this, comparing the packed numbers is quicker than counting their bytes. */
const MIN_RADIX = 512;
const MAX_ROUNDS = 64;

const float = new Float64Array(1);
const floatWords = new Uint32Array(float.buffer);

/**
 * The rows of `keys` in sorted order; equal keys keep their order. Rows are sorted as 64-bit numbers, 40 bits of the
 * key above the row, which needs no comparator. Rows that tie are sorted again on the next part of the key.
 */
export function sortOrder(keys: readonly unknown[], ascending: boolean): Uint32Array {
  const sorter = new RowSorter(keys, ascending);
  sorter.sort(0, keys.length, -1, 0, 0);
  return sorter.rows;
}

class RowSorter {
  readonly rows: Uint32Array;
  private readonly packed: BigUint64Array;
  /** Little-endian halves of `packed`. */
  private readonly words: Uint32Array;

  constructor(
    private readonly keys: readonly unknown[],
    private readonly ascending: boolean,
  ) {
    this.rows = new Uint32Array(keys.length);
    for (let row = 0; row < keys.length; row++) this.rows[row] = row;
    this.packed = new BigUint64Array(keys.length);
    this.words = new Uint32Array(this.packed.buffer);
  }

  /**
   * Sorts rows whose keys agree before `offset`: a character of a string, or a bit of a number. `place` is the item
   * of array keys being compared, or -1 for whole keys.
   */
  sort(from: number, to: number, place: number, offset: number, round: number): void {
    if (to - from < MIN_PACKED || round > MAX_ROUNDS) {
      this.compare(from, to);
      return;
    }
    const parts = round === 0 ? this.keys : this.parts(from, to, place);
    let next: number | undefined;
    if (parts.every((part) => typeof part === 'number')) next = this.packNumbers(parts, from, offset);
    else if (parts.every((part) => typeof part === 'string')) next = this.packStrings(parts, from, offset);
    else if (place < 0 && parts.every(Array.isArray)) {
      this.sort(from, to, 0, 0, round + 1);
      return;
    } else {
      this.compare(from, to);
      return;
    }
    if (next === undefined) {
      // These parts are all equal.
      if (place >= 0) this.sort(from, to, place + 1, 0, round + 1);
      return;
    }
    const { rows, words } = this;
    if (to - from < MIN_RADIX) this.packed.subarray(from, to).sort();
    else radixSort(words.subarray(2 * from, 2 * to));
    for (let at = from; at < to; at++) rows[at] = words[2 * at] & ROW_MASK;
    for (let start = from, end = from + 1; start < to; start = end++) {
      while (
        end < to &&
        words[2 * end + 1] === words[2 * start + 1] &&
        words[2 * end] >>> 24 === words[2 * start] >>> 24
      )
        end++;
      if (end - start > 1) this.sort(start, end, place, next, round + 1);
    }
  }

  private parts(from: number, to: number, place: number): unknown[] {
    const parts: unknown[] = [];
    for (let at = from; at < to; at++) {
      const key = this.keys[this.rows[at]];
      parts.push(place < 0 ? key : (key as unknown[])[place]);
    }
    return parts;
  }

  private compare(from: number, to: number): void {
    const { keys, rows } = this;
    const sign = this.ascending ? 1 : -1;
    if (to - from >= MIN_PACKED) {
      rows.subarray(from, to).sort((a, b) => sign * compareKeys(keys[a], keys[b]) || a - b);
      return;
    }
    for (let next = from + 1; next < to; next++) {
      const row = rows[next];
      let at = next;
      for (; at > from && sign * compareKeys(keys[rows[at - 1]], keys[row]) > 0; at--) rows[at] = rows[at - 1];
      rows[at] = row;
    }
  }

  private pack(at: number, high32: number, low8: number): void {
    const flip = this.ascending ? 0 : -1;
    this.words[2 * at + 1] = high32 ^ flip;
    this.words[2 * at] = ((low8 ^ flip) << 24) | this.rows[at];
  }

  /** Each packer returns the offset that the next round starts at, or nothing when no part is left. */
  private packNumbers(numbers: readonly number[], from: number, offset: number): number | undefined {
    if (offset >= 64) return undefined;
    for (let i = 0; i < numbers.length; i++) {
      // Adding 0 turns -0 into 0. Flipping the bits of negative numbers makes the bits sort as the numbers do.
      float[0] = numbers[i] + 0;
      const flip = floatWords[1] >> 31;
      const isLast = Number.isNaN(numbers[i]);
      const high = isLast ? -1 : floatWords[1] ^ (flip | 0x80000000);
      const low = isLast ? -1 : floatWords[0] ^ flip;
      if (offset === 0) this.pack(from + i, high, low >>> 24);
      else this.pack(from + i, low, 0);
    }
    return offset + 40;
  }

  private packStrings(strings: readonly string[], from: number, offset: number): number | undefined {
    const first = strings[0];
    let start = first.length;
    let longest = 0;
    for (const text of strings) {
      let at = offset;
      while (at < start && text.charCodeAt(at) === first.charCodeAt(at)) at++;
      start = at;
      longest = Math.max(longest, text.length);
    }
    if (start >= longest) return undefined;
    // A character counts from 1, so that the end of a string sorts before "\0".
    const code = (text: string, at: number): number => (start + at < text.length ? text.charCodeAt(start + at) + 1 : 0);
    let bits = 0;
    for (let i = 0; i < strings.length && bits < 256; i++) {
      const text = strings[i];
      const a = code(text, 0);
      const b = code(text, 1);
      const c = code(text, 2);
      const d = code(text, 3);
      const e = code(text, 4);

      bits |= a | b | c | d | e;
      this.pack(from + i, (a << 24) | (b << 16) | (c << 8) | d, e);
    }
    if (bits < 256) return start + 5;
    for (let i = 0; i < strings.length; i++) {
      const second = code(strings[i], 1);
      this.pack(from + i, (code(strings[i], 0) << 9) | (second >>> 8), second & 255);
    }
    return start + 2;
  }
}
