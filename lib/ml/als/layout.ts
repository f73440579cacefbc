import type { Broadcast, RDD } from 'kindling';
import { lowerBound, numberFeatures } from '../data/numbering.ts';
import { paddedWidth } from '../simd/instance.ts';
import type { Key } from './ids.ts';
import { bothSides, type Census, type Chunk, type Side, type Sides } from './ratings.ts';

/** One shuffle gives each task a range of users with all their ratings, and a range of items with all theirs. */

export interface Confidence {
  readonly rank: number;
  readonly implicit: boolean;
  readonly alpha: number;
}

/** Some rows of one side, and their ratings. */
export interface RatedRows {
  readonly side: Side;
  readonly firstRow: number;
  /** Where each row's ratings start, and where the last row's end. */
  readonly starts: Int32Array;
  /** The rows of the other side that they rate, rising. */
  readonly others: Float64Array;
  /** Three words for each rating, as kernels.wat takes them. */
  readonly ratings: Int32Array;
  /** How many of each row's ratings count towards its penalty. */
  readonly penalized: Int32Array;
  /** The loss if every prediction were 0. */
  readonly baseLoss: number;
}

/** Ratings on their way to the task that owns `rows`. */
interface Parcel {
  readonly side: Side;
  readonly rows: Int32Array;
  readonly others: Int32Array;
  readonly ratings: Float32Array;
}

export const WORDS_PER_RATING = 3;

/** Each range's first row, and the last one's end. Ranges take about as long: solving a row costs as much as `rank` ratings. */
function rangesOf(counts: Float64Array, tasks: number, rank: number): number[] {
  const costs = new Float64Array(counts.length + 1);
  for (let row = 0; row < counts.length; row++) costs[row + 1] = costs[row] + counts[row] + rank;
  return Array.from({ length: tasks + 1 }, (_, task) =>
    lowerBound(costs, Math.floor((costs[counts.length] * task) / tasks)),
  );
}

function parcelsOf(chunk: Chunk, rows: Sides<Int32Array>, side: Side, firsts: readonly number[]): [number, Parcel][] {
  const [own, other] = [chunk.places[side], chunk.places[1 - side]];
  const [ownRows, otherRows] = [rows[side], rows[1 - side]];
  const taskOf = ownRows.map((row) => lowerBound(firsts, row + 1) - 1);
  const sizes = new Int32Array(firsts.length - 1);
  for (let at = 0; at < own.length; at++) sizes[taskOf[own[at]]]++;
  const parcels = Array.from(sizes, (size): Parcel => {
    return { side, rows: new Int32Array(size), others: new Int32Array(size), ratings: new Float32Array(size) };
  });
  const filled = new Int32Array(parcels.length);
  for (let at = 0; at < own.length; at++) {
    const parcel = parcels[taskOf[own[at]]];
    const to = filled[taskOf[own[at]]]++;
    parcel.rows[to] = ownRows[own[at]];
    parcel.others[to] = otherRows[other[at]];
    parcel.ratings[to] = chunk.ratings[at];
  }
  return [...parcels.entries()].filter(([task]) => sizes[task] > 0);
}

function gatherRows(
  parcels: readonly Parcel[],
  side: Side,
  firstRow: number,
  endRow: number,
  confidence: Confidence,
): RatedRows {
  const { rank, implicit, alpha } = confidence;
  const starts = new Int32Array(endRow - firstRow + 1);
  for (const { rows } of parcels) for (let at = 0; at < rows.length; at++) starts[rows[at] - firstRow + 1]++;
  for (let row = 1; row < starts.length; row++) starts[row] += starts[row - 1];
  const count = starts[starts.length - 1];
  const [next, penalized] = [starts.slice(), new Int32Array(endRow - firstRow)];
  const [rated, words] = [new Float64Array(count), new Int32Array(WORDS_PER_RATING * count)];
  const floats = new Float32Array(words.buffer);
  let baseLoss = 0;
  for (const { rows, others, ratings } of parcels) {
    for (let at = 0; at < rows.length; at++) {
      const to = next[rows[at] - firstRow]++;
      const rating = ratings[at];
      // Implicitly, every pair has a target of 0 and a weight of 1. A rating adds to the weight, and sets the target to 1 if it is above 0.
      const weight = implicit ? alpha * Math.abs(rating) : 1;
      const target = implicit ? +(rating > 0) * (1 + weight) : rating;
      rated[to] = others[at];
      floats[WORDS_PER_RATING * to + 1] = weight;
      floats[WORDS_PER_RATING * to + 2] = target;
      penalized[rows[at] - firstRow] += +(!implicit || rating > 0);
      baseLoss += implicit ? target : rating * rating;
    }
  }
  const { features, columns } = numberFeatures(rated);
  const rowBytes = 8 * paddedWidth(rank);
  for (let at = 0; at < count; at++) words[WORDS_PER_RATING * at] = columns[at] * rowBytes;
  return { side, firstRow, starts, others: features, ratings: words, penalized, baseLoss };
}

export function layOut(
  chunks: RDD<Chunk>,
  { counts }: Census,
  rowOf: Broadcast<Sides<Map<Key, number>>>,
  tasks: number,
  confidence: Confidence,
): RDD<RatedRows> {
  const firsts = bothSides((side) => rangesOf(counts[side], tasks, confidence.rank));
  return chunks
    .flatMap((chunk) => {
      const rows = bothSides((side) =>
        Int32Array.from(chunk.keys[side], (key) => rowOf.value[side].get(key) as number),
      );
      return bothSides((side) => parcelsOf(chunk, rows, side, firsts[side])).flat();
    })
    .partitionBy(tasks, (task) => task)
    .values()
    .mapPartitionsWithIndex((task, [...parcels]) =>
      bothSides((side) => {
        const own = parcels.filter((parcel) => parcel.side === side);
        return gatherRows(own, side, firsts[side][task], firsts[side][task + 1], confidence);
      }),
    );
}
