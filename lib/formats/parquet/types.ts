import { PermanentError, show, UsageError } from '../../base/errors.ts';
import type { Shape } from '../output/shape.ts';
import type { ParquetTypeName } from '../public.ts';
import type { Leaf } from './elements.ts';

/** The types that Parquet columns are saved as: from their names, or from the values. `schemas.ts` takes them from files. */

export type ParquetType =
  | { readonly kind: 'leaf'; readonly leaf: Leaf }
  | { readonly kind: 'list'; readonly items: ParquetType }
  | { readonly kind: 'map'; readonly keys: ParquetType; readonly values: ParquetType }
  | { readonly kind: 'struct'; readonly fields: ReadonlyMap<string, ParquetType>; readonly isInferred?: boolean };

/** The columns whose types are given. One that is not required is saved only if the records have it. */
export type ParquetColumns = ReadonlyMap<string, { readonly type: ParquetType; readonly isRequired: boolean }>;

const MAX_PRECISION = 76;

function timestamp(unit: 'MICROS' | 'NANOS'): Leaf {
  const converted = unit === 'MICROS' ? 'TIMESTAMP_MICROS' : undefined;
  return { type: 'INT64', converted_type: converted, logical_type: { type: 'TIMESTAMP', isAdjustedToUTC: true, unit } };
}

export const LEAVES = {
  boolean: { type: 'BOOLEAN' },
  int8: { type: 'INT32', converted_type: 'INT_8' },
  int16: { type: 'INT32', converted_type: 'INT_16' },
  int32: { type: 'INT32' },
  int64: { type: 'INT64' },
  uint8: { type: 'INT32', converted_type: 'UINT_8' },
  uint16: { type: 'INT32', converted_type: 'UINT_16' },
  uint32: { type: 'INT32', converted_type: 'UINT_32' },
  uint64: { type: 'INT64', converted_type: 'UINT_64' },
  float: { type: 'FLOAT' },
  double: { type: 'DOUBLE' },
  string: { type: 'BYTE_ARRAY', converted_type: 'UTF8' },
  binary: { type: 'BYTE_ARRAY' },
  date: { type: 'INT32', converted_type: 'DATE' },
  timestamp: { type: 'INT64', converted_type: 'TIMESTAMP_MILLIS' },
  timestamp_us: timestamp('MICROS'),
  timestamp_ns: timestamp('NANOS'),
  uuid: { type: 'FIXED_LEN_BYTE_ARRAY', type_length: 16, logical_type: { type: 'UUID' } },
  json: { type: 'BYTE_ARRAY', converted_type: 'JSON' },
  null: { type: 'INT32', logical_type: { type: 'NULL' } },
} as const satisfies Record<string, Leaf>;

type LeafName = keyof typeof LEAVES;

/** What JavaScript and Arrow call some of them. */
const ALIASES = new Map<string, LeafName>([
  ['number', 'double'],
  ['bigint', 'int64'],
  ['bytes', 'binary'],
  ['bool', 'boolean'],
  ['float32', 'float'],
  ['float64', 'double'],
  ['timestamp_ms', 'timestamp'],
]);

export function leafType(name: LeafName): ParquetType {
  return { kind: 'leaf', leaf: LEAVES[name] };
}

function decimalType(precision: number, scale: number): ParquetType | undefined {
  if (precision < 1 || precision > MAX_PRECISION || scale > precision) return undefined;
  const bytes = Math.ceil((precision * Math.log2(10) + 1) / 8);
  const stored: Leaf =
    precision > 18 ? { type: 'FIXED_LEN_BYTE_ARRAY', type_length: bytes } : { type: precision > 9 ? 'INT64' : 'INT32' };
  return { kind: 'leaf', leaf: { ...stored, converted_type: 'DECIMAL', precision, scale } };
}

function parseName(name: string): ParquetType | undefined {
  if (Object.hasOwn(LEAVES, name) || ALIASES.has(name)) return leafType(ALIASES.get(name) ?? (name as LeafName));
  const decimal = /^decimal\((\d+),(\d+)\)$/.exec(name);
  if (decimal) return decimalType(Number(decimal[1]), Number(decimal[2]));
  const list = /^list<(.+)>$/.exec(name);
  const items = list && parseName(list[1]);
  if (items) return { kind: 'list', items };
  const map = /^map<(\w+(?:\(.*?\))?),(.+)>$/.exec(name);
  const [keys, values] = map ? [parseName(map[1]), parseName(map[2])] : [];
  return keys && values && { kind: 'map', keys, values };
}

/** `place` names the column in a message. */
export function namedType(given: ParquetTypeName, place: string): ParquetType {
  if (Array.isArray(given) && given.length === 1) return { kind: 'list', items: namedType(given[0], `${place}[]`) };
  if (typeof given === 'object' && given !== null && !Array.isArray(given) && Object.keys(given).length > 0) {
    const fields = Object.entries(given).map(([name, inner]) => [name, namedType(inner, `${place}.${name}`)] as const);
    return { kind: 'struct', fields: new Map(fields) };
  }
  const type = typeof given === 'string' ? parseName(given.replace(/\s/g, '').toLowerCase()) : undefined;
  if (type) return type;
  throw new UsageError(
    `the schema gives column ${place} the unknown type ${show(given)}; choose from: ${Object.keys(LEAVES).join(', ')}, decimal(p,s), list<type>, map<type,type>, [type], or an object of types`,
  );
}

export function refusal(what: string, fault: string): PermanentError {
  return new PermanentError(
    `Parquet cannot store ${what}, which ${fault}; convert it with map, give it another type in schema, or use saveAsObjectFile`,
  );
}

const INFERRED = {
  null: 'null',
  integer: 'double',
  number: 'double',
  bigint: 'int64',
  boolean: 'boolean',
  string: 'string',
  bytes: 'binary',
  date: 'timestamp',
} as const;

/** The type that holds values of this shape. */
export function inferredType(shape: Shape, place: string): ParquetType {
  switch (shape.kind) {
    case 'mixed':
      throw refusal(place, `holds both ${shape.of[0]} and ${shape.of[1]} values`);
    case 'list':
      return { kind: 'list', items: inferredType(shape.items, `${place}[]`) };
    case 'map': {
      const keys = shape.keys.kind === 'null' ? leafType('string') : inferredType(shape.keys, `the keys of ${place}`);
      return { kind: 'map', keys, values: inferredType(shape.values, `${place}[]`) };
    }
    case 'object': {
      // A struct needs a field, and an empty map is read as an empty object.
      if (shape.fields.size === 0) return { kind: 'map', keys: leafType('string'), values: leafType('null') };
      const fields = [...shape.fields].map(([name, field]) => [name, inferredType(field, `${place}.${name}`)] as const);
      return { kind: 'struct', fields: new Map(fields), isInferred: true };
    }
    default:
      return leafType(INFERRED[shape.kind]);
  }
}
