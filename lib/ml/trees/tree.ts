/** A tree while it is trained. Its nodes are numbered level by level, and each array has an item for each node. */
export interface Tree {
  /** The left child, which the right one follows; or -1 for a leaf. */
  readonly lefts: number[];
  /** A place in the cuts' features. */
  readonly features: number[];
  /** A row goes left if its slot is under this. */
  readonly slots: number[];
  /** 1 if a missing value goes left. */
  readonly missingLefts: number[];
  /** What it would add to a row's margin as a leaf. */
  readonly values: number[];
  /** The sum of its rows' second derivatives. */
  readonly covers: number[];
  /** Twice the fall in the loss that its split promised. */
  readonly gains: number[];
}

/** One round of boosting: a tree for each of the model's margins. */
export type Round = readonly Tree[];

export function emptyTree(): Tree {
  return { lefts: [], features: [], slots: [], missingLefts: [], values: [], covers: [], gains: [] };
}

export function addLeaf(tree: Tree, value: number, cover: number): number {
  for (const list of [tree.features, tree.slots, tree.missingLefts, tree.gains]) list.push(0);
  tree.values.push(value);
  tree.covers.push(cover);
  return tree.lefts.push(-1) - 1;
}
