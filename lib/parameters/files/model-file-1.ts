import { mapConcurrently } from '../../base/concurrency.ts';
import type { Scratch } from '../../storage/scratch.ts';
import type { FileInfo } from '../../storage/storage.ts';
import type { Cells } from '../model/cells.ts';
import { type Definition, intersect, overlaps, type Range, type Shape, shardsOf, withLayout } from '../model/model.ts';
import { copyValues, newValues, sumType, type Values, valuesIn } from '../model/values.ts';
import { cutIntoSegments, type Segment, storeSegments } from '../shards/segments.ts';
import { EMPTY, type Version, withLayer } from '../shards/version.ts';

/**
 * Named models of format 1, which has no checksums. After the header, each segment has its values in 8 bytes each,
 * whatever their type, and then, if the model is sparse, its indices. Cells in no segment are zeros.
 */

const TRANSFERS_AT_ONCE = 4;

export interface FirstHeader {
  readonly format: 1;
  readonly name: string;
  readonly shape: Omit<Definition, 'isMean'>;
  readonly segments?: readonly Segment[];
}

/** Resolves to nothing if the file is not as long as its header says. */
export async function readFirstFormat(
  scratch: Scratch,
  file: FileInfo,
  header: FirstHeader,
  dataStart: number,
): Promise<{ shape: Shape; version: Version } | undefined> {
  const shape = withLayout({ isMean: false, ...header.shape });
  const { type, isSparse, entryCells: width } = shape;
  let size = dataStart;
  const segments = header.segments?.map((segment) => {
    const offset = size;
    size += segment.count * (isSparse ? 16 : 8);
    return { ...segment, offset };
  });
  if (!segments || size !== file.size) return undefined;

  const read = (start: number, count: number): Promise<Uint8Array> =>
    scratch.storage.read(file.path, { start, end: start + 8 * count }, file.version);
  const readValues = async (start: number, count: number): Promise<Values> =>
    valuesIn(sumType(type), await read(start, count));
  const readSparse = async ({ start, end, count, offset }: (typeof segments)[number]): Promise<Cells> => {
    const values = newValues(type, count);
    copyValues(values, 0, await readValues(offset, count));
    return {
      start,
      end,
      width,
      values,
      indices: valuesIn('float64', await read(offset + 8 * count, count)) as Float64Array,
    };
  };
  // Its segments may end within a row, so they are cut anew.
  const readShard = async (shard: Range): Promise<Cells> => {
    const values = newValues(type, shard.end - shard.start);
    for (const segment of segments.filter((each) => overlaps(each, shard))) {
      const { start, end } = intersect(segment, shard);
      copyValues(
        values,
        start - shard.start,
        await readValues(segment.offset + 8 * (start - segment.start), end - start),
      );
    }
    return { ...shard, width, values };
  };
  const parts = isSparse
    ? segments.map((segment) => () => readSparse(segment))
    : shardsOf(shape)
        .filter((shard) => segments.some((segment) => overlaps(segment, shard)))
        .map((shard) => () => readShard(shard));
  const copies = await mapConcurrently(parts, TRANSFERS_AT_ONCE, async (part) =>
    storeSegments(scratch, cutIntoSegments(shape, await part())),
  );
  return { shape, version: withLayer(EMPTY, 0, copies.flat()) };
}
