import type { Objective } from './gradients.ts';
import type { Forest, TreesFields } from './predictor.ts';
import type { Tree } from './tree.ts';

/** XGBoost's JSON model. */

const NO_PARENT = 2 ** 31 - 1;
const MAX_FEATURES = 2 ** 31 - 1;

function objectiveOf(objective: Objective, classes: number): object {
  if (objective === 'multiclass')
    return { name: 'multi:softprob', softmax_multiclass_param: { num_class: `${classes}` } };
  const name = objective === 'binary' ? 'binary:logistic' : 'reg:squarederror';
  return { name, reg_loss_param: { scale_pos_weight: '1' } };
}

/** `start` is the tree's first node in `forest`, and `base` is added to its values. */
function treeOf(id: number, tree: Tree, forest: Forest, start: number, base: number, features: number): object {
  const { lefts, values } = tree;
  const parents = lefts.map(() => NO_PARENT);
  for (const [node, left] of lefts.entries()) if (left >= 0) parents.fill(node, left, left + 2);
  return {
    id,
    tree_param: { num_deleted: '0', num_feature: `${features}`, num_nodes: `${lefts.length}`, size_leaf_vector: '1' },
    left_children: lefts,
    right_children: lefts.map((left) => (left < 0 ? -1 : left + 1)),
    parents,
    split_indices: lefts.map((_, node) => forest.indices[start + node]),
    split_conditions: lefts.map((left, node) => (left < 0 ? base + values[node] : forest.thresholds[start + node])),
    split_type: lefts.map(() => 0),
    default_left: tree.missingLefts,
    base_weights: values.map((value) => base + value),
    loss_changes: tree.gains,
    sum_hessian: tree.covers,
    categories: [],
    categories_nodes: [],
    categories_segments: [],
    categories_sizes: [],
  };
}

/** XGBoost refuses a number without a point or an exponent where it expects a float. */
function floatsAsText(name: string, value: unknown): unknown {
  if (!['split_conditions', 'base_weights', 'loss_changes', 'sum_hessian'].includes(name)) return value;
  return `[${(value as number[]).map((number) => number.toExponential(8))}]`;
}

export function xgboostJson(objective: Objective, fields: TreesFields, trees: readonly Tree[], forest: Forest): string {
  const { input, baseMargins } = fields;
  if (input.size > MAX_FEATURES) {
    throw new RangeError(
      `exportXgboost: XGBoost takes indices under 2^31, and these reach ${input.size - 1}; use model.save`,
    );
  }
  const perRound = baseMargins.length;
  const features = Math.max(1, input.size);
  let end = 0;
  // Versions of XGBoost differ in how they store a base margin, so the first round's leaves carry it.
  const exported = trees.map((tree, id) => {
    end += tree.lefts.length;
    return treeOf(id, tree, forest, end - tree.lefts.length, baseMargins[id] ?? 0, features);
  });
  const learner = {
    attributes: {},
    feature_names: [],
    feature_types: [],
    gradient_booster: {
      name: 'gbtree',
      model: {
        gbtree_model_param: { num_parallel_tree: '1', num_trees: `${trees.length}` },
        iteration_indptr: Array.from({ length: trees.length / perRound + 1 }, (_, round) => round * perRound),
        tree_info: trees.map((_, id) => id % perRound),
        trees: exported,
      },
    },
    learner_model_param: {
      base_score: objective === 'binary' ? '5E-1' : '0E0',
      boost_from_average: '0',
      num_class: objective === 'multiclass' ? `${perRound}` : '0',
      num_feature: `${features}`,
      num_target: '1',
    },
    objective: objectiveOf(objective, perRound),
  };
  return JSON.stringify({ learner, version: [2, 0, 0] }, floatsAsText).replace(/"(\[[^"]*\])"/g, '$1');
}
