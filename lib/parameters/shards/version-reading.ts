import { mapConcurrently } from '../../base/concurrency.ts';
import { type Cells, concat, lowerBound, noCells, overwrite, scatter, withoutRemoved } from '../model/cells.ts';
import { compileInitializer, isZeros } from '../model/initializer.ts';
import type { Range, Shape } from '../model/model.ts';
import { newValues, type Values } from '../model/values.ts';
import type { Lookup, SegmentReader } from './segment-reader.ts';
import { overlapping, type Segment } from './segments.ts';
import type { Layer, Version } from './version.ts';

const SEGMENTS_AT_ONCE = 8;

const lastIndices = new WeakMap<Layer, Float64Array>();

/** A copy of `length` cells from each index, in any order. `length` is 1, or that of the entries that they start. */
export async function gather(
  reader: SegmentReader,
  shape: Shape,
  { initializer, layers }: Version,
  indices: Float64Array,
  length: number,
): Promise<Values> {
  const values = newValues(shape.type, indices.length * length);
  const isFound = new Uint8Array(indices.length);
  const lookup: Lookup = { shape, indices, length, values, isFound };
  for (const layer of layers.toReversed())
    await mapConcurrently([...placesBySegment(layer, indices, isFound)], SEGMENTS_AT_ONCE, ([segment, places]) =>
      reader.lookUp(lookup, segment, places),
    );
  if (isZeros(initializer)) return values;
  const initialize = compileInitializer(shape.type, initializer);
  for (let at = 0; at < indices.length; at++) if (!isFound[at]) initialize(values, at * length, indices[at], length);
  return values;
}

/** The places of the indices that lie in each segment's range, but for those to `skip`. */
export function placesBySegment(layer: Layer, indices: Float64Array, skip?: Uint8Array): Map<Segment, number[]> {
  const lasts = lastIndices.get(layer) ?? Float64Array.from(layer, ({ end }) => end - 1);
  lastIndices.set(layer, lasts);
  const groups = new Map<Segment, number[]>();
  let [start, end, places]: [number, number, number[]] = [0, 0, []];
  for (let at = 0; at < indices.length; at++) {
    const index = indices[at];
    if (skip?.[at]) continue;
    if (index < start || index >= end) {
      const segment = layer[lowerBound(lasts, index)];
      if (!segment || index < segment.start) continue;
      ({ start, end } = segment);
      places = groups.get(segment) ?? [];
      if (places.length === 0) groups.set(segment, places);
    }
    places.push(at);
  }
  return groups;
}

/** Every cell of a range of a dense model, or the stored ones of a sparse one. They must not be changed. */
export async function readRange(reader: SegmentReader, shape: Shape, version: Version, range: Range): Promise<Cells> {
  if (shape.isSparse) return withoutRemoved(await readLayers(reader, shape, version.layers, range));
  const { start, end } = range;
  const segments = version.layers.map((layer) => overlapping(layer, range));
  // A layer that has every cell hides all that is below it.
  const full = segments.findLastIndex((layer) => coveredCells(layer, range) === end - start);
  const visible = segments.slice(Math.max(0, full)).filter((layer) => layer.length > 0);
  if (full >= 0 && visible.flat().length === 1) return reader.read(shape, visible[0][0], range);
  const cells = { start, end, width: shape.entryCells, values: newValues(shape.type, end - start) };
  if (full < 0) compileInitializer(shape.type, version.initializer)(cells.values, 0, start, end - start);
  for (const layer of visible)
    await mapConcurrently(layer, SEGMENTS_AT_ONCE, async (segment) =>
      scatter(cells, await reader.read(shape, segment, range)),
    );
  return cells;
}

/** The newest of each entry that these layers store within a range, including those that are marked as removed. */
export async function readLayers(
  reader: SegmentReader,
  shape: Shape,
  layers: readonly Layer[],
  range: Range,
): Promise<Cells> {
  let cells = noCells(shape, range);
  for (const layer of layers.toReversed()) {
    if (!cells.indices) break;
    const parts = await mapConcurrently(overlapping(layer, range), SEGMENTS_AT_ONCE, (segment) =>
      reader.read(shape, segment, range),
    );
    cells = overwrite(concat(shape, range, parts), cells);
  }
  return cells;
}

function coveredCells(segments: readonly Segment[], range: Range): number {
  let count = 0;
  for (const { start, end, cells, stored } of segments)
    if (!cells?.indices && !stored?.isListed) count += Math.min(end, range.end) - Math.max(start, range.start);
  return count;
}
