import { isUtf8 } from 'node:buffer';
import { messageOf, PermanentError, show } from '../../base/errors.ts';
import { asBuffer } from '../../codec/bytes.ts';
import type { Append, PartWriter } from '../format.ts';

/** Keeps a batch of long records well under V8's limit on a string. */
const MAX_JOINED_LENGTH = 2 ** 22;
const LONE_SURROGATE = /\p{Surrogate}/u;

/** UTF-8 has no way to write half of a surrogate pair, and Node would put U+FFFD in its place. */
export function requireWellFormed(text: string): string {
  if ((text as string & { isWellFormed(): boolean }).isWellFormed()) return text;
  const at = text.search(LONE_SURROGATE);
  throw new PermanentError(
    `the text ${show(text.slice(Math.max(0, at - 30), at + 30))} holds half of a character, which UTF-8 cannot store; ` +
      'cut strings between characters, call toWellFormed(), or use saveAsJsonFile',
  );
}

/** Writes a line for each record. */
export function lineWriter(append: Append, format: (record: unknown) => string, header?: string): PartWriter {
  const flush = (lines: string[]): void => {
    lines.push('');
    append(Buffer.from(requireWellFormed(lines.join('\n'))));
  };
  if (header !== undefined) flush([header]);
  return {
    write(batch) {
      for (let at = 0; at < batch.length; ) {
        const lines: string[] = [];
        for (let length = 0; at < batch.length && length < MAX_JOINED_LENGTH; at++) {
          const line = format(batch[at]);
          length += line.length;
          lines.push(line);
        }
        flush(lines);
      }
    },
    finish: () => undefined,
  };
}

/** What JSON lacks is written as in a run's result. */
function replacer(this: Record<string, unknown>, key: string, value: unknown): unknown {
  if (typeof value === 'number') return Number.isFinite(value) ? value : String(value);
  if (typeof value === 'bigint') return String(value);
  if (typeof value !== 'object' || value === null) return value;
  const original = this[key];
  return original instanceof Map || original instanceof Set || ArrayBuffer.isView(original)
    ? [...(original as Iterable<unknown>)]
    : value;
}

/** A replacer makes `JSON.stringify` several times slower, so it is used only where it may matter. */
function isPlainJson(value: unknown, depth: number): boolean {
  if (typeof value === 'number') return Number.isFinite(value);
  if (typeof value !== 'object' || value === null) return typeof value !== 'bigint';
  if (depth === 0) return false;
  if (Array.isArray(value)) return value.every((item) => isPlainJson(item, depth - 1));
  if (Object.getPrototypeOf(value) !== Object.prototype) return value instanceof Date;
  for (const name in value) if (!isPlainJson((value as Record<string, unknown>)[name], depth - 1)) return false;
  return true;
}

export function toJson(record: unknown): string {
  try {
    return (isPlainJson(record, 6) ? JSON.stringify(record) : JSON.stringify(record, replacer)) ?? 'null';
  } catch (cause) {
    throw new PermanentError(
      `${show(record)} cannot be written as JSON (${messageOf(cause).split('\n')[0]}); use saveAsObjectFile`,
      { cause },
    );
  }
}

function bytesAsText(bytes: Uint8Array): string {
  if (isUtf8(bytes)) return asBuffer(bytes).toString();
  throw new PermanentError(
    `the bytes ${show(bytes)} are not UTF-8, so they are no line of text; encode them, as with Buffer.from(bytes).toString("base64"), or use saveAsObjectFile`,
  );
}

/** As `String` gives it, except where that would be "[object Object]" or depend on the time zone. */
export function toText(record: unknown): string {
  if (typeof record === 'string') return record;
  if (typeof record !== 'object' || record === null) return String(record);
  if (record instanceof Date) return record.toJSON() ?? String(record);
  if (record instanceof Uint8Array) return bytesAsText(record);
  if (record instanceof ArrayBuffer) return bytesAsText(new Uint8Array(record));
  if (Array.isArray(record))
    return record.some((item) => typeof item === 'object' && item !== null) ? toJson(record) : record.join();
  return typeof record.toString === 'function' && record.toString !== Object.prototype.toString
    ? String(record)
    : toJson(record);
}
