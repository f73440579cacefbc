import type { BigVector, RDD } from 'kindling';
import { lowerBound, numberFeatures } from '../data/numbering.ts';
import { type Batch, concatenated } from '../minibatch/batch.ts';
import { withCached } from '../training.ts';

/** Gives the features rows of a dense matrix, in the order of their indices. Indices that are small enough are their own. */
export interface Dictionary {
  readonly rows: number;
  /** By index, one more than the row; and by row, the index. Left out when each index is its own row. */
  readonly lookup?: { readonly rowOf: BigVector<'float64', true>; readonly indexOf: BigVector };
}

const MAX_OWN_ROWS = 2 ** 22;
const SAMPLES_PER_BATCH = 64;

function sampleOf({ features }: Batch): Float64Array {
  const length = Math.min(features.length, SAMPLES_PER_BATCH);
  return Float64Array.from({ length }, (_, at) => features[Math.floor(((at + 0.5) * features.length) / length)]);
}

function* cut(features: Float64Array, bounds: readonly number[]): Generator<[number, Float64Array]> {
  for (let range = 0, start = 0; start < features.length; range++) {
    const end = range < bounds.length ? lowerBound(features, bounds[range]) : features.length;
    if (end > start) yield [range, features.slice(start, end)];
    start = end;
  }
}

/** `size` is above every index. For large ones it takes four stages, in which each task numbers one range of them. */
export async function dictionaryOf(batches: RDD<Batch>, size: number): Promise<Dictionary> {
  if (size <= MAX_OWN_ROWS) return { rows: Math.max(1, size) };
  const { ps } = batches.context;
  const ranges = await batches.getNumPartitions();
  const sample = concatenated(await batches.map(sampleOf).collect()).sort();
  const bounds = Array.from({ length: ranges - 1 }, (_, at) => sample[Math.floor(((at + 1) * sample.length) / ranges)]);
  const distinct = batches
    .flatMap(({ features }) => cut(features, bounds))
    .partitionBy(ranges, (range) => range)
    .values()
    .mapPartitions(([...parts]) => [numberFeatures(concatenated(parts)).features]);
  return withCached(distinct, 'factorizationMachine features', async () => {
    const firsts = [0];
    for (const count of await distinct.map(({ length }) => length).collect())
      firsts.push(firsts[firsts.length - 1] + count);
    const lookup = { rowOf: ps.vector(size, { sparse: true }), indexOf: ps.vector(firsts[ranges]) };
    const numbered = distinct.mapPartitionsWithIndex((range, [features]) => {
      const rows = features.map((_, at) => firsts[range] + at);
      lookup.indexOf.push(rows, features);
      lookup.rowOf.push(
        features,
        rows.map((row) => row + 1),
      );
      return [];
    });
    await numbered.count();
    return { rows: firsts[ranges], lookup };
  });
}

/** The row of each of some rising indices, or -1 for one that has none. */
export async function rowsOf({ rows, lookup }: Dictionary, indices: Float64Array): Promise<Float64Array> {
  const within = indices.subarray(0, lowerBound(indices, lookup ? lookup.rowOf.size : rows));
  const found = new Float64Array(indices.length).fill(-1);
  found.set(lookup ? (await lookup.rowOf.pull(within)).map((row) => row - 1) : within);
  return found;
}

export async function indicesOf({ lookup }: Dictionary, rows: Int32Array): Promise<Float64Array> {
  return lookup ? lookup.indexOf.pull(rows) : new Float64Array(rows);
}
