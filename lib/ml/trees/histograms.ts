import { type BinnedBlock, sparseSlot } from './binned.ts';
import type { Cuts } from './cuts.ts';
import { differentiate, type Loss } from './gradients.ts';
import type { Round, Tree } from './tree.ts';

/** A task's part in boosting: it takes its rows down the trees, and sums their derivatives by slot. */

export interface Request {
  /** The trees so far. */
  readonly finished: readonly Round[];
  readonly growing: Round;
  /** For each growing tree, the nodes whose histograms are wanted. */
  readonly nodes: readonly (readonly number[])[];
}

export interface Sums {
  /** For each wanted node in turn: a first and a second derivative for each slot, and then for all its rows. */
  readonly histograms: Float64Array;
  /** Of the finished trees. */
  loss: number;
  validationLoss: number;
}

/** A block's rows, grouped by the node of one tree that they have reached. */
interface Grouping {
  readonly order: Uint16Array;
  /** Each node's start and end in `order`, for the nodes that rows have reached. */
  readonly bounds: number[];
}

/** What follows from a block and the trees so far. */
interface Progress {
  rounds: number;
  readonly margins: Float64Array;
  readonly groupings: readonly Grouping[];
  readonly derivatives: Float64Array;
  /** Undefined while `derivatives` are not those of `margins`. */
  loss: number | undefined;
}

/**
 * A worker keeps a block's progress for as long as its cache holds that block, so nothing is stored from round to round.
 * One that meets the block anew takes it through the same trees, in the same order, to the same bits.
 */
const progressOf = new WeakMap<BinnedBlock, Progress>();

function regroupAtRoot({ order, bounds }: Grouping): void {
  for (let row = 0; row < order.length; row++) order[row] = row;
  bounds.splice(0, bounds.length, 0, order.length);
}

function freshProgress({ rows }: BinnedBlock, { baseMargins }: Loss): Progress {
  const margins = new Float64Array(rows * baseMargins.length);
  const groupings = baseMargins.map((margin, k): Grouping => {
    margins.fill(margin, k * rows, (k + 1) * rows);
    return { order: new Uint16Array(rows).map((_, row) => row), bounds: [0, rows] };
  });
  return { rounds: 0, margins, groupings, derivatives: new Float64Array(2 * margins.length), loss: undefined };
}

/** Puts the rows that go left first, keeping their order, and gives their count. It has no branch on the way taken. */
function partition(
  block: BinnedBlock,
  cuts: Cuts,
  tree: Tree,
  node: number,
  order: Uint16Array,
  spare: Uint16Array,
): number {
  const { isDense, slots } = block;
  const width = cuts.features.length;
  const feature = tree.features[node] | 0;
  // The slot of missing values is a feature's first, so what goes left is one run of slots either way.
  const first = (cuts.starts[feature] + 1 - tree.missingLefts[node]) | 0;
  const span = (tree.slots[node] - first) >>> 0;
  let lefts = 0;
  for (let at = 0; at < order.length; at++) {
    const row = order[at];
    const slot = isDense ? slots[row * width + feature] : sparseSlot(block, row, cuts, feature);
    order[lefts] = row;
    spare[at - lefts] = row;
    lefts += +((slot - first) >>> 0 < span);
  }
  order.set(spare.subarray(0, order.length - lefts), lefts);
  return lefts;
}

/** Takes the rows through the splits that they have not yet been through. */
function descend(block: BinnedBlock, cuts: Cuts, tree: Tree, { order, bounds }: Grouping, spare: Uint16Array): void {
  for (let node = 0; node < tree.lefts.length; node++) {
    if (2 * tree.lefts[node] < bounds.length) continue;
    const [start, end] = [bounds[2 * node], bounds[2 * node + 1]];
    const middle = start + partition(block, cuts, tree, node, order.subarray(start, end), spare);
    bounds.push(start, middle, middle, end);
  }
}

function addLeaves({ lefts, values }: Tree, { order, bounds }: Grouping, margins: Float64Array): void {
  for (let node = 0; node < lefts.length; node++) {
    if (lefts[node] >= 0) continue;
    const value = values[node];
    for (let at = bounds[2 * node], end = bounds[2 * node + 1]; at < end; at++) margins[order[at]] += value;
  }
}

/** Whether a worker has gone further than `request`, as when a stage that it has run is run again. */
function isAhead({ rounds, groupings }: Progress, { finished, growing }: Request): boolean {
  if (rounds !== finished.length) return rounds > finished.length;
  return groupings.some(({ bounds }, k) => bounds.length > 2 * Math.max(1, growing[k]?.lefts.length ?? 0));
}

function catchUp(block: BinnedBlock, cuts: Cuts, loss: Loss, request: Request, spare: Uint16Array): Progress {
  const kept = progressOf.get(block);
  const progress = kept && !isAhead(kept, request) ? kept : freshProgress(block, loss);
  // While it changes it is not kept, so that an attempt which ends halfway leaves nothing behind.
  progressOf.delete(block);
  const { margins, groupings, derivatives } = progress;
  for (; progress.rounds < request.finished.length; progress.rounds++) {
    for (const [k, tree] of request.finished[progress.rounds].entries()) {
      descend(block, cuts, tree, groupings[k], spare);
      addLeaves(tree, groupings[k], margins.subarray(k * block.rows));
      regroupAtRoot(groupings[k]);
    }
    progress.loss = undefined;
  }
  progress.loss ??= differentiate(block, loss, margins, derivatives);
  for (const [k, tree] of request.growing.entries()) descend(block, cuts, tree, groupings[k], spare);
  progressOf.set(block, progress);
  return progress;
}

function addRows(
  { starts, slots }: BinnedBlock,
  rows: Uint16Array,
  derivatives: Float64Array,
  histogram: Float64Array,
): void {
  let slopes = 0;
  let curvatures = 0;
  for (let at = 0; at < rows.length; at++) {
    const row = rows[at];
    const slope = derivatives[2 * row];
    const curvature = derivatives[2 * row + 1];
    slopes += slope;
    curvatures += curvature;
    for (let cell = starts[row], end = starts[row + 1]; cell < end; cell++) {
      const place = slots[cell] << 1;
      histogram[place] += slope;
      histogram[place | 1] += curvature;
    }
  }
  histogram[histogram.length - 2] += slopes;
  histogram[histogram.length - 1] += curvatures;
}

export function histogramLength(cuts: Cuts): number {
  return 2 * (cuts.floors.length + 1);
}

export function sumBlocks(blocks: Iterable<BinnedBlock>, cuts: Cuts, loss: Loss, request: Request): Sums {
  const length = histogramLength(cuts);
  const sums = { histograms: new Float64Array(length * request.nodes.flat().length), loss: 0, validationLoss: 0 };
  const spare = new Uint16Array(2 ** 16);
  for (const block of blocks) {
    const progress = catchUp(block, cuts, loss, request, spare);
    sums[block.isValidation ? 'validationLoss' : 'loss'] += progress.loss as number;
    if (block.isValidation) continue;
    let start = 0;
    for (const [k, nodes] of request.nodes.entries()) {
      const { order, bounds } = progress.groupings[k];
      const derivatives = progress.derivatives.subarray(2 * k * block.rows);
      for (const node of nodes) {
        const rows = order.subarray(bounds[2 * node], bounds[2 * node + 1]);
        addRows(block, rows, derivatives, sums.histograms.subarray(start, start + length));
        start += length;
      }
    }
  }
  return sums;
}

export function mergeSums(a: Sums, b: Sums): Sums {
  const { histograms } = a;
  for (let at = 0; at < histograms.length; at++) histograms[at] += b.histograms[at];
  return { histograms, loss: a.loss + b.loss, validationLoss: a.validationLoss + b.validationLoss };
}
