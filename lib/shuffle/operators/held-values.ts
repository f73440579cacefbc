import { asBuffer } from '../../codec/bytes.ts';
import type { JoinedStrings } from '../../codec/column-reader.ts';
import { estimateItems } from '../../codec/size.ts';

export type HeldColumn = readonly unknown[] | JoinedStrings;

export function bytesOf(column: HeldColumn): number {
  if (!('text' in column)) return estimateItems(column);
  return typeof column.text === 'string' ? estimateItems([column.text]) : column.text.length;
}

/** A value's column, and where it starts and ends there. They lie together, so that finding it is one cache miss. */
const PLACE_WORDS = 3;
/** In place of a column's number. */
const IN_ARENA = -1;
/** What is gathered from the arena becomes one string, and V8 has a limit for those. */
const MAX_ARENA_BYTES = 2 ** 28;
const CACHE_LINE_BYTES = 64;

/**
 * A sorter's values, numbered in order of arrival. Latin-1 text is kept in an arena of bytes, which costs the collector
 * nothing and is used again for the next slice. Other values stay in the columns that they came in.
 */
export class HeldValues {
  private columns: (readonly unknown[] | string)[] = [];
  private arena = Buffer.alloc(0);
  private arenaUsed = 0;
  private places = new Int32Array();
  private length = 0;

  add(column: HeldColumn): void {
    const lengths = 'text' in column ? column.lengths : undefined;
    const count = (lengths ?? (column as unknown[])).length;
    let start = this.arenaUsed;
    const number = this.hold('text' in column ? column.text : column);
    if (number !== IN_ARENA) start = 0;
    const places = this.withRoomFor(count);
    for (let i = 0, at = this.length * PLACE_WORDS; i < count; i++, at += PLACE_WORDS) {
      places[at] = number;
      places[at + 1] = start;
      start += lengths ? lengths[i] : 1;
      places[at + 2] = start;
    }
    this.length += count;
  }

  /** No row may come twice. */
  pick(rows: Uint32Array): unknown[] {
    const found = placesOf(this.places, rows);
    const gathered = this.arenaUsed > 0 ? this.gather(found) : '';
    const picked = new Array<unknown>(rows.length);
    for (let i = 0, at = 0; i < rows.length; i++, at += PLACE_WORDS) {
      const column = found[at] === IN_ARENA ? gathered : this.columns[found[at]];
      picked[i] = typeof column === 'string' ? column.substring(found[at + 1], found[at + 2]) : column[found[at + 1]];
    }
    return picked;
  }

  clear(): void {
    this.columns = [];
    this.arenaUsed = 0;
    this.length = 0;
  }

  /** Returns the column's number. */
  private hold(column: readonly unknown[] | string | Uint8Array): number {
    if (!(column instanceof Uint8Array)) return this.columns.push(column) - 1;
    if (this.arenaUsed + column.length > MAX_ARENA_BYTES) return this.hold(asBuffer(column).toString('latin1'));
    this.reserveArena(column.length).set(column, this.arenaUsed);
    this.arenaUsed += column.length;
    return IN_ARENA;
  }

  /** The text of those of the places that are in the arena, end to end. They are changed to places in that text. */
  private gather(places: Int32Array): string {
    const { arenaUsed } = this;
    const arena = this.reserveArena(fetchBytes(this.arena, places));
    let end = 0;
    for (let at = 0; at < places.length; at += PLACE_WORDS) {
      if (places[at] !== IN_ARENA) continue;
      arena.copyWithin(arenaUsed + end, places[at + 1], places[at + 2]);
      const length = places[at + 2] - places[at + 1];
      places[at + 1] = end;
      end += length;
      places[at + 2] = end;
    }
    return arena.toString('latin1', arenaUsed, arenaUsed + end);
  }

  private reserveArena(bytes: number): Buffer {
    if (this.arenaUsed + bytes > this.arena.length) {
      const larger = Buffer.allocUnsafeSlow(2 * this.arenaUsed + bytes);
      this.arena.copy(larger, 0, 0, this.arenaUsed);
      this.arena = larger;
    }
    return this.arena;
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

/** This loop and the next do nothing but read, so that the processor waits for many cache misses at once. */
function placesOf(places: Int32Array, rows: Uint32Array): Int32Array {
  const found = new Int32Array(rows.length * PLACE_WORDS);
  for (let i = 0, to = 0; i < rows.length; i++, to += PLACE_WORDS) {
    const from = rows[i] * PLACE_WORDS;
    found[to] = places[from];
    found[to + 1] = places[from + 1];
    found[to + 2] = places[from + 2];
  }
  return found;
}

/** What `fetchBytes` read. V8 would leave out a read that nothing uses. */
const fetched = new Uint8Array(1);

/** Brings the ends and the second line of each text into the cache, and returns how many bytes they all have. */
function fetchBytes(arena: Uint8Array, places: Int32Array): number {
  let total = 0;
  let bits = 0;
  for (let at = 0; at < places.length; at += PLACE_WORDS) {
    const start = places[at + 1];
    const last = places[at + 2] - 1;
    if (places[at] !== IN_ARENA || last < start) continue;
    bits |= arena[start] | arena[Math.min(last, start + CACHE_LINE_BYTES)] | arena[last];
    total += last + 1 - start;
  }
  fetched[0] = bits;
  return total;
}
