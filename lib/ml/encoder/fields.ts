import { hashFeatures } from '../hash-features.ts';
import { describe } from '../options.ts';

/** Reads a record's fields, alike in training and in serving. Saved encoders depend on these rules staying as they are. */

const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const MISSING = /^(|na|n\/a|nan|null)$/i;
const WORD = /[\p{L}\p{N}\p{M}]+/gu;
const MAX_MAGNITUDE = 1e100;

/** Undefined for a field that is absent, null or NaN. */
export function fieldOf(caller: string, record: object, name: string): unknown {
  if (typeof record !== 'object' || record === null) {
    throw new TypeError(`${caller}: a record must be an object, not ${describe(record)}`);
  }
  const value = (record as Record<string, unknown>)[name];
  const isBuiltIn = name in Object.prototype && !Object.hasOwn(record, name);
  return isBuiltIn || value === null || Number.isNaN(value) ? undefined : value;
}

/** NaN if it is missing. */
export function numberOf(caller: string, name: string, value: unknown): number {
  const text = typeof value === 'string' ? value.trim() : undefined;
  if (value === undefined || (text !== undefined && MISSING.test(text))) return Number.NaN;
  const isNumeric =
    text === undefined
      ? ['number', 'bigint', 'boolean'].includes(typeof value) || value instanceof Date
      : DECIMAL.test(text);
  if (isNumeric && Math.abs(Number(value)) <= MAX_MAGNITUDE) return Number(value);
  throw new TypeError(
    `${caller}: the field ${describe(name)} is ${describe(value)}, which is not a number; convert it, or list the field under categories`,
  );
}

/** As text, so that 7 from a JSON request is the "7" of a CSV file. A missing value is the empty string. */
export function textOf(caller: string, name: string, value: unknown): string {
  if (value instanceof Date) return value.toJSON() ?? '';
  if (typeof value !== 'object' && typeof value !== 'function') return String(value ?? '');
  throw new TypeError(`${caller}: the field ${describe(name)} is ${describe(value)}; convert it to a string`);
}

/** How often each of `size` hashes occurs among the words of a text. */
export function wordCounts(text: string, size: number): { indices: number[]; values: number[] } {
  return hashFeatures(text.normalize('NFKC').toLowerCase().match(WORD) ?? [], size);
}
