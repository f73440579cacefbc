import { describe } from '../options.ts';

/**
 * An id as a value that a `Map` compares and JSON stores. A number or a string is its own key. Any other id is a mark
 * and then JSON, in which equal ids are spelled alike. Model files hold these.
 */
export type Key = number | string;

const MARK = '\0';

function toJson(id: unknown): unknown {
  if (typeof id === 'string' || typeof id === 'boolean' || id === null || Number.isFinite(id)) return id;
  if (typeof id === 'bigint') return { bigint: String(id) };
  if (Array.isArray(id)) return id.map(toJson);
  if (id instanceof Date && !Number.isNaN(id.getTime())) return { date: id.getTime() };
  if (id instanceof Uint8Array) return { bytes: Buffer.from(id).toString('hex') };
  if (typeof id === 'object' && [Object.prototype, null].includes(Object.getPrototypeOf(id))) {
    const names = Object.keys(id).sort();
    return { fields: names.map((name) => [name, toJson((id as Record<string, unknown>)[name])]) };
  }
  throw unusable(id);
}

function unusable(id: unknown): Error {
  return new TypeError(
    `als: an id is or holds ${describe(id)}; use numbers, strings, bigints, dates, bytes, or arrays or plain objects of them`,
  );
}

function fromJson(json: unknown): unknown {
  if (typeof json !== 'object' || json === null) return json;
  if (Array.isArray(json)) return json.map(fromJson);
  const { bigint, date, bytes, fields } = json as {
    bigint?: string;
    date?: number;
    bytes?: string;
    fields: [string, unknown][];
  };
  if (bigint !== undefined) return BigInt(bigint);
  if (date !== undefined) return new Date(date);
  if (bytes !== undefined) return new Uint8Array(Buffer.from(bytes, 'hex'));
  return Object.fromEntries(fields.map(([name, value]) => [name, fromJson(value)]));
}

export function keyOf(id: unknown): Key {
  if (typeof id === 'string' ? !id.startsWith(MARK) : Number.isFinite(id)) return id as Key;
  if (id === null) throw unusable(id);
  return MARK + JSON.stringify(toJson(id));
}

export function idOf(key: Key): unknown {
  return typeof key === 'string' && key.startsWith(MARK) ? fromJson(JSON.parse(key.slice(1))) : key;
}

export function rowsByKey(keys: readonly Key[]): Map<Key, number> {
  const rows = new Map<Key, number>();
  for (let row = 0; row < keys.length; row++) rows.set(keys[row], row);
  return rows;
}
