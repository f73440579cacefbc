import type { JoinedStrings } from '../../codec/column-reader.ts';
import { estimateItems } from '../../codec/size.ts';

export type HeldColumn = readonly unknown[] | JoinedStrings;

export function bytesOf(column: HeldColumn): number {
  return estimateItems('text' in column ? [column.text] : column);
}

/** A value's column, and where it starts and ends there. They lie together, so that finding it is one cache miss. */
const PLACE_WORDS = 3;

/** A sorter's values. They stay in the columns that they came in, and are numbered in order of arrival. */
export class HeldValues {
  private columns: (readonly unknown[] | string)[] = [];
  private places = new Int32Array();
  private length = 0;

  add(column: HeldColumn): void {
    const lengths = 'text' in column ? column.lengths : undefined;
    const count = (lengths ?? (column as unknown[])).length;
    const number = this.columns.push('text' in column ? column.text : column) - 1;
    const places = this.withRoomFor(count);
    for (let i = 0, start = 0, at = this.length * PLACE_WORDS; i < count; i++, at += PLACE_WORDS) {
      places[at] = number;
      places[at + 1] = start;
      start += lengths ? lengths[i] : 1;
      places[at + 2] = start;
    }
    this.length += count;
  }

  pick(rows: Uint32Array): unknown[] {
    const { columns, places } = this;
    // The places come first and alone, so that the processor waits for many of them at once.
    const found = new Int32Array(rows.length * PLACE_WORDS);
    for (let i = 0; i < rows.length; i++)
      for (let word = 0; word < PLACE_WORDS; word++)
        found[i * PLACE_WORDS + word] = places[rows[i] * PLACE_WORDS + word];
    const picked = new Array<unknown>(rows.length);
    for (let i = 0, at = 0; i < rows.length; i++, at += PLACE_WORDS) {
      const column = columns[found[at]];
      picked[i] = typeof column === 'string' ? column.substring(found[at + 1], found[at + 2]) : column[found[at + 1]];
    }
    return picked;
  }

  clear(): void {
    this.columns = [];
    this.length = 0;
  }

  private withRoomFor(count: number): Int32Array {
    const needed = (this.length + count) * PLACE_WORDS;
    if (needed > this.places.length) {
      const longer = new Int32Array(2 * needed);
      longer.set(this.places);
      this.places = longer;
    }
    return this.places;
  }
}
