import type { Flow, Path } from '../closures/bundle.ts';
import type { Captured } from '../closures/closure.ts';
import type { FieldUse } from '../formats/format.ts';
import { type Lineage, layoutOf } from './lineage.ts';
import type { Action, Callback, Combiner, Join, RecordOperator } from './stage.ts';

/**
 * Works out which fields of its readers' rows a stage can read, from its action back to its sources. Whatever is
 * stored, as by a shuffle or a cache, is read whole, since a later stage may want any of it.
 */

/** How much of a value is needed: all that it holds, the same but only to make a primitive, or only these properties. */
export type Demand = typeof ALL | typeof CONVERTED | ReadonlyMap<string, Demand>;

export const ALL = 'all';
const CONVERTED = 'converted';
const NOTHING: Demand = new Map();
const DEMANDS = { read: ALL, converted: CONVERTED, tested: NOTHING } as const;
/** Past this, all of a value is demanded. A long chain of callbacks could otherwise build a demand without bound. */
const MAX_DEPTH = 6;

/** Whether a `Date` would be neither changed nor kept. */
function isHarmless(demand: Demand): boolean {
  return demand === CONVERTED || (demand !== ALL && demand.size === 0);
}

function union(a: Demand, b: Demand): Demand {
  if (typeof a === 'string' || typeof b === 'string') return isHarmless(a) && isHarmless(b) ? CONVERTED : ALL;
  const both = new Map(a);
  for (const [name, demand] of b) both.set(name, union(both.get(name) ?? NOTHING, demand));
  return both;
}

function cut(demand: Demand, depth: number): Demand {
  if (typeof demand === 'string' || demand.size === 0) return demand;
  return depth === 0 ? ALL : new Map(Array.from(demand, ([name, inner]) => [name, cut(inner, depth - 1)]));
}

/** The demand on a value of which `demand` is made at `path`. */
function around(path: Path, demand: Demand): Demand {
  return path.reduceRight((inner: Demand, name) => new Map([[name, inner]]), demand);
}

/** What a demand on a value asks of the one at `path`. */
function within(path: Path, demand: Demand): Demand {
  return path.reduce((outer, name) => (typeof outer === 'string' ? ALL : (outer.get(name) ?? NOTHING)), demand);
}

function pairOf(key: Demand, value: Demand): Demand {
  return union(around(['0'], key), around(['1'], value));
}

function halvesOf(pair: Demand): [key: Demand, value: Demand] {
  return [within(['0'], pair), within(['1'], pair)];
}

/** What the engine's own callbacks do with a record. A pair is tested for both its halves. */
const KEY_ALONE: readonly Flow[] = [{ from: ['1'], to: 'tested' }];
const NATIVE_FLOWS: Readonly<
  Partial<Record<Extract<Callback, { native: string }>['native'] | 'join', readonly Flow[]>>
> = {
  key: [...KEY_ALONE, { from: ['0'], to: [] }],
  value: [{ from: ['1'], to: [] }],
  keyWith: [...KEY_ALONE, { from: ['0'], to: ['0'] }],
  withValue: [{ from: [], to: ['0'] }],
  uniqueId: [{ from: [], to: ['0'] }],
  sampleBetween: [],
};

/** The demand on an argument of `f`. `ofResult` gives the demand at a path of its result. */
export function demandOfCall(f: Callback<Captured> | Join, ofResult: (path: Path) => Demand, argument = 0): Demand {
  const flows = 'native' in f ? NATIVE_FLOWS[f.native] : f.flows && (f.flows[argument] ?? []);
  if (!flows || ('native' in f && argument > 0)) return ALL;
  const demands = flows.map(({ from, to }) => around(from, typeof to === 'string' ? DEMANDS[to] : ofResult(to)));
  return cut(demands.reduce(union, NOTHING), MAX_DEPTH);
}

export function demandOfStep(operator: RecordOperator, f: Callback<Captured> | Join, output: Demand): Demand {
  const giving = (result: Demand): Demand => demandOfCall(f, (path) => within(path, result));
  // Only the items of an array literal are followed. Anything else is iterated in ways of its own.
  const yielding = (item: Demand): Demand =>
    demandOfCall(f, ([index, ...path]) => (/^\d+$/.test(index ?? '') ? within(path, item) : ALL));
  const [key, value] = halvesOf(output);
  switch (operator) {
    case 'map':
      return giving(output);
    case 'filter':
      return union(output, giving(NOTHING));
    case 'keyBy':
      return union(value, giving(key));
    case 'flatMap':
      return yielding(output);
    case 'mapValues':
      return pairOf(key, giving(value));
    case 'flatMapValues':
      return pairOf(key, yielding(value));
  }
}

/** Without `zero`, a key's first value is copied, and so read whole. */
function demandOfCombiner({ zero, add }: Combiner<Captured>): Demand {
  return pairOf(ALL, zero ? demandOfCall(add, () => ALL, 1) : ALL);
}

function demandOfAction(action: Action<Captured> | undefined): Demand {
  switch (action?.kind) {
    case 'count':
      return NOTHING;
    case 'foreach':
      return demandOfCall(action.f, () => ALL);
    case 'fold':
      return action.zero ? demandOfCall(action.add, () => ALL, 1) : ALL;
    case 'sampleKeys':
      return pairOf(ALL, NOTHING);
    case 'shuffle':
      return action.combiner ? demandOfCombiner(action.combiner) : ALL;
    default:
      return ALL;
  }
}

/** The demand on each of a node's parents. */
function demandOnParents(node: Lineage, output: Demand): Demand {
  const { definition } = node;
  switch (definition.kind) {
    case 'records':
      return demandOfStep(definition.operator, definition.f, output);
    case 'union':
    case 'coalesce':
    case 'repeatable':
    case 'exchange':
      return output;
    case 'indexed':
    case 'uniqueIds':
      return within(['0'], output);
    case 'broadcastJoin':
      return pairOf(ALL, within(['1', definition.isSmallLeft ? '1' : '0'], output));
    default:
      return ALL;
  }
}

/** What a reader may leave out, given the demand on its rows. */
export function fieldUseOf(row: Demand): FieldUse | undefined {
  // A row that is taken for a pair is about to be shown in an error.
  if (typeof row === 'string' || row.has('0') || row.has('1')) return undefined;
  return {
    fields: [...row.keys()],
    sharedFields: [...row].flatMap(([name, demand]) => (isHarmless(demand) ? name : [])),
  };
}

export function isTable({ definition }: Lineage): boolean {
  return (
    definition.kind === 'files' && !definition.options.query && ['csv', 'parquet'].includes(definition.options.format)
  );
}

/** For each reader of a table among the members of a stage. */
export function fieldUses(members: readonly Lineage[], action?: Action<Captured>): Map<Lineage, FieldUse | undefined> {
  const fields = new Map<Lineage, FieldUse | undefined>();
  if (!members.some(isTable)) return fields;
  const demands = new Map([[members[members.length - 1], demandOfAction(action)]]);
  for (const node of members.toReversed()) {
    const demand = node.cache ? ALL : (demands.get(node) ?? ALL);
    if (isTable(node)) fields.set(node, fieldUseOf(demand));
    const above = layoutOf(node).isShuffle ? ALL : demandOnParents(node, demand);
    for (const parent of node.parents) demands.set(parent, union(demands.get(parent) ?? NOTHING, above));
  }
  return fields;
}
