import { UsageError } from '../base/errors.ts';
import { DRIVER_ONLY, HANDLE } from '../closures/closure.ts';

/**
 * A job's return value as JSON. What JSON lacks becomes arrays and strings. A promise that was left in it is awaited,
 * after `onPromise` has been told under which key.
 */
export async function resultToJson(
  result: unknown,
  onPromise: (key: string, promise: Promise<unknown>) => void,
): Promise<string> {
  const settled = new Map<unknown, unknown>();
  for (;;) {
    const pending = new Map<Promise<unknown>, string>();
    const json = JSON.stringify(result, function (this: Record<string, unknown>, key: string, value: unknown) {
      if (!(value instanceof Promise)) return toJsonTerms.call(this, key, value);
      if (!settled.has(value)) return void pending.set(value, key);
      const held = settled.get(value) as { toJSON?(): unknown } | undefined;
      return toJsonTerms.call({ [key]: held }, key, typeof held?.toJSON === 'function' ? held.toJSON() : held);
    });
    if (pending.size === 0) return json ?? 'null';
    for (const [promise, key] of pending) {
      onPromise(key, promise);
      settled.set(promise, await promise);
    }
  }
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
