import type { Vector } from 'kindling';
import type { Label } from '../data/labels.ts';
import { placeIn } from '../data/numbering.ts';
import { cellsToScore } from '../data/scoring.ts';
import type { Input } from '../data/shape.ts';
import type { Arrays } from '../shipping/model-file.ts';
import { arrayIn, classify, fromMargin, requireSound, type SupervisedServing } from '../shipping/predictor.ts';
import type { Cuts } from './cuts.ts';
import type { Round, Tree } from './tree.ts';

export interface TreesFields {
  readonly input: Input;
  /** Left out for a regression. */
  readonly classes: readonly Label[] | undefined;
  /** One, or one for each class. The trees add to them in turn. */
  readonly baseMargins: readonly number[];
}

/** `sizes` has each tree's number of nodes. The other arrays have an item for each node, tree after tree. */
export type Forest = {
  readonly sizes: Int32Array;
  /** The left child's number within its tree, which the right child's follows; or -1 for a leaf. */
  readonly lefts: Int32Array;
  readonly indices: Float64Array;
  /** A value goes left if, as a 32-bit float, it is under this. */
  readonly thresholds: Float32Array;
  readonly missingLefts: Int32Array;
  readonly values: Float64Array;
};

/** The threshold of a split that sends only the missing values left. */
const LOWEST_FLOAT32 = -3.4028234663852886e38;

export function forestOf(rounds: readonly Round[], cuts: Cuts): Forest {
  const trees = rounds.flat();
  const each = (f: (tree: Tree, node: number) => number): number[] =>
    trees.flatMap((tree) => tree.lefts.map((left, node) => (left < 0 ? 0 : f(tree, node))));
  return {
    sizes: Int32Array.from(trees, ({ lefts }) => lefts.length),
    lefts: new Int32Array(trees.flatMap(({ lefts }) => lefts)),
    indices: new Float64Array(each(({ features }, node) => cuts.features[features[node]])),
    thresholds: new Float32Array(each(({ slots }, node) => Math.max(LOWEST_FLOAT32, cuts.floors[slots[node]]))),
    missingLefts: new Int32Array(each(({ missingLefts }, node) => missingLefts[node])),
    values: new Float64Array(trees.flatMap(({ values }) => values)),
  };
}

/** Gives a vector's margins. */
export function marginsFunction({ input, baseMargins }: TreesFields, arrays: Arrays): (vector: Vector) => Float64Array {
  const sizes = arrayIn(arrays, 'sizes');
  const nodes = Array.from(sizes).reduce((sum, size) => sum + size, 0);
  const [lefts, indices, thresholds, missingLefts, values] = [
    'lefts',
    'indices',
    'thresholds',
    'missingLefts',
    'values',
  ].map((name) => Float64Array.from(arrayIn(arrays, name, nodes)));
  requireSound(baseMargins.every(Number.isFinite) && input.size >= 0, 'fields');
  const roots = new Int32Array(sizes.length);
  const children = new Int32Array(nodes).fill(-1);
  for (let tree = 0, root = 0; tree < sizes.length; root += sizes[tree++]) {
    roots[tree] = root;
    requireSound(sizes instanceof Int32Array && sizes[tree] > 0, 'sizes');
    for (let node = 0; node < sizes[tree]; node++) {
      const left = Math.trunc(lefts[root + node]);
      // A child comes after its parent, so every walk ends.
      requireSound(left === -1 || (left > node && left + 1 < sizes[tree]), 'trees');
      if (left >= 0) children[root + node] = root + left;
    }
  }
  const used = Float64Array.from(new Set(indices)).sort();
  const places = Int32Array.from(indices, (index) => placeIn(used, index));

  return (vector) => {
    const cells = cellsToScore(vector, input, true);
    const row = new Float32Array(used.length);
    for (let at = 0; at < cells.indices.length; at++) {
      const place = placeIn(used, cells.indices[at]);
      if (place >= 0) row[place] = cells.values[at];
    }
    const margins = new Float64Array(baseMargins);
    for (let tree = 0; tree < roots.length; tree++) {
      let node = roots[tree];
      while (children[node] >= 0) {
        const value = row[places[node]];
        node = children[node] + (Number.isNaN(value) ? Number(missingLefts[node] === 0) : +(value >= thresholds[node]));
      }
      margins[tree % margins.length] += values[node];
    }
    return margins;
  };
}

export function treesPredictor(fields: TreesFields, arrays: Arrays): SupervisedServing {
  const { classes, baseMargins } = fields;
  const marginsOf = marginsFunction(fields, arrays);
  if (baseMargins.length === 1) return fromMargin(classes, (vector) => marginsOf(vector)[0]);
  const known = classes ?? [];
  requireSound(known.length > 1 && known.length === baseMargins.length, 'classes');
  return { classes: known, predict: (vector: Vector | object) => classify(known, marginsOf(vector as Vector)) };
}
