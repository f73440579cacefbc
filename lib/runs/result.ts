import { UsageError } from '../base/errors.ts';
import { DRIVER_ONLY, HANDLE } from '../closures/closure.ts';

/** A job's return value as JSON. What JSON lacks becomes arrays and strings. */
export function resultToJson(result: unknown): string {
  return JSON.stringify(result, toJsonTerms) ?? 'null';
}

function toJsonTerms(this: Record<string, unknown>, key: string, value: unknown): unknown {
  if (typeof value === 'number') return Number.isFinite(value) ? value : String(value);
  if (typeof value === 'object' && value !== null && (DRIVER_ONLY in value || HANDLE in value)) {
    const what = DRIVER_ONLY in value ? value[DRIVER_ONLY] : 'a handle';
    throw new UsageError(`the job's result holds ${what}; return its data instead, from collect(), pull() or .value`);
  }
  if (typeof value === 'bigint') return String(value);
  if (value instanceof Map || value instanceof Set) return [...value];
  // `value` has been through `toJSON` already, which turns a Buffer into an object.
  const original = this[key];
  return ArrayBuffer.isView(original) ? Array.from(original as Uint8Array) : value;
}
