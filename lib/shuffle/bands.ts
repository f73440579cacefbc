/**
 * In a direct shuffle each reducer reads from each map task, which takes M × R requests. A wide shuffle has a merge
 * level instead. Map tasks write *bands* of about √R reducers. A merge task reads one band from a group of map
 * outputs, and writes the same bytes ordered by reducer. A reducer then reads one range for each group.
 */

/** Past this many pairs of a map task and a reducer, the reads cost more than copying the data once more. */
export const MAX_DIRECT_PAIRS = 40_000;
/** With fewer on either side, a merge level would spare too few reads. */
const MIN_MERGED_PARTITIONS = 16;

/** The reducers in each band, or nothing for a direct shuffle. */
export function bandSizeFor(maps: number, reducers: number): number | undefined {
  const isDirect = maps * reducers <= MAX_DIRECT_PAIRS || Math.min(maps, reducers) < MIN_MERGED_PARTITIONS;
  return isDirect ? undefined : Math.ceil(Math.sqrt(reducers));
}

/** A band is a series of frames, each of which holds a reducer's place in the band and then some of its own frames. */
export function bandHeader(place: number, bytes: number): Uint8Array {
  const header = Buffer.allocUnsafe(8);
  header.writeUInt32LE(4 + bytes, 0);
  header.writeUInt32LE(place, 4);
  return header;
}

/** `frame` is without its length. */
export function openBandFrame(frame: Uint8Array): [place: number, bytes: Uint8Array] {
  return [new DataView(frame.buffer, frame.byteOffset).getUint32(0, true), frame.subarray(4)];
}
