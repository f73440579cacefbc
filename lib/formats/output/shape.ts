import { PermanentError, show } from '../../base/errors.ts';

/** An integer is a number that a 64-bit integer holds too, and so may share a column with bigints. */
type Scalar = 'null' | 'integer' | 'number' | 'bigint' | 'string' | 'boolean' | 'date' | 'bytes';

/** What some values have in common. `null` fits anywhere; `mixed` names two kinds that were found in one place. */
export type Shape =
  | { readonly kind: Scalar }
  | { readonly kind: 'list'; items: Shape }
  | { readonly kind: 'map'; keys: Shape; values: Shape }
  | { readonly kind: 'object'; readonly fields: Map<string, Shape> }
  | { readonly kind: 'mixed'; readonly of: readonly [string, string] };

export const NO_SHAPE: Shape = { kind: 'null' };
const MAX_FIELDS = 20_000;
const MAX_DEPTH = 32;

function kindOf(value: unknown): Exclude<Shape['kind'], 'mixed'> {
  if (value === null || value === undefined) return 'null';
  const type = typeof value;
  if (type === 'number') return Number.isSafeInteger(value) ? 'integer' : type;
  if (type === 'string' || type === 'boolean' || type === 'bigint') return type;
  if (type !== 'object') throw new PermanentError(`${show(value)} cannot be saved; keep only data in records`);
  if (value instanceof Date) return 'date';
  if (value instanceof Uint8Array) return 'bytes';
  if (value instanceof Map) return 'map';
  return Symbol.iterator in (value as object) ? 'list' : 'object';
}

/** True for a value whose properties are its columns. */
export function isStructure(value: unknown): value is Record<string, unknown> {
  return kindOf(value) === 'object';
}

function emptyShape(kind: Exclude<Shape['kind'], 'mixed'>): Shape {
  if (kind === 'list') return { kind, items: NO_SHAPE };
  if (kind === 'map') return { kind, keys: NO_SHAPE, values: NO_SHAPE };
  return kind === 'object' ? { kind, fields: new Map() } : { kind };
}

function setField(fields: Map<string, Shape>, name: string, shape: Shape): void {
  if (fields.set(name, shape).size <= MAX_FIELDS) return;
  throw new PermanentError(
    `the records have over ${MAX_FIELDS} different properties, too many for columns; turn objects that serve as maps into Maps, or use saveAsJsonFile`,
  );
}

/** The shape that fits two of different kinds, neither of which is null or mixed. */
function commonShape(a: Shape, b: Shape): Shape {
  const isNumeric = ({ kind }: Shape): boolean => kind === 'number' || kind === 'bigint';
  if (a.kind === 'integer' && isNumeric(b)) return b;
  if (b.kind === 'integer' && isNumeric(a)) return a;
  const nameOf = ({ kind }: Shape): string => (kind === 'integer' ? 'number' : kind);
  return { kind: 'mixed', of: [nameOf(a), nameOf(b)] };
}

/**
 * The shape that also fits `value`, looking `levels` deep into it. It may change `shape` and return it.
 * The properties of `value` that are `typed` already are only noted.
 */
export function widen(shape: Shape, value: unknown, levels: number, depth = 0, typed?: ReadonlySet<string>): Shape {
  const kind = kindOf(value);
  if (kind === 'null' || shape.kind === 'mixed') return shape;
  const wider = shape.kind === 'null' ? emptyShape(kind) : shape;
  if (kind === 'integer' && wider.kind === 'number') return wider;
  if (wider.kind !== kind) return commonShape(wider, emptyShape(kind));
  if (depth === levels) return wider;
  if (depth > MAX_DEPTH)
    throw new PermanentError(`a record is nested over ${MAX_DEPTH} deep, or holds itself; use saveAsObjectFile`);
  if (wider.kind === 'list')
    for (const item of value as Iterable<unknown>) wider.items = widen(wider.items, item, levels, depth + 1);
  else if (wider.kind === 'map') {
    for (const [key, item] of value as Map<unknown, unknown>) {
      wider.keys = widen(wider.keys, key, levels, depth + 1);
      wider.values = widen(wider.values, item, levels, depth + 1);
    }
  } else if (wider.kind === 'object') {
    for (const name of Object.keys(value as object)) {
      const known = wider.fields.get(name);
      const field = typed?.has(name)
        ? NO_SHAPE
        : widen(known ?? NO_SHAPE, (value as Record<string, unknown>)[name], levels, depth + 1);
      if (field !== known) setField(wider.fields, name, field);
    }
  }
  return wider;
}

/** The shape that fits both. It may change `a` and return it. */
export function mergeShapes(a: Shape, b: Shape): Shape {
  if (a.kind === 'null' || b.kind === 'mixed') return b;
  if (b.kind === 'null' || a.kind === 'mixed') return a;
  if (a.kind !== b.kind) return commonShape(a, b);
  if (a.kind === 'map' && b.kind === 'map')
    [a.keys, a.values] = [mergeShapes(a.keys, b.keys), mergeShapes(a.values, b.values)];
  if (a.kind === 'list' && b.kind === 'list') a.items = mergeShapes(a.items, b.items);
  if (a.kind === 'object' && b.kind === 'object')
    for (const [name, field] of b.fields) setField(a.fields, name, mergeShapes(a.fields.get(name) ?? NO_SHAPE, field));
  return a;
}
