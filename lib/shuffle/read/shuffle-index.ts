import { fetchAhead } from '../../base/concurrency.ts';
import { ByteReader } from '../../codec/bytes.ts';
import { plainCodec } from '../../codec/codec.ts';
import { type Blob, type Scratch, sliceBlob } from '../../storage/scratch.ts';

/** The driver holds 8 bytes for each pair of a map task and a reducer. */
export const MAX_BLOCKS = 25_000_000;
const READS_AT_ONCE = 32;

/** Where a finished shuffle's blocks are. */
export interface ShuffleIndex {
  readonly maps: number;
  /** The encoded list of each map task's object. */
  readonly objects: Blob;
  /** Row `r` has, for each map task, where partition `r` starts in its object. A reducer reads its row and the next. */
  readonly offsets: Blob;
}

interface MapOutput {
  readonly result: Blob;
  readonly offsets?: Blob;
}

export async function storeIndex(
  scratch: Scratch,
  outputs: readonly MapOutput[],
  partitions: number,
): Promise<ShuffleIndex> {
  const maps = outputs.length;
  const rows = new Float64Array((partitions + 1) * maps);
  let map = 0;
  for await (const bytes of fetchAhead(outputs, READS_AT_ONCE, (output) => scratch.get(output.offsets as Blob))) {
    const column = new ByteReader(bytes).typed(Float64Array, partitions + 1);
    for (let row = 0; row <= partitions; row++) rows[row * maps + map] = column[row];
    map++;
  }
  const [objects, offsets] = await Promise.all([
    scratch.put('objects', plainCodec.encode(outputs.map((output) => output.result))),
    scratch.put('offsets', new Uint8Array(rows.buffer)),
  ]);
  return { maps, objects, offsets };
}

/** A reducer's range of every map output that has something for it, in the order of the map tasks. */
export async function blocksOf(
  scratch: Scratch,
  { maps, objects, offsets }: ShuffleIndex,
  partition: number,
): Promise<Blob[]> {
  const rowBytes = maps * Float64Array.BYTES_PER_ELEMENT;
  const [list, rows] = await Promise.all([
    scratch.get(objects),
    scratch.get(sliceBlob(offsets, partition * rowBytes, (partition + 2) * rowBytes)),
  ]);
  const bounds = new ByteReader(rows).typed(Float64Array, 2 * maps);
  return plainCodec
    .decode<Blob[]>(list)
    .flatMap((object, map) =>
      bounds[map] === bounds[maps + map] ? [] : [sliceBlob(object, bounds[map], bounds[maps + map])],
    );
}
