import { mapConcurrently } from '../../base/concurrency.ts';
import { type Blob, freshName, keysOfBlobs, type Scratch, sliceBlob } from '../../storage/scratch.ts';
import { type Cells, entryCount, sliceEntries } from '../model/cells.ts';
import { type CellType, overlaps, type Range, type Shape, shardCells } from '../model/model.ts';
import { bytesOf, bytesPerCell, isZero, typeOf, valuesIn } from '../model/values.ts';
import type { WriteBuffer } from '../model/write-buffer.ts';

const WRITES_AT_ONCE = 4;
/** A lookup in a listed segment reads all of its indices, so they are kept this few. */
const MAX_SEGMENT_ENTRIES = 2 ** 16;
/** A segment of a version rides along in the journal if it is this small. */
const INLINE_SEGMENT_BYTES = 1024;
/** Segments of writes share objects of about this size. */
const PACK_BYTES = 4 * 2 ** 20;

/** How a segment's bytes are to be read. They are any indices, then the values, then any marks. */
export interface Encoding {
  readonly type: CellType;
  readonly isListed: boolean;
  readonly hasMarks: boolean;
}

/**
 * Cells that never change, held in memory or stored. Writes are segments in the order that they apply, and among them
 * one without cells empties its range.
 */
export interface Segment extends Range {
  /** How many cells it has. */
  readonly count: number;
  readonly cells?: Cells;
  readonly stored?: Stored;
}

export interface Stored extends Encoding {
  readonly blob: Blob;
}

export function heldSegment(cells: Cells): Segment {
  return { start: cells.start, end: cells.end, count: cells.values.length, cells };
}

export function encodingOf({ values, indices, marks }: Cells): Encoding {
  return { type: typeOf(values), isListed: indices !== undefined, hasMarks: marks !== undefined };
}

export function storedSegment(cells: Cells, blob: Blob): Segment {
  return { start: cells.start, end: cells.end, count: cells.values.length, stored: { ...encodingOf(cells), blob } };
}

export function cellCount(segments: readonly Segment[]): number {
  return segments.reduce((sum, segment) => sum + segment.count, 0);
}

/** The scratch objects that hold these segments. */
export function keysOf(segments: readonly Segment[]): string[] {
  return keysOfBlobs(segments.map(({ stored }) => stored?.blob));
}

export function overlapping(segments: readonly Segment[], range: Range): Segment[] {
  return segments.filter((segment) => overlaps(segment, range));
}

/** The segment's bytes, in parts. */
export function encodeCells({ indices, values, marks }: Cells): Uint8Array[] {
  return [indices, values, marks].flatMap((array) => (array ? bytesOf(array) : []));
}

/** Where in a segment's bytes the values start, and the marks, and where they end. */
export function offsetsOf(
  { entryCells }: Shape,
  count: number,
  { type, isListed, hasMarks }: Encoding,
): { values: number; marks: number; end: number } {
  const values = isListed ? (8 * count) / entryCells : 0;
  const marks = values + count * bytesPerCell(type);
  return { values, marks, end: marks + (hasMarks ? count : 0) };
}

export function decodeCells(
  shape: Shape,
  { start, end, count }: Segment,
  encoding: Encoding,
  bytes: Uint8Array,
): Cells {
  const at = offsetsOf(shape, count, encoding);
  return {
    start,
    end,
    width: shape.entryCells,
    indices: encoding.isListed ? (valuesIn('float64', bytes.subarray(0, at.values)) as Float64Array) : undefined,
    values: valuesIn(encoding.type, bytes.subarray(at.values, at.marks)),
    marks: encoding.hasMarks ? bytes.subarray(at.marks, at.end) : undefined,
  };
}

/** Cuts part of a version into segments, each no wider than its cells. A dense model's unbroken ones need no indices. */
export function cutIntoSegments(shape: Shape, cells: Cells): Segment[] {
  const total = entryCount(cells);
  const most = Math.min(shardCells(shape) / cells.width, cells.indices ? MAX_SEGMENT_ENTRIES : Infinity);
  const length = Math.ceil(total / Math.ceil(total / most));
  const segments: Segment[] = [];
  for (let from = 0; from < total; from += length) {
    const part = sliceEntries(cells, from, Math.min(from + length, total));
    const isUnbroken = !shape.isSparse && part.values.length === part.end - part.start;
    segments.push(heldSegment(isUnbroken ? { ...part, indices: undefined } : part));
  }
  return segments;
}

/** Segments for part of a version that has nothing below them but zeros. */
export function asLayer(shape: Shape, cells: Cells): Segment[] {
  return !shape.isSparse && (cells.values as Float64Array).every(isZero) ? [] : cutIntoSegments(shape, cells);
}

/** Stores segments of a version, each in an object of its own, so that it can be deleted alone. */
export function storeSegments(scratch: Scratch, segments: readonly Segment[]): Promise<Segment[]> {
  return mapConcurrently(segments, WRITES_AT_ONCE, async (segment) => {
    const { cells } = segment;
    return cells
      ? storedSegment(cells, await putChunks(scratch, 'cells', encodeCells(cells), INLINE_SEGMENT_BYTES))
      : segment;
  });
}

/** A buffer's writes, as held segments that are made one at a time. */
export function* writesOf(buffer: WriteBuffer): Generator<Segment> {
  for (const row of buffer.cleared()) yield { ...row, count: 0 };
  for (const cells of buffer.runs()) yield heldSegment(cells);
}

/** Stores writes, many segments to an object. It holds one object's cells at a time. */
export async function storeWrites(
  scratch: Scratch,
  label: string,
  writes: Iterable<Segment>,
  inlineBytes: number,
): Promise<Segment[]> {
  const result: Segment[] = [];
  let [pack, chunks, size]: [{ place: number; cells: Cells; bytes: Range }[], Uint8Array[], number] = [[], [], 0];
  const storePack = async (): Promise<void> => {
    const blob = await putChunks(scratch, label, chunks, inlineBytes);
    for (const { place, cells, bytes } of pack)
      result[place] = storedSegment(cells, sliceBlob(blob, bytes.start, bytes.end));
    [pack, chunks, size] = [[], [], 0];
  };
  for (const segment of writes) {
    const place = result.push(segment) - 1;
    if (!segment.cells) continue;
    const own = encodeCells(segment.cells);
    const end = size + byteCount(own);
    pack.push({ place, cells: segment.cells, bytes: { start: size, end } });
    // Padding lets the next segment be read where it lies.
    chunks.push(...own, new Uint8Array(-end & 7));
    size = end + (-end & 7);
    if (size >= PACK_BYTES) await storePack();
  }
  if (pack.length > 0) await storePack();
  return result;
}

export function byteCount(chunks: readonly Uint8Array[]): number {
  return chunks.reduce((sum, chunk) => sum + chunk.length, 0);
}

async function putChunks(
  scratch: Scratch,
  label: string,
  chunks: readonly Uint8Array[],
  inlineBytes: number,
): Promise<Blob> {
  return byteCount(chunks) <= inlineBytes
    ? new Uint8Array(Buffer.concat(chunks))
    : scratch.putAs(freshName(label), chunks);
}
