import { PermanentError } from '../base/errors.ts';
import { hashKey } from '../keys/hash.ts';
import { compareKeys } from '../keys/order.ts';

/** Summaries of fixed size that tasks build and the driver merges. */

const HASH_BITS = 32;

/** A HyperLogLog sketch whose estimate has about this relative standard error. */
export function emptySketch(relativeSd: number): Uint8Array {
  return new Uint8Array(2 ** Math.min(20, Math.max(4, Math.ceil(2 * Math.log2(1.04 / relativeSd)))));
}

export function addToSketch(registers: Uint8Array, value: unknown): Uint8Array {
  const indexBits = 31 - Math.clz32(registers.length);
  const hash = hashKey(value);
  const at = hash >>> (HASH_BITS - indexBits);
  registers[at] = Math.max(registers[at], Math.min(Math.clz32(hash << indexBits), HASH_BITS - indexBits) + 1);
  return registers;
}

export function mergeSketches(a: Uint8Array, b: Uint8Array): Uint8Array {
  return a.map((rank, at) => Math.max(rank, b[at]));
}

/** By Ertl's estimator, which needs no corrections for few values. */
export function distinctIn(registers: Uint8Array): number {
  const count = registers.length;
  let [empty, sum] = [0, 0];
  for (const rank of registers) {
    if (rank === 0) empty++;
    else sum += 2 ** -rank;
  }
  if (empty === count) return 0;
  let sigma = empty / count;
  for (let [power, weight] = [sigma * sigma, 1]; power > 1e-17; power *= power, weight *= 2) sigma += power * weight;
  const hashes = (count * count) / (2 * Math.LN2 * (sum + count * sigma));
  // Among billions of values, some share a hash.
  return Math.round(-(2 ** HASH_BITS) * Math.log1p(-Math.min(0.99, hashes / 2 ** HASH_BITS)));
}

/** What has been seen of one field. */
export interface FieldSketch {
  readonly types: Set<string>;
  /** Of the values that are neither null nor undefined. */
  count: number;
  min?: unknown;
  max?: unknown;
  distinct: Uint8Array;
}

export interface TableSketch {
  records: number;
  readonly fields: Map<string, FieldSketch>;
}

const MAX_FIELDS = 1000;
const FIELD_SD = 0.02;
const ORDERED = new Set(['number', 'bigint', 'string', 'boolean', 'date']);

/** An object's properties, an array's places, or anything else as the one field `value`. */
export function fieldsOf(record: unknown): [string, unknown][] {
  const hasFields = typeOf(record) === 'object' || Array.isArray(record);
  return hasFields ? Object.entries(record as object) : [['value', record]];
}

function typeOf(value: unknown): string {
  if (typeof value !== 'object') return typeof value;
  if (value === null) return 'null';
  return Array.isArray(value) || ArrayBuffer.isView(value)
    ? 'array'
    : Object.prototype.toString.call(value).slice(8, -1).toLowerCase();
}

function widen(field: FieldSketch, value: unknown): void {
  if (!ORDERED.has(typeOf(value)) || Number.isNaN(value)) return;
  if (field.min === undefined || compareKeys(value, field.min) < 0) field.min = value;
  if (field.max === undefined || compareKeys(value, field.max) > 0) field.max = value;
}

function fieldIn({ fields }: TableSketch, name: string): FieldSketch {
  if (!fields.has(name)) {
    if (fields.size === MAX_FIELDS)
      throw new PermanentError(
        `describe takes records of up to ${MAX_FIELDS} fields; map them to the ones that matter`,
      );
    fields.set(name, { types: new Set(), count: 0, distinct: emptySketch(FIELD_SD) });
  }
  return fields.get(name) as FieldSketch;
}

export function addToTableSketch(table: TableSketch, record: unknown): TableSketch {
  table.records++;
  for (const [name, value] of fieldsOf(record)) {
    const field = fieldIn(table, name);
    if (value === null || value === undefined) continue;
    field.count++;
    field.types.add(typeOf(value));
    addToSketch(field.distinct, value);
    widen(field, value);
  }
  return table;
}

export function mergeTableSketches(table: TableSketch, other: TableSketch): TableSketch {
  table.records += other.records;
  for (const [name, { types, count, min, max, distinct }] of other.fields) {
    const field = fieldIn(table, name);
    for (const type of types) field.types.add(type);
    for (const value of [min, max]) widen(field, value);
    field.count += count;
    field.distinct = mergeSketches(field.distinct, distinct);
  }
  return table;
}
