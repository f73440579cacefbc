import { mix32 } from '../base/random.ts';
import { explainOverflow } from './too-deep.ts';

const float = new Float64Array(1);
const floatWords = new Int32Array(float.buffer);

function hashString(text: string): number {
  let h = 0x811c9dc5 | 0;
  for (let i = 0; i < text.length; i++) h = Math.imul(h ^ text.charCodeAt(i), 0x01000193);
  return mix32(h);
}

function hashNumber(value: number): number {
  if ((value | 0) === value) return mix32(value | 0);
  if (Number.isNaN(value)) return 0x7ff80000;
  float[0] = value;
  return mix32(floatWords[0] ^ mix32(floatWords[1]));
}

/** Objects that are compared by their text. */
function isTextual(key: object): boolean {
  return key instanceof RegExp || key instanceof URL || key instanceof Error;
}

function bytesOf(key: object): Uint8Array | undefined {
  if (key instanceof DataView) return new Uint8Array(key.buffer, key.byteOffset, key.byteLength);
  return key instanceof ArrayBuffer ? new Uint8Array(key) : undefined;
}

function hashItems(items: ArrayLike<unknown>): number {
  let h = 17;
  for (let i = 0; i < items.length; i++) {
    const item = items[i];
    // The usual kinds are told apart here, because V8 does not inline a recursive call.
    const hash =
      typeof item === 'string' ? hashString(item) : typeof item === 'number' ? hashNumber(item) : hashKey(item);
    h = (Math.imul(h ^ (h >>> 15), 0x9e3779b1) + hash) | 0;
  }
  return mix32(h);
}

function hashOther(key: unknown): number {
  if (typeof key !== 'object' || key === null) return hashString(String(key)) ^ 0x5bd1e995;
  let h = 17;
  if (ArrayBuffer.isView(key) || key instanceof ArrayBuffer) {
    h = hashItems(bytesOf(key) ?? (key as Uint8Array));
  } else if (key instanceof Date) {
    h = hashNumber(key.getTime());
  } else if (key instanceof Map || key instanceof Set) {
    for (const entry of key) h = (h + hashKey(entry)) | 0;
  } else if (isTextual(key)) {
    h = hashString(String(key));
  } else {
    // A sum, so that the order of properties does not matter.
    for (const name of Object.keys(key)) {
      h = (h + Math.imul(hashString(name) | 1, hashKey((key as Record<string, unknown>)[name]))) | 0;
    }
  }
  return mix32(h);
}

/** A 32-bit hash that agrees with `keysEqual` and is the same in every process. */
export function hashKey(key: unknown): number {
  if (typeof key === 'string') return hashString(key);
  if (typeof key === 'number') return hashNumber(key);
  try {
    return Array.isArray(key) ? hashItems(key) : hashOther(key);
  } catch (error) {
    throw explainOverflow(error);
  }
}

export function partitionOfHash(hash: number, partitions: number): number {
  return (hash >>> 1) % partitions;
}

/** Equality by value. NaN equals NaN, 0 equals -0, and the order of properties is ignored. */
export function keysEqual(a: unknown, b: unknown): boolean {
  if (typeof a === 'string') return a === b;
  return Array.isArray(a) ? Array.isArray(b) && itemsEqual(a, b) : othersEqual(a, b);
}

function othersEqual(a: unknown, b: unknown): boolean {
  if (a === b) return true;
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return Object.is(a, b);
  if ((Object.getPrototypeOf(a) ?? Object.prototype) !== (Object.getPrototypeOf(b) ?? Object.prototype)) return false;
  if (ArrayBuffer.isView(a) || a instanceof ArrayBuffer)
    return itemsEqual(bytesOf(a) ?? (a as Uint8Array), bytesOf(b) ?? (b as Uint8Array));
  if (a instanceof Date) return Object.is(a.getTime(), (b as Date).getTime());
  if (isTextual(a) && String(a) !== String(b)) return false;
  if (a instanceof Map || a instanceof Set) return membersEqual([...a], [...(b as Set<unknown>)]);
  const names = Object.keys(a) as (keyof typeof a)[];
  return (
    names.length === Object.keys(b).length &&
    names.every((name) => Object.hasOwn(b, name) && keysEqual(a[name], b[name]))
  );
}

function itemsEqual(a: ArrayLike<unknown>, b: ArrayLike<unknown>): boolean {
  if (a.length !== b.length) return false;
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i] && !keysEqual(a[i], b[i])) return false;
  return true;
}

function membersEqual(a: readonly unknown[], unmatched: unknown[]): boolean {
  if (a.length !== unmatched.length) return false;
  return a.every((member) => {
    const at = unmatched.findIndex((other) => keysEqual(member, other));
    return at >= 0 && unmatched.splice(at, 1);
  });
}
