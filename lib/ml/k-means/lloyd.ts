import type { BigVector, RDD } from 'kindling';
import type { Block } from '../data/blocks.ts';
import { type Assignment, addToClusters, assign, type Centers } from './nearest.ts';

/** Centres in the parameter store. */
export interface StoredCenters {
  readonly count: number;
  readonly size: number;
  readonly vector: BigVector;
}

export function storeCenters(blocks: RDD<Block>, { count, size, cells }: Centers): StoredCenters {
  const vector = blocks.context.ps.vector(cells.length);
  vector.set(cells);
  return { count, size, vector };
}

export async function pullCenters({ count, size, vector }: StoredCenters): Promise<Centers> {
  return { count, size, cells: await vector.pull() };
}

/** How the rows fall among some centres. */
interface Census {
  /** The sum of the squared distances from the rows to their nearest centres. */
  cost: number;
  readonly members: Float64Array;
}

export interface Step extends Census {
  /** The mean of each centre's members. A centre that has none stays where it is. */
  readonly means: Centers;
  /** Moving the centres to the means lowers the cost by at least this. */
  readonly gain: number;
}

function countMembers(census: Census, { clusters, distances }: Assignment): void {
  const { members } = census;
  let cost = 0;
  for (let row = 0; row < clusters.length; row++) {
    members[clusters[row]]++;
    cost += distances[row];
  }
  census.cost += cost;
}

/** Completes a step from the sum of each cluster's rows, which it turns into the means. */
export function finishStep({ count, size, cells }: Centers, sums: Float64Array, { cost, members }: Census): Step {
  let gain = 0;
  for (let at = 0; at < sums.length; at++) {
    const weight = members[Math.floor(at / size)];
    sums[at] = weight > 0 ? sums[at] / weight : cells[at];
    gain += weight * (sums[at] - cells[at]) ** 2;
  }
  return { cost, members, gain, means: { count, size, cells: sums } };
}

/** One stage of Lloyd's algorithm. `stored` holds `centers`. */
export async function lloydStep(blocks: RDD<Block>, centers: Centers, stored: StoredCenters): Promise<Step> {
  const sums = stored.vector.duplicate();
  const census = await blocks
    .mapPartitions(async (partition) => {
      const pulled = await pullCenters(stored);
      const own: Census = { cost: 0, members: new Float64Array(pulled.count) };
      const ownSums = new Float64Array(pulled.cells.length);
      for (const block of partition) {
        const assignment = assign(block, pulled);
        countMembers(own, assignment);
        addToClusters(block, assignment.clusters, pulled.size, ownSums);
      }
      sums.increment(ownSums);
      return [own];
    })
    .reduce((a, b) => ({ cost: a.cost + b.cost, members: a.members.map((count, at) => count + b.members[at]) }));
  const step = finishStep(centers, await sums.pull(), census);
  await sums.destroy();
  return step;
}
