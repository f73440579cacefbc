import { giveBack } from '../../base/buffers.ts';
import { type Blob, blobSize, type Scratch } from '../../storage/scratch.ts';
import { blocksOf, type ObjectIndex, rangesOf, type ShuffleIndex } from './shuffle-index.ts';

/** Neighbouring slices are fetched together, until a request is for about this much. */
const REQUEST_BYTES = 2 ** 20;

/** The blocks of each slice of a reducer's partition, in order. Up to `maxBytes` of them are held at once. */
export async function* slicesOf(
  scratch: Scratch,
  index: ShuffleIndex,
  { partition, slices, maxBytes }: { partition: number; slices: number; maxBytes: number },
): AsyncGenerator<Blob[]> {
  if (slices === 1) {
    yield await blocksOf(scratch, index, partition);
    return;
  }
  // A shuffle with slices has no merge level.
  const all = await rangesOf(scratch, index as ObjectIndex, partition * slices, slices);
  for (const run of runsOf(all, Math.min(maxBytes, all[0].length * REQUEST_BYTES))) {
    if (run.length === 1) yield run[0];
    else yield* fetchTogether(scratch, run);
  }
}

function runsOf(slices: readonly Blob[][], maxBytes: number): Blob[][][] {
  const runs: Blob[][][] = [];
  let runBytes = Infinity;
  for (const slice of slices) {
    const bytes = slice.reduce((sum, blob) => sum + blobSize(blob), 0);
    runBytes += bytes;
    if (runBytes <= maxBytes) runs[runs.length - 1].push(slice);
    else {
      runs.push([slice]);
      runBytes = bytes;
    }
  }
  return runs;
}

/** The same slices, in memory, for one request to each object. They are lent until the last has been read. */
async function* fetchTogether(scratch: Scratch, run: readonly Blob[][]): AsyncGenerator<Blob[]> {
  const [first, last] = [run[0], run[run.length - 1]];
  const spans = first.map((blob, at) =>
    blob instanceof Uint8Array ? blob : { ...blob, end: (last[at] as typeof blob).end },
  );
  const fetched = await scratch.getAll(spans);
  yield* run.map((slice) =>
    slice.map((blob, at) => {
      if (blob instanceof Uint8Array) return blob;
      const { start } = spans[at] as typeof blob;
      return fetched[at].subarray(blob.start - start, blob.end - start);
    }),
  );
  for (const [at, bytes] of fetched.entries()) if (bytes !== spans[at]) giveBack(bytes);
}
