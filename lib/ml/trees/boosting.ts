import type { Cuts } from './cuts.ts';
import { histogramLength, type Sums } from './histograms.ts';
import type { Request } from './progress.ts';
import { addZeros, bestSplit, type Regularization } from './splits.ts';
import { addLeaf, emptyTree, type Round, type Tree } from './tree.ts';

/** Grows the trees. It sees rows only through `sum`, which is a stage, or a loop in a task that has them all. */

export interface Growth extends Regularization {
  readonly cuts: Cuts;
  /** The trees in a round. */
  readonly margins: number;
  readonly trees: number;
  readonly depth: number;
  readonly learningRate: number;
  /** Infinite without validation rows. */
  readonly patience: number;
}

/** `losses[n]` is the summed loss of the first `n` rounds. */
export interface History {
  readonly rounds: Round[];
  readonly losses: number[];
  readonly validationLosses: number[];
  isDone: boolean;
}

export type Summer = (request: Request) => Sums | Promise<Sums>;

/** A node whose histogram is wanted. Its larger sibling's is their parent's less its own, and needs no rows. */
interface Wanted {
  readonly node: number;
  readonly sibling?: { readonly node: number; readonly parent: Float64Array };
}

function leafFor(tree: Tree, slope: number, curvature: number, { learningRate, l2 }: Growth): number {
  return addLeaf(tree, curvature + l2 > 0 ? (-learningRate * slope) / (curvature + l2) : 0, curvature);
}

function splitNode(tree: Tree, node: number, histogram: Float64Array, growth: Growth): Wanted[] {
  const [slopes, curvatures] = histogram.subarray(-2);
  if (node === 0) leafFor(tree, slopes, curvatures, growth);
  const split = bestSplit(histogram, growth.cuts, growth);
  if (!split) return [];
  const left = leafFor(tree, split.slope, split.curvature, growth);
  const right = leafFor(tree, slopes - split.slope, curvatures - split.curvature, growth);
  tree.lefts[node] = left;
  tree.features[node] = split.feature;
  tree.slots[node] = split.slot;
  tree.missingLefts[node] = Number(split.missingLeft);
  tree.gains[node] = split.gain;
  const [smaller, larger] = 2 * split.curvature <= curvatures ? [left, right] : [right, left];
  return [{ node: smaller, sibling: { node: larger, parent: histogram } }];
}

function subtract(from: Float64Array, part: Float64Array): Float64Array {
  for (let at = 0; at < from.length; at++) from[at] -= part[at];
  return from;
}

/** Adds a level to each tree, and gives the nodes that the next level needs. */
function growLevel(growing: Round, wanted: readonly Wanted[][], histograms: Float64Array, growth: Growth): Wanted[][] {
  const length = histogramLength(growth.cuts);
  let end = 0;
  return growing.map((tree, k) =>
    wanted[k].flatMap(({ node, sibling }) => {
      end += length;
      const own = addZeros(histograms.subarray(end - length, end), growth.cuts);
      const known: [number, Float64Array][] = [[node, own]];
      if (sibling) known.push([sibling.node, subtract(sibling.parent, own)]);
      return known.sort((a, b) => a[0] - b[0]).flatMap(([each, histogram]) => splitNode(tree, each, histogram, growth));
    }),
  );
}

/** How many rounds give the least validation loss. */
export function bestRoundCount({ validationLosses }: History): number {
  return validationLosses.reduce((best, loss, count) => (loss < validationLosses[best] ? count : best), 0);
}

/** Judges the rounds so far, and adds one unless that ends training. It calls `sum` once for each level. */
export async function boostOnce(history: History, growth: Growth, sum: Summer): Promise<void> {
  const { rounds } = history;
  const growing = Array.from({ length: rounds.length < growth.trees ? growth.margins : 0 }, emptyTree);
  let wanted: Wanted[][] = growing.map(() => [{ node: 0 }]);
  for (let level = 0; level === 0 || (level < growth.depth && wanted.flat().length > 0); level++) {
    const sums = await sum({ finished: rounds, growing, nodes: wanted.map((own) => own.map(({ node }) => node)) });
    if (level === 0) {
      history.losses.push(sums.loss);
      history.validationLosses.push(sums.validationLoss);
      const hasOverflowed = !Number.isFinite(sums.loss);
      history.isDone =
        growing.length === 0 || hasOverflowed || rounds.length - bestRoundCount(history) >= growth.patience;
      if (history.isDone) return;
    }
    wanted = growLevel(growing, wanted, sums.histograms, growth);
  }
  rounds.push(growing);
}
