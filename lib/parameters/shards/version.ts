import { clip } from '../model/cells.ts';
import { type Initializer, ZEROS } from '../model/initializer.ts';
import type { Range } from '../model/model.ts';
import { cellCount, heldSegment, overlapping, type Segment } from './segments.ts';

/** Ascending segments that do not overlap. */
export type Layer = readonly Segment[];

/**
 * A model at one moment. It never changes, and shares its older layers with the version before it. An entry's values
 * are those of the last layer that has it, or else the initializer's.
 */
export interface Version {
  readonly initializer: Initializer;
  /** Oldest first, and so largest first. */
  readonly layers: readonly Layer[];
}

export const EMPTY: Version = { initializer: ZEROS, layers: [] };

/** A layer is merged into a new one above it that is more than this part of its size. */
const MERGE_RATIO = 1 / 2;

export function segmentsOf({ layers }: Version): Segment[] {
  return layers.flat();
}

export function isHeld(version: Version): boolean {
  return segmentsOf(version).every((segment) => segment.cells);
}

/** The version with a new layer in place of its last `merged` layers. */
export function withLayer({ initializer, layers }: Version, merged: number, layer: Layer): Version {
  return { initializer, layers: [...layers.slice(0, layers.length - merged), ...(layer.length > 0 ? [layer] : [])] };
}

/**
 * How many of the last layers to merge with `newCells`. Each layer stays over twice the size of the next, so there are
 * few to look in, and a cell is rewritten only about once for each doubling of what is stored.
 */
export function layersToMerge({ layers }: Version, newCells: number): number {
  let merged = 0;
  for (let cells = newCells; merged < layers.length; merged++) {
    const below = cellCount(layers[layers.length - 1 - merged]);
    if (cells < MERGE_RATIO * below) break;
    cells += below;
  }
  return merged;
}

export function lastLayers({ layers }: Version, count: number): readonly Layer[] {
  return layers.slice(layers.length - count);
}

/** The segments that overlap a range, with no more held cells than lie within it. */
export function segmentsWithin(segments: readonly Segment[], range: Range): Segment[] {
  return overlapping(segments, range).map((segment) =>
    segment.cells ? heldSegment(clip(segment.cells, range)) : segment,
  );
}

/** What a reader of this range needs of the version. */
export function versionWithin({ initializer, layers }: Version, range: Range): Version {
  return { initializer, layers: layers.map((layer) => segmentsWithin(layer, range)) };
}

/** The segments that only one of two versions has. If their initializers agree, the versions differ nowhere else. */
export function unsharedLayers(a: Version, b: Version): Layer[] {
  const only = (one: Version, other: Version): Layer[] => {
    const shared = new Set(segmentsOf(other));
    return one.layers.map((layer) => layer.filter((segment) => !shared.has(segment)));
  };
  return [...only(a, b), ...only(b, a)].filter((layer) => layer.length > 0);
}
