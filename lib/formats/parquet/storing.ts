import { show } from '../../base/errors.ts';
import type { Warn } from '../../base/warnings.ts';
import { isStructure } from '../output/shape.ts';
import { requireWellFormed, toJson } from '../output/text.ts';
import { unscaledOf } from './decimals.ts';
import { decimalOf, type Leaf, MS_PER_DAY, NANOS_PER_MS, nanosPerTick } from './elements.ts';
import { type ParquetType, refusal } from './types.ts';

/** Turns values into what the library takes for their type. What it would store wrongly is refused. */

export type Store = (value: unknown) => unknown;

/** Gives undefined for a value that the type cannot hold, and `fault` says why. */
interface Rule {
  readonly store: Store;
  readonly fault: string;
}

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;

function integerRule({ type, converted_type: converted, logical_type: logical }: Leaf): Rule {
  const isUnsigned = logical?.type === 'INTEGER' ? !logical.isSigned : converted?.startsWith('UINT');
  const named = logical?.type === 'INTEGER' ? logical.bitWidth : /INT_(\d+)/.exec(converted ?? '')?.[1];
  const bits = Number(named ?? (type === 'INT64' ? 64 : 32));
  const [least, beyond] = isUnsigned ? [0, 2 ** bits] : [-(2 ** (bits - 1)), 2 ** (bits - 1)];
  return {
    fault: `is no whole number that is exact, or does not fit ${isUnsigned ? 'an unsigned' : 'a signed'} integer of ${bits} bits`,
    store(value) {
      const integer = value as number | bigint;
      if (typeof value !== 'bigint' && !Number.isSafeInteger(value)) return undefined;
      if (integer < least || integer >= beyond) return undefined;
      return type === 'INT64' ? BigInt(integer) : Number(integer);
    },
  };
}

/** Takes a `Date`, or nanoseconds as a bigint, which is how `exact` reads a time. */
function ticksOf(value: unknown, nanos: bigint, bits: number): bigint | undefined {
  if (value instanceof Date ? Number.isNaN(value.getTime()) : typeof value !== 'bigint') return undefined;
  const total = value instanceof Date ? BigInt(value.getTime()) * NANOS_PER_MS : (value as bigint);
  const ticks = total / nanos;
  return ticks * nanos === total && BigInt.asIntN(bits, ticks) === ticks ? ticks : undefined;
}

function timeRule(leaf: Leaf): Rule | undefined {
  const nanos = nanosPerTick(leaf);
  if (nanos)
    return {
      fault: 'is invalid as a time, or too fine or too far for its unit',
      store: (value) => ticksOf(value, nanos, 64),
    };
  if (leaf.converted_type !== 'DATE' && leaf.logical_type?.type !== 'DATE') return undefined;
  const nanosPerDay = BigInt(MS_PER_DAY) * NANOS_PER_MS;
  return {
    fault: 'is no Date at midnight UTC',
    store(value) {
      const days = ticksOf(value, nanosPerDay, 32);
      return days === undefined ? undefined : Number(days);
    },
  };
}

function decimalRule(precision: number, scale: number): Rule {
  const beyond = 10n ** BigInt(precision);
  return {
    fault: `does not fit decimal(${precision},${scale})`,
    store(value) {
      const unscaled = typeof value === 'object' ? undefined : unscaledOf(String(value), scale);
      return unscaled !== undefined && unscaled < beyond && unscaled > -beyond ? unscaled : undefined;
    },
  };
}

function floatRule(isSingle: boolean, place: string, warn: Warn): Rule {
  let hasWarned = false;
  return {
    fault: 'is no number',
    store(value) {
      if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? this.store(Number(value)) : undefined;
      if (typeof value !== 'number') return undefined;
      if (!isSingle) return value;
      const single = Math.fround(value);
      if (!hasWarned && !Object.is(single, value) && Number(single.toPrecision(7)) !== value) {
        hasWarned = true;
        const text = `${value} in ${place} was saved as the float ${single}; give it the type "double" in schema to keep every digit`;
        warn({ topic: `rounded ${place}`, text });
      }
      return single;
    },
  };
}

function holdsBigint(value: unknown): boolean {
  return typeof value === 'object' && value !== null
    ? Object.values(value).some(holdsBigint)
    : typeof value === 'bigint';
}

function only(what: string, accepts: (value: unknown) => boolean): Rule {
  return { fault: `is no ${what}`, store: (value) => (accepts(value) ? value : undefined) };
}

function leafRule(leaf: Leaf, place: string, warn: Warn): Rule {
  const { type, type_length: length } = leaf;
  const annotation = leaf.converted_type ?? leaf.logical_type?.type;
  const decimal = decimalOf(leaf);
  if (decimal) return decimalRule(decimal.precision, decimal.scale);
  switch (annotation) {
    case 'UTF8':
      return {
        fault: 'is no string',
        store: (value) => (typeof value === 'string' ? requireWellFormed(value) : undefined),
      };
    case 'JSON':
      return {
        fault: 'holds a bigint, which a JSON column would get as a string; save its text in a "string" column',
        store: (value) => (holdsBigint(value) ? undefined : JSON.parse(toJson(value))),
      };
    case 'UUID':
      return only('UUID', (value) => typeof value === 'string' && UUID.test(value));
    case 'FLOAT16':
      return only('number', (value) => typeof value === 'number');
    case 'GEOMETRY':
    case 'GEOGRAPHY':
      return only('GeoJSON object', isStructure);
    case 'NULL':
      return only('null', () => false);
  }
  if (type === 'INT32' || type === 'INT64') return timeRule(leaf) ?? integerRule(leaf);
  if (type === 'FLOAT' || type === 'DOUBLE') return floatRule(type === 'FLOAT', place, warn);
  if (type === 'BOOLEAN') return only('boolean', (value) => typeof value === 'boolean');
  if (type === 'BYTE_ARRAY') return only('Uint8Array', (value) => value instanceof Uint8Array);
  return only(`Uint8Array of ${length} bytes`, (value) => value instanceof Uint8Array && value.length === length);
}

export function fieldOf(record: object, name: string): unknown {
  return Object.hasOwn(record, name) ? (record as Record<string, unknown>)[name] : null;
}

function structRule(type: Extract<ParquetType, { kind: 'struct' }>, place: string, warn: Warn): Rule {
  const fields = [...type.fields].map(([name, field]) => [name, storeOf(field, `${place}.${name}`, warn)] as const);
  let mayBeMap = type.isInferred;
  return {
    fault: `is no object of the fields ${show([...type.fields.keys()])}`,
    store(value) {
      if (!isStructure(value)) return undefined;
      const names = Object.keys(value);
      if (!type.isInferred && names.some((name) => value[name] !== undefined && !type.fields.has(name)))
        return undefined;
      if (mayBeMap && 2 * names.length <= fields.length) {
        mayBeMap = false;
        const text = `the objects in ${place} differ in their keys, and were saved as a struct that has them all; if they are maps, read them with { exact: true }, or give their type in schema or schemaFrom`;
        warn({ topic: `struct ${place}`, text });
      }
      return Object.fromEntries(fields.map(([name, store]) => [name, store(fieldOf(value, name))]));
    },
  };
}

/** A map that was read without `exact` is an object, whose keys have become strings. */
function mapRule({ keys, values }: Extract<ParquetType, { kind: 'map' }>, place: string, warn: Warn): Rule {
  const [storeKey, storeValue] = [storeOf(keys, `the keys of ${place}`, warn), storeOf(values, place, warn)];
  const hasIntegerKeys = keys.kind === 'leaf' && keys.leaf.type?.startsWith('INT') && !timeRule(keys.leaf);
  const keyOf = (name: string): unknown => (hasIntegerKeys && /^-?\d+$/.test(name) ? BigInt(name) : name);
  return {
    fault: 'is no Map or object, or has a null key',
    store(value) {
      if (!(value instanceof Map) && !isStructure(value)) return undefined;
      const entries =
        value instanceof Map ? [...value] : Object.entries(value).map(([key, item]) => [keyOf(key), item]);
      const stored = entries.map(([key, item]) => ({ key: storeKey(key), value: storeValue(item) }));
      return stored.some(({ key }) => key === null) ? undefined : stored;
    },
  };
}

function listRule(items: ParquetType, place: string, warn: Warn): Rule {
  const store = storeOf(items, place, warn);
  const isList = (value: unknown): boolean => typeof value === 'object' && Symbol.iterator in (value as object);
  return {
    fault: 'is no array',
    store: (value) => (isList(value) ? Array.from(value as Iterable<unknown>, (item) => store(item)) : undefined),
  };
}

/** `place` names the column in a message. */
export function storeOf(type: ParquetType, place: string, warn: Warn): Store {
  let rule: Rule;
  if (type.kind === 'leaf') rule = leafRule(type.leaf, place, warn);
  else if (type.kind === 'list') rule = listRule(type.items, place, warn);
  else rule = type.kind === 'map' ? mapRule(type, place, warn) : structRule(type, place, warn);
  return (value) => {
    if (value === null || value === undefined) return null;
    const stored = rule.store(value);
    if (stored === undefined) throw refusal(`${show(value)} in ${place}`, rule.fault);
    return stored;
  };
}
