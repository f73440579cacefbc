import { align, type Cells, indexAt, inLayoutOf, noCells } from './cells.ts';
import { compileInitializer, type Initializer } from './initializer.ts';
import type { CellType, Range, Shape } from './model.ts';
import {
  isZero,
  LIMITS,
  MIN_MAGNITUDE,
  newValues,
  plus,
  requireStorable,
  requireValue,
  type Scalar,
  scaled,
  stored,
  typeOf,
  type Values,
} from './values.ts';

/** What psFuncs and reductions do to one part of a model, in the driver or in a task. Indices are the vector's own. */

/** A function of each cell of one or two vectors. */
type Formula =
  | { readonly kind: 'scale' | 'axpy'; readonly a: Scalar }
  | { readonly kind: 'copyFrom' | 'map' | 'mapWithIndex' | 'zipMap' };

export type Transform = Initializer | Formula;

export function isInitializer(transform: Transform): transform is Initializer {
  return transform.kind === 'fill' || transform.kind === 'randomUniform' || transform.kind === 'randomNormal';
}

export type Reduction = 'sum' | 'min' | 'max' | 'nnz' | 'norm' | 'dot' | 'aggregate';

/** The user's part in an operation. */
export interface PsFunc {
  readonly f: (...args: never[]) => unknown;
  /** For `aggregate`. */
  readonly zero?: unknown;
}

const SMALLEST_FLOAT32 = 2 ** -149;

type Call = (a: unknown, b?: unknown) => unknown;

/** The new value for each place of the aligned inputs. */
function valuesOf(formula: Formula, type: CellType, inputs: readonly Cells[], f: Call): (at: number) => unknown {
  const [x, y] = inputs.map((input) => input.values);
  switch (formula.kind) {
    case 'scale':
      return (at) => scaled(type, formula.a, x[at]);
    case 'axpy':
      return (at) => plus(x[at], requireValue(type, scaled(type, formula.a, y[at]), indexAt(inputs[0], at)));
    case 'copyFrom':
      return (at) => x[at];
    case 'map':
      return (at) => f(x[at]);
    case 'mapWithIndex':
      return (at) => f(x[at], indexAt(inputs[0], at));
    case 'zipMap':
      return (at) => f(x[at], y[at]);
  }
}

/**
 * What an optimizer does every iteration, in a loop without calls. It stops at the first result that needs a closer
 * look, and returns how many it has written.
 */
function linearPrefix(formula: Formula, type: CellType, inputs: readonly Cells[], out: Values): number {
  const [x, y = x] = inputs.map((input) => input.values);
  if (!type.startsWith('float') || x instanceof BigInt64Array || y instanceof BigInt64Array) return 0;
  if (formula.kind !== 'axpy' && formula.kind !== 'scale' && formula.kind !== 'copyFrom') return 0;
  const own = formula.kind === 'axpy' ? 1 : 0;
  const a = 'a' in formula ? Number(formula.a) : 1;
  const limit = LIMITS[type];
  const tiny = type === 'float32' ? SMALLEST_FLOAT32 : MIN_MAGNITUDE;
  for (let at = 0; at < out.length; at++) {
    const value = own * (x[at] as number) + a * (y[at] as number);
    const size = Math.abs(value);
    if (!(size <= limit)) return at;
    out[at] = size < tiny ? 0 : value;
  }
  return out.length;
}

/** New cells for `part` of a vector of a model of the `target` shape. The sources are left as they are. */
export function transformCells(
  transform: Transform,
  target: Shape,
  { start, end }: Range,
  sources: readonly Cells[],
  psFunc?: PsFunc,
): Cells {
  const { type } = target;
  if (isInitializer(transform)) {
    if (target.isSparse) return noCells(target, { start, end });
    const values = newValues(type, end - start);
    compileInitializer(type, transform)(values, 0, start, values.length);
    return { start, end, width: target.entryCells, values };
  }
  const inputs = align(sources).map((input) => ({ ...input, width: 1 }));
  const valueAt = valuesOf(transform, type, inputs, psFunc?.f as Call);
  const values = newValues(type, inputs[0].values.length);
  for (let at = linearPrefix(transform, type, inputs, values); at < values.length; at++) {
    const index = indexAt(inputs[0], at);
    values[at] = stored(type, requireValue(type, valueAt(at), index), index);
  }
  return inLayoutOf(target, { start, end, width: 1, indices: inputs[0].indices, values });
}

/** Calls the function of `ctx.ps.update` on copies of one part of each dense vector. */
export async function updateCells(
  sources: readonly Cells[],
  { f }: PsFunc,
): Promise<{ cells: Cells[]; result: unknown }> {
  const cells = sources.map((source) => ({ ...source, values: source.values.slice() }));
  const { start } = sources[0];
  const slices = cells.map(({ values }) => values);
  const result = await (f as Call)(slices, start);
  for (const [at, { values }] of cells.entries()) {
    if (slices[at] !== values)
      throw new TypeError('update keeps only changes made in place; write to a slice, or use its set');
    requireStorable(typeOf(values), values, start);
  }
  return { cells, result };
}

/** A partial result, in an array that is empty when there is none. */
export function reduceCells(reduction: Reduction, sources: readonly Cells[], psFunc?: PsFunc): unknown[] {
  const [x, y = x] = align(sources).map((input) => input.values);
  if (reduction === 'norm' || reduction === 'dot') {
    let sum = 0;
    for (let at = 0; at < x.length; at++) sum += Number(x[at]) * Number(y[at]);
    return [sum];
  }
  const isExtreme = reduction === 'min' || reduction === 'max';
  if (isExtreme && x.length === 0) return [];
  let total: unknown = isExtreme ? x[0] : reduction === 'sum' && x instanceof BigInt64Array ? 0n : 0;
  let add = mergerOf(reduction);
  if (reduction === 'nnz') add = (count, value) => (count as number) + (isZero(value as Scalar) ? 0 : 1);
  if (psFunc) [total, add] = [psFunc.zero, psFunc.f as Call];
  for (let at = 0; at < x.length; at++) total = add(total, x[at]);
  return [total];
}

/** Merges the partial results of any reduction but `aggregate`. */
export function mergerOf(reduction: Reduction): Call {
  if (reduction === 'min') return (a, b) => ((b as Scalar) < (a as Scalar) ? b : a);
  if (reduction === 'max') return (a, b) => ((b as Scalar) > (a as Scalar) ? b : a);
  return plus as Call;
}
