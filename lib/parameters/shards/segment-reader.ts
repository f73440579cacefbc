import { mapConcurrently } from '../../base/concurrency.ts';
import { blobSize, type Scratch, type StoredBlob, sliceBlob } from '../../storage/scratch.ts';
import { type Cells, clip, lowerBound } from '../model/cells.ts';
import { intersect, type Range, type Shape } from '../model/model.ts';
import { bytesPerCell, copyValues, PREFETCHED_ENTRIES, prefetch, type Values, valuesIn } from '../model/values.ts';
import { EntryIndex } from './entry-index.ts';
import type { SegmentCache } from './segment-cache.ts';
import { decodeCells, offsetsOf, type Segment, type Stored } from './segments.ts';

const READS_AT_ONCE = 8;
/** Reading this many more bytes costs about what another request does. */
const REQUEST_BYTES = 16 * 1024;
/** A segment that there is room for is loaded once it has had a lookup for each this many bytes. */
const BYTES_PER_LOOKUP = 64 * 1024;

/** A pull by key: `length` cells from each index, which is one cell or a whole entry. */
export interface Lookup {
  readonly shape: Shape;
  readonly indices: Float64Array;
  readonly length: number;
  /** The answer, and a 1 for each index that has its part of it. */
  readonly values: Values;
  readonly isFound: Uint8Array;
}

const inlineCells = new WeakMap<Segment, Cells>();
const heldIndexes = new WeakMap<Float64Array, EntryIndex>();

/** Reads as little of a segment as is worth a request. What it returns is shared, and must not be changed. */
export class SegmentReader {
  /** With `keeps`, it adds what it reads to the cache. That is only for versions, whose segments are whole objects. */
  constructor(
    readonly scratch: Scratch,
    private readonly cache?: SegmentCache,
    private readonly keeps = false,
  ) {}

  /** The cells that lie within `range`, which must overlap the segment. */
  async read(shape: Shape, segment: Segment, range: Range = segment): Promise<Cells> {
    const held = inMemory(shape, segment);
    if (held) return clip(held, range);
    const stored = segment.stored as Stored;
    const { start, end } = intersect(segment, range);
    const isWhole = end - start === segment.end - segment.start || blobSize(stored.blob) <= 2 * REQUEST_BYTES;
    if (isWhole && !this.keeps && !this.cache?.values(keyOf(stored)))
      return clip(decodeCells(shape, segment, stored, await this.scratch.get(stored.blob)), range);
    const width = shape.entryCells;
    const indices = stored.isListed ? (await this.indexOf(shape, segment)).indices : undefined;
    const [first, last] = [start, end].map((index) =>
      indices ? width * lowerBound(indices, index) : index - segment.start,
    );
    const cells = { start: first, end: last };
    const all = await this.allValues(
      shape,
      segment,
      Math.ceil(((last - first) * bytesPerCell(stored.type)) / BYTES_PER_LOOKUP),
      2 * (last - first) > segment.count,
    );
    const { marks } = offsetsOf(shape, segment.count, stored);
    return {
      start,
      end,
      width,
      indices: indices?.subarray(first / width, last / width),
      values: all ? all.subarray(first, last) : await this.someValues(shape, segment, cells),
      marks: stored.hasMarks ? await this.scratch.get(sliceBlob(stored.blob, marks + first, marks + last)) : undefined,
    };
  }

  /** Answers those of the lookup's `places` that the segment has. They must lie within its range. */
  async lookUp(lookup: Lookup, segment: Segment, places: readonly number[]): Promise<void> {
    const { shape, length, values, isFound } = lookup;
    const held = inMemory(shape, segment);
    const index = held ? indexOfHeld(held) : segment.stored?.isListed ? await this.indexOf(shape, segment) : undefined;
    const found: number[] = [];
    const offsets: number[] = [];
    locate(lookup, segment.start, index, places, found, offsets);
    if (found.length === 0) return;
    for (const place of found) isFound[place] = 1;
    const isMany = found.length * REQUEST_BYTES >= segment.count * values.BYTES_PER_ELEMENT;
    const all = held?.values ?? (await this.allValues(shape, segment, found.length, isMany));
    if (all) {
      for (let from = 0; from < found.length; from += PREFETCHED_ENTRIES) {
        const to = Math.min(found.length, from + PREFETCHED_ENTRIES);
        for (let at = from; at < to; at++) prefetch(all, offsets[at], length);
        for (let at = from; at < to; at++) copyValues(values, found[at] * length, all, offsets[at], length);
      }
      return;
    }
    const groups = neighbours(offsets, length, REQUEST_BYTES / values.BYTES_PER_ELEMENT);
    await mapConcurrently(groups, READS_AT_ONCE, async (group) => {
      const start = offsets[group[0]];
      const some = await this.someValues(shape, segment, { start, end: offsets[group[group.length - 1]] + length });
      for (const at of group) copyValues(values, found[at] * length, some, offsets[at] - start, length);
    });
  }

  private indexOf(shape: Shape, segment: Segment): Promise<EntryIndex> {
    const stored = segment.stored as Stored;
    const cached = this.cache?.index(keyOf(stored));
    if (cached) return cached;
    const size = offsetsOf(shape, segment.count, stored).values;
    const read = this.scratch
      .get(sliceBlob(stored.blob, 0, size))
      .then((bytes) => new EntryIndex(valuesIn('float64', bytes) as Float64Array));
    if (this.keeps) this.cache?.keepIndex(keyOf(stored), read, (9 / 8) * size);
    return read;
  }

  /** All of a segment's values, if they are cached or worth reading. */
  private allValues(
    shape: Shape,
    segment: Segment,
    lookups: number,
    isMostNeeded: boolean,
  ): Promise<Values> | undefined {
    const stored = segment.stored as Stored;
    const key = keyOf(stored);
    const cached = this.cache?.values(key);
    if (cached) return cached;
    const bytes = segment.count * bytesPerCell(stored.type);
    const cache = this.keeps ? this.cache : undefined;
    const isPopular = cache && cache.countLookups(key, lookups) * BYTES_PER_LOOKUP >= bytes;
    if (!isMostNeeded && !(isPopular && cache.makeRoom(bytes))) return undefined;
    const read = this.someValues(shape, segment, { start: 0, end: segment.count });
    cache?.keepValues(key, read, bytes);
    return read;
  }

  /** `places` are among the segment's values. */
  private async someValues(shape: Shape, segment: Segment, places: Range): Promise<Values> {
    const stored = segment.stored as Stored;
    const { values } = offsetsOf(shape, segment.count, stored);
    const size = bytesPerCell(stored.type);
    const blob = sliceBlob(stored.blob, values + size * places.start, values + size * places.end);
    return valuesIn(stored.type, await this.scratch.get(blob));
  }
}

/** For a segment that is not `inMemory`. */
function keyOf({ blob }: Stored): string {
  return (blob as StoredBlob).key;
}

function inMemory(shape: Shape, segment: Segment): Cells | undefined {
  const { cells, stored } = segment;
  if (!(stored?.blob instanceof Uint8Array)) return cells;
  if (!inlineCells.has(segment)) inlineCells.set(segment, decodeCells(shape, segment, stored, stored.blob));
  return inlineCells.get(segment);
}

function indexOfHeld({ indices }: Cells): EntryIndex | undefined {
  if (indices && !heldIndexes.has(indices)) heldIndexes.set(indices, new EntryIndex(indices));
  return indices && heldIndexes.get(indices);
}

/** Lists the places that a segment has, and where among its values each is. */
function locate(
  { shape, indices }: Lookup,
  segmentStart: number,
  index: EntryIndex | undefined,
  places: readonly number[],
  found: number[],
  offsets: number[],
): void {
  const width = shape.entryCells;
  for (const place of places) {
    const cell = indices[place];
    const first = width === 1 ? cell : Math.floor(cell / width) * width;
    const offset = index ? index.find(first) * width : first - segmentStart;
    if (offset < 0) continue;
    found.push(place);
    offsets.push((offset + (cell - first)) | 0);
  }
}

/** The places of `offsets` in ascending order, in groups that have no wider gap than `maxGap`. */
function neighbours(offsets: readonly number[], length: number, maxGap: number): number[][] {
  const groups: number[][] = [];
  let end = -Infinity;
  for (const at of Array.from(offsets.keys()).sort((a, b) => offsets[a] - offsets[b])) {
    if (offsets[at] - end > maxGap) groups.push([]);
    groups[groups.length - 1].push(at);
    end = offsets[at] + length;
  }
  return groups;
}
