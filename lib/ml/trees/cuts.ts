import type { RDD } from 'kindling';
import type { Block } from '../data/blocks.ts';
import { lowerBound, numberFeatures } from '../data/numbering.ts';
import type { Survey } from '../data/survey.ts';
import { randomStream } from '../random.ts';

/**
 * Where trees may split. A histogram has a run of slots for each feature: first one for its missing values, and then
 * its bins, rising. Values are compared as 32-bit floats, as XGBoost compares them.
 */
export interface Cuts {
  /** The indices of the features that vary in the sample, rising. */
  readonly features: Float64Array;
  /** Each feature's first slot, and the end of the last feature's. */
  readonly starts: Int32Array;
  /** The least value of each slot's bin. It is -Infinity for a feature's first two slots. */
  readonly floors: Float32Array;
  /** The slot of each feature's 0, which sparse rows leave out. */
  readonly zeros: Int32Array;
}

/** Some rows' cells, but for the zeros. */
interface Sample {
  readonly rows: number;
  readonly indices: Float64Array;
  readonly values: Float32Array;
}

/** The sample has about this many cells, or more if that is under this many rows. */
const SAMPLE_CELLS = 2 ** 21;
const MIN_SAMPLE_ROWS = 5000;

function sampleBlock(block: Block, share: number, random: () => number): Sample {
  const [indices, values]: number[][] = [[], []];
  const { features } = block;
  const sparse = block.kind === 'sparse' ? block : undefined;
  let rows = 0;
  for (let row = 0; row < block.rows; row++) {
    if (random() >= share) continue;
    rows++;
    const start = sparse ? sparse.starts[row] : row * features.length;
    for (let cell = start, end = sparse ? sparse.starts[row + 1] : start + features.length; cell < end; cell++) {
      const value = block.values === undefined ? 1 : Math.fround(block.values[cell]);
      if (value === 0) continue;
      indices.push(features[sparse ? sparse.columns[cell] : cell - start]);
      values.push(value);
    }
  }
  return { rows, indices: new Float64Array(indices), values: new Float32Array(values) };
}

/** The floors of all bins but the first, from one feature's sampled values, which it sorts. */
export function floorsOf(sampled: Float32Array, zeros: number, bins: number): number[] {
  const [values, counts]: number[][] = [[], []];
  const add = (value: number, count: number): void => {
    if (values.at(-1) === value) counts[counts.length - 1] += count;
    else if (count > 0 && !Number.isNaN(value)) counts[values.push(value) - 1] = count;
  };
  const negatives = lowerBound(sampled.sort(), 0);
  for (let at = 0; at < negatives; at++) add(sampled[at], 1);
  add(0, zeros);
  for (let at = negatives; at < sampled.length; at++) add(sampled[at], 1);

  const floors: number[] = [];
  let unbinned = counts.reduce((sum, count) => sum + count, 0);
  for (let at = 0, inBin = 0; at + 1 < values.length && floors.length + 1 < bins; at++) {
    inBin += counts[at];
    const binsLeft = bins - floors.length;
    // A bin also ends before a value that fills one by itself, and wherever there is a bin to spare for each value.
    if (Math.max(inBin, counts[at + 1]) < unbinned / binsLeft && values.length - at > binsLeft) continue;
    const middle = Math.fround((values[at] + values[at + 1]) / 2);
    const floor = middle > values[at] ? middle : values[at + 1];
    if (Number.isFinite(floor)) floors.push(floor);
    unbinned -= inBin;
    inBin = 0;
  }
  return floors;
}

/** The samples' values, sorted by feature. */
function byFeature(samples: readonly Sample[]): { features: Float64Array; starts: Int32Array; values: Float32Array } {
  const indices = new Float64Array(samples.reduce((sum, sample) => sum + sample.indices.length, 0));
  let cell = 0;
  for (const sample of samples) {
    indices.set(sample.indices, cell);
    cell += sample.indices.length;
  }
  const { features, columns } = numberFeatures(indices);
  const starts = new Int32Array(features.length + 1);
  for (let at = 0; at < columns.length; at++) starts[columns[at] + 1]++;
  for (let place = 0; place < features.length; place++) starts[place + 1] += starts[place];
  const [next, values] = [starts.slice(), new Float32Array(columns.length)];
  cell = 0;
  for (const sample of samples) {
    for (let at = 0; at < sample.values.length; at++) values[next[columns[cell++]]++] = sample.values[at];
  }
  return { features, starts, values };
}

function cutsOf(samples: readonly Sample[], bins: number): Cuts {
  const rows = samples.reduce((sum, sample) => sum + sample.rows, 0);
  const sorted = byFeature(samples);
  const [features, starts, floors, zeros]: number[][] = [[], [0], [], []];
  for (const [place, index] of sorted.features.entries()) {
    const values = sorted.values.subarray(sorted.starts[place], sorted.starts[place + 1]);
    const own = floorsOf(values, rows - values.length, bins);
    // Sorting put NaN last. A feature with one value still tells something by being missing.
    if (own.length === 0 && !Number.isNaN(values.at(-1))) continue;
    features.push(index);
    zeros.push(floors.length + 1 + own.filter((floor) => floor <= 0).length);
    starts.push(floors.push(-Infinity, -Infinity, ...own));
  }
  return {
    features: new Float64Array(features),
    starts: new Int32Array(starts),
    floors: new Float32Array(floors),
    zeros: new Int32Array(zeros),
  };
}

/** One stage. Each feature gets up to `bins` bins, of about as many rows each. */
export async function findCuts(
  blocks: RDD<Block>,
  { shape, cells }: Survey,
  bins: number,
  seed: number,
): Promise<Cuts> {
  const share = Math.max(SAMPLE_CELLS / cells, MIN_SAMPLE_ROWS / shape.rows);
  const samples = blocks.mapPartitionsWithIndex(function* (index, partition) {
    const random = randomStream(seed, 'cuts', index);
    for (const block of partition) yield sampleBlock(block, share, random);
  });
  return cutsOf(await samples.collect(), bins);
}
