import { axpy, type RDD, type SparseVector } from 'kindling';
import type { Block } from '../data/blocks.ts';
import { mergeShapes, NO_SHAPE, type Shape, shapeOf } from '../data/shape.ts';
import { type Random, randomStream } from '../random.ts';
import { lloydStep, storeCenters } from './lloyd.ts';
import { assign, type Centers } from './nearest.ts';
import { recluster } from './recluster.ts';

/**
 * Bahmani and others' k-means||. A round draws rows with chances in proportion to their squared distance from the
 * candidates so far. Each row runs an exponential race at that rate and the earliest win, which takes one stage: the
 * usual coin flips need another before it for the total.
 */

const ROUNDS = 2;
const DRAWS_PER_CLUSTER = 2;
/** Where clusters overlap, draws are nearly even, and a few more make it much rarer that one is missed. */
const SPARE_DRAWS = 16;

interface Entrant {
  readonly time: number;
  readonly vector: SparseVector;
}

/** What the first pass finds: the data's shape, and a row drawn evenly from it. */
export interface Survey {
  readonly shape: Shape;
  readonly winners: readonly Entrant[];
}

function rowOf(block: Block, row: number): SparseVector {
  const { features } = block;
  if (block.kind === 'dense') {
    return { indices: features, values: block.values.slice(row * features.length, (row + 1) * features.length) };
  }
  const [start, end] = block.starts.subarray(row, row + 2);
  return {
    indices: Float64Array.from(block.columns.subarray(start, end), (column) => features[column]),
    values: block.values?.slice(start, end) ?? new Float64Array(end - start).fill(1),
  };
}

function earliest<T extends { readonly time: number }>(entrants: readonly T[], count: number): T[] {
  return entrants.toSorted((a, b) => a.time - b.time).slice(0, count);
}

/** The `count` earliest of `winners` and the block's rows. */
function race(winners: Entrant[], block: Block, rates: Float64Array, count: number, random: Random): Entrant[] {
  let limit = winners.length === count ? winners[count - 1].time : Infinity;
  let leaders: { time: number; row: number }[] = [];
  for (let row = 0; row < block.rows; row++) {
    const chance = random();
    // -ln(1 - chance) is at least `chance`, so most rows lose without a logarithm.
    if (!(chance < limit * rates[row])) continue;
    if (leaders.push({ time: -Math.log1p(-chance) / rates[row], row }) < 2 * count) continue;
    leaders = earliest(leaders, count);
    limit = Math.min(limit, leaders[count - 1].time);
  }
  return earliest([...winners, ...leaders.map(({ time, row }) => ({ time, vector: rowOf(block, row) }))], count);
}

export function survey(blocks: RDD<Block>, seed: number): Promise<Survey> {
  return blocks
    .mapPartitionsWithIndex((index, partition): Survey[] => {
      const random = randomStream(seed, 0, index);
      let shape = NO_SHAPE;
      let winners: Entrant[] = [];
      for (const block of partition) {
        shape = mergeShapes(shape, shapeOf(block));
        winners = race(winners, block, new Float64Array(block.rows).fill(1), 1, random);
      }
      return [{ shape, winners }];
    })
    .fold({ shape: NO_SHAPE, winners: [] }, (a, b) => ({
      shape: mergeShapes(a.shape, b.shape),
      winners: earliest([...a.winners, ...b.winners], 1),
    }));
}

function centersOf(entrants: readonly Entrant[], size: number): Centers {
  const cells = new Float64Array(entrants.length * size);
  for (const [at, { vector }] of entrants.entries()) axpy(1, vector, cells.subarray(at * size, (at + 1) * size));
  return { count: entrants.length, size, cells };
}

function drawFarFrom(blocks: RDD<Block>, centers: Centers, count: number, stream: string): Promise<Entrant[]> {
  const shared = blocks.context.broadcast(centers);
  return blocks
    .mapPartitionsWithIndex((index, partition) => {
      const random = randomStream(stream, index);
      let winners: Entrant[] = [];
      for (const block of partition)
        winners = race(winners, block, assign(block, shared.value).distances, count, random);
      return [winners];
    })
    .treeAggregate<Entrant[]>(
      [],
      (_, winners) => winners,
      (a, b) => earliest([...a, ...b], count),
    );
}

/** There are fewer than `k` only when the data has fewer distinct rows. */
export async function seedCenters(
  blocks: RDD<Block>,
  { shape, winners }: Survey,
  k: number,
  seed: number,
): Promise<Centers> {
  const { size } = shape;
  const candidates = new Map<string, Entrant>();
  const addCandidates = (entrants: readonly Entrant[]): Centers => {
    for (const entrant of entrants)
      candidates.set([...entrant.vector.indices, ...entrant.vector.values].join(), entrant);
    return centersOf([...candidates.values()], size);
  };
  let centers = addCandidates(winners);
  // Where rows repeat, a round may draw the same few many times over.
  for (let round = 1, before = 0; centers.count > before && (round <= ROUNDS || centers.count < k); round++) {
    before = centers.count;
    centers = addCandidates(
      await drawFarFrom(blocks, centers, DRAWS_PER_CLUSTER * k + SPARE_DRAWS, `${seed} ${round}`),
    );
  }
  const stored = storeCenters(blocks, centers);
  // The pass that weighs the candidates also moves each to the mean of its rows, which saves an iteration later.
  const { means, members } = await lloydStep(blocks, centers, stored);
  await stored.vector.destroy();
  return recluster(means, members, k, randomStream(seed));
}
