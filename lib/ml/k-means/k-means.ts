import type { RDD, Vector } from 'kindling';
import type { Block } from '../data/blocks.ts';
import { pack } from '../data/pack.ts';
import { type Input, inputOf, requireScorable, requireTrainable } from '../data/shape.ts';
import { requireArguments, requireNumbers } from '../options.ts';
import { freshSeed } from '../random.ts';
import type { Predictor } from '../shipping/predictor.ts';
import { type Shippable, shippable } from '../shipping/shippable.ts';
import { withBlocks } from '../training.ts';
import { lloydStep, pullCenters, type StoredCenters, storeCenters } from './lloyd.ts';
import { assign } from './nearest.ts';
import type { KMeansFields } from './predictor.ts';
import { seedCenters, survey } from './seeding.ts';

export interface KMeansOptions {
  /** The number of clusters. */
  readonly k: number;
  /** The most passes over the data after seeding. @default 20 */
  readonly iterations?: number;
  /** Training stops when moving the centres would lower the cost by less than this share of it. @default 1e-6 */
  readonly tolerance?: number;
  /** By default it follows the run's `--seed`. */
  readonly seed?: number;
}

export interface KMeansModel extends Shippable<Predictor<number>> {
  /** `k` of them, unless the data has fewer distinct vectors. */
  readonly centers: number[][];
  /** The sum of the squared distances from the training vectors to their nearest centres. */
  readonly cost: number;
  /** Maps each vector to the place in `centers` of the nearest. */
  predict<V extends Vector>(vectors: RDD<V>): RDD<number>;
}

/** The most cells in all the centres. Seeding holds four times as many, and 33 centres more. */
const MAX_CELLS = 2 ** 24;

function clusterNumbers(vectors: RDD<Vector>, stored: StoredCenters, trained: Input): RDD<number> {
  return vectors.mapPartitions(async (partition) => {
    const centers = await pullCenters(stored);
    return (function* () {
      for (const block of pack({ caller: 'predict', labels: 'none' }, partition)) {
        requireScorable(block.width, trained);
        yield* assign(block, centers).clusters;
      }
    })();
  });
}

async function fit(
  blocks: RDD<Block>,
  { k, iterations, tolerance, seed }: Required<KMeansOptions>,
): Promise<KMeansModel> {
  const found = await survey(blocks, seed);
  const { shape } = found;
  requireTrainable('kMeans', shape);
  if (shape.size === 0) throw new RangeError('kMeans: every vector is empty; give them at least one feature');
  if (Math.min(k, shape.rows) * shape.size > MAX_CELLS) {
    throw new RangeError(
      `kMeans: ${k} centres of length ${shape.size} pass the limit of ${MAX_CELLS} cells; lower k, or hash the features into fewer`,
    );
  }
  let centers = await seedCenters(blocks, found, k, seed);
  const stored = storeCenters(blocks, centers);
  for (let iteration = 1; ; iteration++) {
    const { cost, gain, means } = await lloydStep(blocks, centers, stored);
    blocks.context.metric('kMeans cost', cost);
    // The last means are not used, since their cost would take another pass to learn.
    if (iteration === iterations || gain <= tolerance * cost) {
      const { count, size, cells } = centers;
      const fields: KMeansFields = { input: inputOf(shape) };
      return {
        ...shippable(blocks.context, 'kMeans', fields, () => [{ centers: cells }]),
        centers: Array.from({ length: count }, (_, at) => Array.from(cells.subarray(at * size, (at + 1) * size))),
        cost,
        predict: (vectors) => clusterNumbers(vectors, stored, fields.input),
      };
    }
    centers = means;
    stored.vector.set(centers.cells);
  }
}

/** Lloyd's algorithm from k-means|| seeds, on dense or sparse vectors. */
export async function kMeans<V extends Vector>(vectors: RDD<V>, options: KMeansOptions): Promise<KMeansModel> {
  requireArguments('kMeans', vectors, options, ['k', 'iterations', 'tolerance', 'seed']);
  const { k, iterations = 20, tolerance = 1e-6, seed = freshSeed() } = options;
  requireNumbers('kMeans', 'a whole number of 1 or more', { k, iterations });
  requireNumbers('kMeans', 'a number of 0 or more', { tolerance });
  requireNumbers('kMeans', 'a number', { seed });
  return withBlocks(vectors, { caller: 'kMeans', labels: 'none' }, (blocks) =>
    fit(blocks, { k, iterations, tolerance, seed }),
  );
}
