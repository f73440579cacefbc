import { fetchAhead } from '../../base/concurrency.ts';
import { ByteReader } from '../../codec/bytes.ts';
import { plainCodec } from '../../codec/codec.ts';
import { type Blob, type BlobTable, blobSize, type Scratch, sliceBlob, tableEntry } from '../../storage/scratch.ts';

const READS_AT_ONCE = 32;

/** Where the partitions of some objects are. */
export interface ObjectIndex {
  readonly count: number;
  /** The encoded list of the objects. */
  readonly objects: Blob;
  /** Row `r` has, for each object, where partition `r` starts in it. A reader fetches its row and the next. */
  readonly offsets: Blob;
}

/** Of a shuffle with a merge level: for each band, the encoded `ObjectIndex` of its merged objects. */
export interface BandIndex {
  readonly bandSize: number;
  readonly bands: BlobTable;
}

/** Where a finished shuffle's blocks are. */
export type ShuffleIndex = ObjectIndex | BandIndex;

/** What a map task or a merge task stored. */
export interface MapOutput {
  readonly result: Blob;
  readonly offsets?: Blob;
}

/** The rows of an `ObjectIndex`. */
export async function offsetRows(
  scratch: Scratch,
  outputs: readonly MapOutput[],
  partitions: number,
): Promise<Float64Array> {
  const { length } = outputs;
  const rows = new Float64Array((partitions + 1) * length);
  let at = 0;
  for await (const bytes of fetchAhead(outputs, READS_AT_ONCE, (output) => scratch.get(output.offsets as Blob))) {
    const column = new ByteReader(bytes).typed(Float64Array, partitions + 1);
    for (let row = 0; row <= partitions; row++) rows[row * length + at] = column[row];
    at++;
  }
  return rows;
}

/** An index is inline up to `inlineBytes` for each of its two parts. */
export async function storeIndex(
  scratch: Scratch,
  outputs: readonly MapOutput[],
  rows: Float64Array,
  inlineBytes?: number,
): Promise<ObjectIndex> {
  const [objects, offsets] = await Promise.all([
    scratch.put('objects', plainCodec.encode(outputs.map((output) => output.result)), inlineBytes),
    scratch.put('offsets', new Uint8Array(rows.buffer), inlineBytes),
  ]);
  return { count: outputs.length, objects, offsets };
}

/** For each of `length` partitions from `first` on, its range of every object, in order. Many may be empty. */
export async function rangesOf(
  scratch: Scratch,
  { count, objects, offsets }: ObjectIndex,
  first: number,
  length = 1,
): Promise<Blob[][]> {
  const rowBytes = count * Float64Array.BYTES_PER_ELEMENT;
  const [list, rows] = await Promise.all([
    scratch.get(objects),
    scratch.get(sliceBlob(offsets, first * rowBytes, (first + length + 1) * rowBytes)),
  ]);
  const bounds = new ByteReader(rows).typed(Float64Array, (length + 1) * count);
  const blobs = plainCodec.decode<Blob[]>(list);
  return Array.from({ length }, (_, row) =>
    blobs.map((object, at) => sliceBlob(object, bounds[row * count + at], bounds[(row + 1) * count + at])),
  );
}

/** The ranges that hold a reducer's records, in the order of the map tasks. */
export async function blocksOf(scratch: Scratch, index: ShuffleIndex, partition: number): Promise<Blob[]> {
  if (!('bands' in index)) return (await rangesOf(scratch, index, partition))[0].filter((blob) => blobSize(blob) > 0);
  const band = await scratch.get(tableEntry(index.bands, Math.floor(partition / index.bandSize)));
  return blocksOf(scratch, plainCodec.decode<ObjectIndex>(band), partition % index.bandSize);
}

/** The records of all `partitions`, as one range of each object. */
export async function allBlocksOf(scratch: Scratch, index: ObjectIndex, partitions: number): Promise<Blob[]> {
  const { count, objects, offsets } = index;
  const rowBytes = count * Float64Array.BYTES_PER_ELEMENT;
  const [list, lastRow] = await Promise.all([
    scratch.get(objects),
    scratch.get(sliceBlob(offsets, partitions * rowBytes, (partitions + 1) * rowBytes)),
  ]);
  const ends = new ByteReader(lastRow).typed(Float64Array, count);
  return plainCodec.decode<Blob[]>(list).map((object, at) => sliceBlob(object, 0, ends[at]));
}
