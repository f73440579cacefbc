import { describe } from '../options.ts';

export type Label = number | string;

/** A model has a share of its weights or trees for each class. More than this are most likely numbers or ids. */
export const MAX_CLASSES = 1000;

export function requireLabel(caller: string, label: unknown): Label {
  if (typeof label === 'string' || Number.isFinite(label)) return label as Label;
  throw new TypeError(
    `${caller}: a label is ${describe(label)}, and must be a number or a string; convert it, or filter its row out`,
  );
}

/** Numbers come before strings. */
export function compareLabels(a: Label, b: Label): number {
  if (typeof a !== typeof b) return typeof a === 'number' ? -1 : 1;
  return a < b ? -1 : Number(a > b);
}

export function isPositive(label: number): boolean {
  return label === 1;
}

/** `labels` are the distinct ones, or at least three of them. */
export function requireTwoClasses(caller: string, labels: readonly number[], otherwise = ''): void {
  if ([0, -1].some((negative) => labels.every((label) => label === 1 || label === negative))) return;
  const found = labels.toSorted((a, b) => a - b).map(describe);
  const third = labels.length > 2 ? ', so there is a third class' : '';
  throw new RangeError(
    `${caller}: the labels include ${found.slice(0, 6).join(', ')}${third}; map them to 0 and 1, or to -1 and +1${otherwise}`,
  );
}

export function requireSeveralClasses(caller: string, labels: readonly Label[]): void {
  if (labels.length === 1) {
    throw new RangeError(`${caller}: every label is ${describe(labels[0])}; it needs rows of both classes`);
  }
  if (labels.length > MAX_CLASSES) {
    throw new RangeError(`${caller}: there are over ${MAX_CLASSES} classes; merge the rare ones, or use a regression`);
  }
  requireOneType(caller, labels);
}

/** 1 and "1" would count as two classes. */
export function requireOneType(caller: string, labels: readonly Label[]): void {
  const twin = labels.find((label) => typeof label === 'number' && labels.includes(String(label)));
  if (twin !== undefined) {
    throw new TypeError(`${caller}: the labels include both ${twin} and "${twin}"; convert them all to one type`);
  }
}

/** The negative and the positive label of a training set, which must have both and no other. */
export function binaryClasses(caller: string, labels: readonly number[], otherwise = ''): [number, number] {
  requireTwoClasses(caller, labels, otherwise);
  requireSeveralClasses(caller, labels);
  return [labels.includes(-1) ? -1 : 0, 1];
}
