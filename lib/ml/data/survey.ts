import type { RDD } from 'kindling';
import type { Block } from './blocks.ts';
import { compareLabels, type Label, MAX_CLASSES } from './labels.ts';
import { mergeShapes, NO_SHAPE, requireTrainable, type Shape, shapeOf } from './shape.ts';

/** What every supervised trainer learns in the stage that reads its points. */
export interface Survey {
  readonly shape: Shape;
  /** How many values the rows store. */
  readonly cells: number;
  /** The sum of the rows' weights. */
  readonly mass: number;
  /** The distinct labels, if they were packed as numbers: three at most, which is enough to refuse a third class. */
  readonly labels: readonly number[];
  /** Each label's mass, if they were packed as classes. It stops growing past the most that a model may have. */
  readonly classMasses: Map<Label, number>;
}

export function massOf({ rows, weights }: Block): number {
  return weights?.reduce((sum, weight) => sum + weight, 0) ?? rows;
}

export function cellsOf(block: Block): number {
  return block.kind === 'dense' ? block.values.length : block.columns.length;
}

function distinctLabels(labels: ArrayLike<number>): number[] {
  const distinct: number[] = [];
  for (let at = 0; at < labels.length && distinct.length < 3; at++) {
    if (!distinct.includes(labels[at])) distinct.push(labels[at]);
  }
  return distinct;
}

function surveyBlock(block: Block): Survey {
  const { classes, labels, weights } = block;
  const masses = new Float64Array(classes.length);
  if (classes.length > 0) for (let row = 0; row < labels.length; row++) masses[labels[row]] += weights?.[row] ?? 1;
  return {
    shape: shapeOf(block),
    cells: cellsOf(block),
    mass: massOf(block),
    labels: classes.length > 0 ? [] : distinctLabels(labels),
    classMasses: new Map(classes.map((label, at) => [label, masses[at]])),
  };
}

function mergeSurveys(a: Survey, b: Survey): Survey {
  const classMasses = new Map(a.classMasses);
  for (const [label, mass] of b.classMasses) {
    if (classMasses.size <= MAX_CLASSES) classMasses.set(label, (classMasses.get(label) ?? 0) + mass);
  }
  return {
    shape: mergeShapes(a.shape, b.shape),
    cells: a.cells + b.cells,
    mass: a.mass + b.mass,
    labels: distinctLabels([...a.labels, ...b.labels]),
    classMasses,
  };
}

/** One stage, which also takes a measure of the trainer's own. It refuses a training set that no model could use. */
export async function surveyWith<T>(
  caller: string,
  blocks: RDD<Block>,
  zero: T,
  measure: (block: Block) => T,
  merge: (a: T, b: T) => T,
): Promise<[Survey, T]> {
  const none: Survey = { shape: NO_SHAPE, cells: 0, mass: 0, labels: [], classMasses: new Map() };
  const mergeBoth = (a: [Survey, T], b: [Survey, T]): [Survey, T] => [mergeSurveys(a[0], b[0]), merge(a[1], b[1])];
  const found = await blocks.treeAggregate<[Survey, T]>(
    [none, zero],
    (total, block) => mergeBoth(total, [surveyBlock(block), measure(block)]),
    mergeBoth,
  );
  requireTrainable(caller, found[0].shape);
  return found;
}

/** The classes in the order that a model numbers them. */
export function classesOf({ classMasses }: Survey): Label[] {
  return [...classMasses.keys()].sort(compareLabels);
}

/** Each row's place in `classes`, or -1 for a label that is not there. */
export function classNumbers(block: Block, classes: readonly Label[]): Float64Array {
  const places = block.classes.map((label) => classes.indexOf(label));
  const numbers = new Float64Array(block.rows);
  for (let row = 0; row < numbers.length; row++) numbers[row] = places[block.labels[row]];
  return numbers;
}
