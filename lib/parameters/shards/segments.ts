import { fetchAhead, mapConcurrently } from '../../base/concurrency.ts';
import { type Blob, blobSize, type Scratch, sliceBlob } from '../../storage/scratch.ts';
import { type Cells, clip, indexAt, join, lowerBound, type Writes } from '../model/cells.ts';
import { BLOCK_CELLS, cutEvery, overlaps, type Range, SHARD_CELLS, type Shape } from '../model/model.ts';
import { isZero, newValues, type Values } from '../model/values.ts';
import { WriteBuffer } from '../model/write-buffer.ts';

const READS_AT_ONCE = 8;
/** A pull that needs so few neighbouring cells reads them alone, and not their whole segment. */
const NARROW_READ_CELLS = 4096;
/** A task's writes to a sparse model are stored in runs this long, so that landing can share them out. */
const SPARSE_RUN_CELLS = 2 ** 15;

/**
 * Cells, in memory or stored. A version of a model is ascending segments, with zeros in the gaps. Writes are segments
 * in the order that they apply, and one that has neither `cells` nor `blob` empties its range.
 */
export interface Segment extends Range {
  readonly count: number;
  readonly cells?: Cells;
  readonly blob?: Blob;
}

export function heldSegment(cells: Cells): Segment {
  return { start: cells.start, end: cells.end, count: cells.values.length, cells };
}

export function storedSegment({ start, end, values }: Cells, blob: Blob): Segment {
  return { start, end, count: values.length, blob };
}

export function cellCount(segments: readonly Segment[]): number {
  return segments.reduce((sum, segment) => sum + segment.count, 0);
}

/** The scratch objects that hold these segments. */
export function keysOf(segments: readonly Segment[]): string[] {
  return segments.flatMap(({ blob }) => (blob && 'key' in blob ? blob.key : []));
}

/** The segments that overlap a range, with no more held cells than lie within it. */
export function within(segments: readonly Segment[], range: Range): Segment[] {
  return segments
    .filter((segment) => overlaps(segment, range))
    .map((segment) => (segment.cells ? heldSegment(clip(segment.cells, range)) : segment));
}

/** The segments of a version in which any of these indices fall. */
export function holding(segments: readonly Segment[], indices: Float64Array): readonly Segment[] {
  if (segments.length < 2) return segments;
  const sorted = indices.toSorted();
  return segments.filter(({ start, end }) => sorted[lowerBound(sorted, start)] < end);
}

/** Values, then any indices, then any marks of sets. So the bytes for each cell, 8, 9, 16 or 17, tell which it has. */
export function encodeCells({ values, indices, isSet }: Cells): Uint8Array {
  const arrays = [values, indices, isSet].flatMap((array) => (array ? [array] : []));
  return Buffer.concat(arrays.map((array) => new Uint8Array(array.buffer, array.byteOffset, array.byteLength)));
}

function decodeCells({ type }: Shape, { start, end, count }: Segment, bytes: Uint8Array): Cells {
  const width = count === 0 ? 16 : bytes.length / count;
  if (![8, 9, 16, 17].includes(width)) throw new Error("a model's stored cells are damaged or incomplete");
  const { buffer, byteOffset } = bytes.byteOffset % 8 === 0 ? bytes : new Uint8Array(bytes);
  const data = buffer as ArrayBuffer;
  return {
    start,
    end,
    values: type === 'int64' ? new BigInt64Array(data, byteOffset, count) : new Float64Array(data, byteOffset, count),
    indices: width >= 16 ? new Float64Array(data, byteOffset + 8 * count, count) : undefined,
    isSet: width % 8 === 1 ? bytes.subarray(-count) : undefined,
  };
}

/** Cuts a list of cells between blocks, about every `count` cells. */
function cutList(cells: Cells, count: number): Cells[] {
  const cuts = new Set([cells.start]);
  for (let at = count; at < cells.values.length; at += count) {
    const index = indexAt(cells, at);
    cuts.add(Math.max(cells.start, index - (index % BLOCK_CELLS)));
  }
  return [...cuts].map((start, at, starts) => clip(cells, { start, end: starts[at + 1] ?? cells.end }));
}

/** Stores part of a version, in segments of a size that one task can work on. Zeros need none. */
export async function storeCells(scratch: Scratch, cells: Cells): Promise<Segment[]> {
  const { indices, values } = cells;
  if (indices ? indices.length === 0 : (values as Float64Array).every(isZero)) return [];
  const parts = indices && indices.length > 2 * SHARD_CELLS ? cutList(cells, SHARD_CELLS) : [cells];
  return mapConcurrently(parts, READS_AT_ONCE, async (part) =>
    storedSegment(part, await scratch.put('cells', encodeCells(part), 1024)),
  );
}

/** Writes as segments, each no wider than its cells and within one shard of a dense model. */
export function writesAsSegments(shape: Shape, { cleared, cells }: Writes): Segment[] {
  const parts = shape.isSparse
    ? cutList(cells, SPARSE_RUN_CELLS)
    : cutEvery(cells, SHARD_CELLS).map((shard) => clip(cells, shard));
  return [
    ...cleared.map(({ start, end }) => ({ start, end, count: 0 })),
    ...parts
      .filter((part) => part.values.length > 0)
      .map((part) => heldSegment({ ...part, start: indexAt(part, 0), end: indexAt(part, part.values.length - 1) + 1 })),
  ];
}

/** Reads segments, and keeps the latest within a budget. What it returns is shared, and must not be changed. */
export class SegmentReader {
  private readonly cache = new Map<string, { readonly cells: Promise<Cells>; readonly bytes: number }>();
  private cachedBytes = 0;

  constructor(
    readonly scratch: Scratch,
    private readonly budgetBytes: number,
  ) {}

  async load(shape: Shape, segment: Segment): Promise<Cells> {
    const { cells, blob } = segment;
    return cells ?? decodeCells(shape, segment, await this.scratch.get(blob as Blob));
  }

  /** A range of a version. */
  async range(shape: Shape, segments: readonly Segment[], range: Range): Promise<Cells> {
    const parts = await mapConcurrently(within(segments, range), READS_AT_ONCE, async (segment) =>
      clip(await this.cached(shape, segment), range),
    );
    return join(shape, range, parts);
  }

  /** A copy of some cells of a version. */
  async gather(shape: Shape, segments: readonly Segment[], indices: Float64Array): Promise<Values> {
    const result = newValues(shape.type, indices.length);
    const lasts = segments.map((segment) => segment.end - 1);
    const wanted = new Map<number, { places: number[]; start: number; end: number }>();
    for (let at = 0; at < indices.length; at++) {
      const index = indices[at];
      const found = lowerBound(lasts, index);
      if (found === segments.length || index < segments[found].start) continue;
      const group = wanted.get(found) ?? { places: [], start: index, end: index };
      if (group.places.push(at) === 1) wanted.set(found, group);
      group.start = Math.min(group.start, index);
      group.end = Math.max(group.end, index + 1);
    }
    await mapConcurrently([...wanted], READS_AT_ONCE, async ([found, group]) => {
      const cells = await this.covering(shape, segments[found], group);
      for (const at of group.places) {
        const from = cells.indices ? lowerBound(cells.indices, indices[at]) : indices[at] - cells.start;
        if (!cells.indices || cells.indices[from] === indices[at]) result[at] = cells.values[from];
      }
    });
    return result;
  }

  /** Adds the part of `writes` that lies within `range` to a buffer, in order. */
  async replay(shape: Shape, writes: readonly Segment[], range: Range, buffer: WriteBuffer): Promise<void> {
    const fetch = async (write: Segment): Promise<Cells | number> =>
      write.cells || write.blob ? this.load(shape, write) : write.start;
    for await (const write of fetchAhead(within(writes, range), 2 * READS_AT_ONCE, fetch)) {
      if (typeof write === 'number') buffer.clearRow(write);
      else buffer.write(clip(write, range));
    }
  }

  /** The net effect of `writes` within `range`. */
  async combine(shape: Shape, writes: readonly Segment[], range: Range): Promise<Writes> {
    if (shape.isMean) return this.average(shape, writes, range);
    const buffer = new WriteBuffer(shape, range);
    await this.replay(shape, writes, range, buffer);
    return buffer.read();
  }

  /** A task's writes have each cell once. A set voids the pushes before it, and those after it are averaged. */
  private async average(shape: Shape, writes: readonly Segment[], range: Range): Promise<Writes> {
    const [sets, sums, counts] = [0, 1, 2].map(() => new WriteBuffer(shape, range));
    for (const write of within(writes, range)) {
      if (!write.cells && !write.blob) {
        for (const buffer of [sets, sums, counts]) buffer.clearRow(write.start);
        continue;
      }
      const cells = clip(await this.load(shape, write), range);
      const [values, isSet] = [cells.values as Float64Array, cells.isSet];
      sets.write({ ...cells, values: values.map((value, at) => (isSet?.[at] ? value : 0)) });
      sums.write({ ...cells, values: values.map((value, at) => (isSet?.[at] ? 0 : value)) });
      counts.write({ ...cells, values: values.map((_, at) => (isSet?.[at] ? 0 : 1)) });
    }
    const result = sets.read();
    const [value, sum, count] = [result, sums.read(), counts.read()].map(({ cells }) => cells.values as Float64Array);
    for (let at = 0; at < value.length; at++) if (count[at] > 0) value[at] += sum[at] / count[at];
    return result;
  }

  private covering(shape: Shape, segment: Segment, { start, end }: Range): Promise<Cells> {
    const { blob } = segment;
    const isNarrow = !shape.isSparse && end - start <= NARROW_READ_CELLS && segment.count >= SHARD_CELLS;
    if (!blob || !isNarrow || ('key' in blob && this.cache.has(blob.key))) return this.cached(shape, segment);
    const part = sliceBlob(blob, 8 * (start - segment.start), 8 * (end - segment.start));
    return this.load(shape, { start, end, count: end - start, blob: part });
  }

  /** A version's segment is a whole object, which never changes. */
  private cached(shape: Shape, segment: Segment): Promise<Cells> {
    const { blob } = segment;
    if (!blob || !('key' in blob)) return this.load(shape, segment);
    const entry = this.cache.get(blob.key) ?? { cells: this.load(shape, segment), bytes: blobSize(blob) };
    this.forget(blob.key);
    this.cache.set(blob.key, entry);
    this.cachedBytes += entry.bytes;
    entry.cells.catch(() => this.forget(blob.key));
    for (const oldest of this.cache.keys()) if (this.cachedBytes > this.budgetBytes) this.forget(oldest);
    return entry.cells;
  }

  forget(key: string): void {
    this.cachedBytes -= this.cache.get(key)?.bytes ?? 0;
    this.cache.delete(key);
  }
}
