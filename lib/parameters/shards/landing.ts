import { fetchAhead } from '../../base/concurrency.ts';
import {
  applyWrites,
  type Cells,
  concat,
  indicesOf,
  inRanges,
  overwrite,
  type Writes,
  withoutRemoved,
} from '../model/cells.ts';
import type { Range, Shape } from '../model/model.ts';
import { ADDED, addSums, newValues, REMOVED, SET } from '../model/values.ts';
import { WriteBuffer } from '../model/write-buffer.ts';
import { SegmentReader } from './segment-reader.ts';
import { overlapping, type Segment } from './segments.ts';
import { lastLayers, type Version } from './version.ts';
import { gather, readLayers, readRange } from './version-reading.ts';

/** How writes become a new layer of a version. */

const READS_AHEAD = 8;

/** Where writes are combined. */
export type WriteSink = Pick<WriteBuffer, 'write' | 'clearRow' | 'read'>;

/** Adds the part of `writes` that lies within `range` to a sink, in order. */
export async function replay(
  { scratch }: SegmentReader,
  shape: Shape,
  writes: readonly Segment[],
  range: Range,
  sink: WriteSink,
): Promise<void> {
  const uncached = new SegmentReader(scratch);
  const fetch = async (write: Segment): Promise<Cells | number> =>
    write.count > 0 ? uncached.read(shape, write, range) : write.start;
  for await (const write of fetchAhead(overlapping(writes, range), READS_AHEAD, fetch)) {
    if (typeof write === 'number') sink.clearRow(write);
    else sink.write(write);
  }
}

/** The net effect of `writes` within `range`. */
export async function combine(
  reader: SegmentReader,
  shape: Shape,
  writes: readonly Segment[],
  range: Range,
): Promise<Writes> {
  const sink = shape.isMean ? new MeanBuffer(shape, range) : new WriteBuffer(shape, range);
  await replay(reader, shape, writes, range, sink);
  return sink.read();
}

/** The entries that writes change, as they are afterwards, together with those of the last `merged` layers. */
export async function newLayer(
  reader: SegmentReader,
  shape: Shape,
  version: Version,
  merged: number,
  writes: Writes,
): Promise<Cells> {
  const range = { start: writes.cells.start, end: writes.cells.end };
  const changed = overwrite(
    await removals(reader, shape, version, writes),
    await afterWrites(reader, shape, version, writes),
  );
  if (!changed.indices) return changed;
  const cells = overwrite(await readLayers(reader, shape, lastLayers(version, merged), range), changed);
  return merged === version.layers.length ? withoutRemoved(cells) : cells;
}

async function afterWrites(reader: SegmentReader, shape: Shape, version: Version, writes: Writes): Promise<Cells> {
  const { cells } = writes;
  const { start, end, width, indices } = cells;
  if (!indices) return applyWrites(shape, await readRange(reader, shape, version, cells), writes);
  const values = await gather(reader, shape, version, indices, width);
  const isCleared = inRanges(writes.cleared);
  for (let entry = 0; entry < indices.length; entry++) {
    if (isCleared(indices[entry])) values[entry] = shape.type === 'int64' ? 0n : 0;
    addSums(shape.type, values, entry * width, cells, entry * width, width, indices[entry]);
  }
  return { start, end, width, indices, values };
}

/** A mark for each cell that is stored in an emptied row, to hide it in the layers below. */
async function removals(
  reader: SegmentReader,
  shape: Shape,
  version: Version,
  { cleared, cells }: Writes,
): Promise<Cells> {
  const parts: Cells[] = [];
  for (const row of cleared) {
    const stored = await readRange(reader, shape, version, row);
    const indices = indicesOf(stored);
    parts.push({
      ...row,
      width: 1,
      indices,
      values: newValues(shape.type, indices.length),
      marks: new Uint8Array(indices.length).fill(REMOVED),
    });
  }
  return concat(shape, cells, parts);
}

/**
 * Averages the writes of several tasks, each of which has a cell once. A set voids the pushes before it, and those
 * after it are averaged. The three buffers get the same entries, so their values correspond.
 */
class MeanBuffer implements WriteSink {
  private readonly buffers: readonly [sets: WriteBuffer, sums: WriteBuffer, counts: WriteBuffer];

  constructor(shape: Shape, range: Range) {
    this.buffers = [new WriteBuffer(shape, range), new WriteBuffer(shape, range), new WriteBuffer(shape, range)];
  }

  write(cells: Cells): void {
    const { values, marks } = cells;
    const [sets, sums, counts] = this.buffers.map(() => new Float64Array(values.length));
    for (let at = 0; at < values.length; at++) {
      const mark = marks ? marks[at] : ADDED;
      (mark === SET ? sets : sums)[at] = values[at] as number;
      counts[at] = Number(mark === ADDED);
    }
    for (const [at, each] of [sets, sums, counts].entries()) this.buffers[at].write({ ...cells, values: each });
  }

  clearRow(index: number): void {
    for (const buffer of this.buffers) buffer.clearRow(index);
  }

  read(): Writes {
    const all = this.buffers.map((buffer) => buffer.read());
    const [values, sums, counts] = all.map(({ cells }) => cells.values as Float64Array);
    for (let at = 0; at < values.length; at++) if (counts[at] > 0) values[at] += sums[at] / counts[at];
    return all[0];
  }
}
