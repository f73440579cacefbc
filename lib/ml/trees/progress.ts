import { placesArray } from '../data/numbering.ts';
import { type BinnedBlock, sparseSlot } from './binned.ts';
import type { Cuts } from './cuts.ts';
import { differentiate, type Loss } from './gradients.ts';
import type { Round, Tree } from './tree.ts';

/** Takes a block's rows down the trees. */

export interface Request {
  /** The rounds so far. A worker mostly needs only the last, and so need not decode the rest. */
  readonly finished: { readonly length: number; at(round: number): Round | undefined };
  readonly growing: Round;
  /** For each growing tree, the nodes whose histograms are wanted. */
  readonly nodes: readonly (readonly number[])[];
}

/** A block's rows, grouped by the node of one tree that they have reached. */
interface Grouping {
  readonly order: Uint16Array;
  /** Each node's start and end in `order`, for the nodes that rows have reached. */
  readonly bounds: number[];
}

type Column = BinnedBlock['slots'];

/** What follows from a block and the trees so far. */
export interface Progress {
  rounds: number;
  readonly margins: Float64Array;
  readonly groupings: readonly Grouping[];
  readonly derivatives: Float64Array;
  /** A dense block's slots by feature, since a split reads one feature of many rows. */
  readonly columns: Column[];
  sparseColumn?: Column;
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
  return {
    rounds: 0,
    margins,
    groupings,
    columns: [],
    derivatives: new Float64Array(2 * margins.length),
    loss: undefined,
  };
}

/** A feature's slots, by row. For a sparse block, only those of `rows` are filled in. */
function columnOf(block: BinnedBlock, cuts: Cuts, feature: number, rows: Uint16Array, progress: Progress): Column {
  const { columns } = progress;
  if (columns[feature]) return columns[feature];
  if (!block.isDense) {
    progress.sparseColumn ??= placesArray(cuts.floors.length, block.rows);
    const column = progress.sparseColumn;
    for (let at = 0; at < rows.length; at++) column[rows[at]] = sparseSlot(block, rows[at], cuts, feature);
    return column;
  }
  const column = placesArray(cuts.floors.length, block.rows);
  const width = cuts.features.length;
  for (let row = 0; row < column.length; row++) column[row] = block.slots[row * width + feature];
  columns[feature] = column;
  return column;
}

/** Puts the rows with a slot from `first` up to `end` first, in their order, and counts them. Which way a row goes takes no branch. */
function partition(rows: Uint16Array, column: Column, first: number, end: number, spare: Uint16Array): number {
  let lefts = 0;
  for (let at = 0; at < rows.length; at++) {
    const row = rows[at];
    const slot = column[row];
    rows[lefts] = row;
    spare[(at - lefts) | 0] = row;
    lefts = (lefts + (((slot - end) & (first - 1 - slot)) >>> 31)) | 0;
  }
  rows.set(spare.subarray(0, rows.length - lefts), lefts);
  return lefts;
}

/** Takes the rows through the splits of tree `k` that they have not yet been through. */
function descend(block: BinnedBlock, cuts: Cuts, tree: Tree, progress: Progress, k: number, spare: Uint16Array): void {
  const { order, bounds } = progress.groupings[k];
  for (let node = 0; node < tree.lefts.length; node++) {
    if (2 * tree.lefts[node] < bounds.length) continue;
    const [start, end] = [bounds[2 * node], bounds[2 * node + 1]];
    const [rows, feature] = [order.subarray(start, end), tree.features[node]];
    // The slot of missing values is a feature's first, so what goes left is one run of slots either way.
    const first = cuts.starts[feature] + 1 - tree.missingLefts[node];
    const middle =
      start + partition(rows, columnOf(block, cuts, feature, rows, progress), first, tree.slots[node], spare);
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

export function catchUp(block: BinnedBlock, cuts: Cuts, loss: Loss, request: Request, spare: Uint16Array): Progress {
  const kept = progressOf.get(block);
  const progress = kept && !isAhead(kept, request) ? kept : freshProgress(block, loss);
  // While it changes it is not kept, so that an attempt which ends halfway leaves nothing behind.
  progressOf.delete(block);
  const { margins, groupings, derivatives } = progress;
  for (; progress.rounds < request.finished.length; progress.rounds++) {
    for (const [k, tree] of (request.finished.at(progress.rounds) as Round).entries()) {
      descend(block, cuts, tree, progress, k, spare);
      addLeaves(tree, groupings[k], margins.subarray(k * block.rows));
      regroupAtRoot(groupings[k]);
    }
    progress.loss = undefined;
  }
  progress.loss ??= differentiate(block, loss, margins, derivatives);
  for (const [k, tree] of request.growing.entries()) descend(block, cuts, tree, progress, k, spare);
  progressOf.set(block, progress);
  return progress;
}
