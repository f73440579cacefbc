import { createHash, hash } from 'node:crypto';

/** An object with this property is digested as its value alone. That leaves out ids and places in storage. */
export const MEANING: unique symbol = Symbol('meaning');

export function withMeaning<T extends object>(object: T, meaning: unknown): T {
  return { ...object, [MEANING]: meaning };
}

/** A short text that differs wherever the plain data does. */
export function digestOf(value: unknown): string {
  return hash('sha1', describe(value), 'base64url');
}

/** Of these bytes and texts, end to end. */
export function digestOfParts(parts: Iterable<Uint8Array | string>): string {
  const digest = createHash('sha1');
  for (const part of parts) digest.update(part);
  return digest.digest('base64url');
}

function describe(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value === 'bigint') return `${value}n`;
  if (Object(value) !== value) return Object.is(value, -0) ? '-0' : String(value);
  const object = value as Record<PropertyKey, unknown>;
  if (MEANING in object) return describe(object[MEANING]);
  if (Array.isArray(object)) return `[${object.map(describe)}]`;
  if (ArrayBuffer.isView(object)) {
    const bytes = new Uint8Array(object.buffer, object.byteOffset, object.byteLength);
    return `${object[Symbol.toStringTag]}(${hash('sha1', bytes, 'base64')})`;
  }
  if (object instanceof Date) return `Date(${object.getTime()})`;
  if (object instanceof Map || object instanceof Set) return `${object.constructor.name}${describe([...object])}`;
  if ((Object.getPrototypeOf(object) ?? Object.prototype) !== Object.prototype)
    throw new TypeError(`only plain data has a digest, and not a ${object.constructor.name}`);
  let text = '{';
  for (const name of Object.keys(object))
    if (object[name] !== undefined) text += `${JSON.stringify(name)}:${describe(object[name])},`;
  return `${text}}`;
}
