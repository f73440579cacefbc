import { COMPRESSED_NAME } from '../compression/compression.ts';
import { Ascii } from '../input/ascii.ts';
import { type Framing, LINES } from '../input/blocks.ts';
import type { JsonOptions } from '../public.ts';
import { JSON_STRING, JsonParser } from './values.ts';

/** How the records of a JSON file are laid out, and where each ends. */

const SAMPLE_LINES = 20;
const STRINGS = new RegExp(JSON_STRING, 'g');

export function skipSpace(bytes: Buffer, from: number): number {
  let at = from;
  while (at < bytes.length && bytes[at] <= Ascii.Space) at++;
  return at;
}

function closingQuote(bytes: Buffer, open: number): number {
  let at = open + 1;
  for (; at < bytes.length && bytes[at] !== Ascii.Quote; at++) if (bytes[at] === Ascii.Backslash) at++;
  return at;
}

/** The place of the next comma or closing bracket that is in no string and no nested value, or -1. */
export function endOfElement(bytes: Buffer, from: number): number {
  let depth = 0;
  for (let at = from; at < bytes.length; at++) {
    const byte = bytes[at];
    if (byte === Ascii.Quote) at = closingQuote(bytes, at);
    else if (byte === Ascii.OpenBracket || byte === Ascii.OpenBrace) depth++;
    else if (
      byte === Ascii.CloseBracket || byte === Ascii.CloseBrace ? depth-- === 0 : byte === Ascii.Comma && depth === 0
    )
      return at;
  }
  return -1;
}

/** The place after the next value: after its closing bracket, or at the white space that follows it. Otherwise -1. */
export function endOfValue(bytes: Buffer, from: number): number {
  let depth = 0;
  for (let at = skipSpace(bytes, from); at < bytes.length; at++) {
    const byte = bytes[at];
    if (byte === Ascii.Quote) at = closingQuote(bytes, at);
    else if (byte === Ascii.OpenBracket || byte === Ascii.OpenBrace) depth++;
    else if (byte === Ascii.CloseBracket || byte === Ascii.CloseBrace) {
      if (--depth <= 0) return at + 1;
    } else if (byte <= Ascii.Space && depth === 0) return at;
  }
  return -1;
}

function framingBy(nextStart: (bytes: Buffer, from: number) => number): Framing {
  return {
    maxRecordBytes: LINES.maxRecordBytes,
    remedy: 'look there for a string or a bracket that is never closed',
    cut(bytes, least) {
      let at = nextStart(bytes, 0);
      while (at > 0 && at < least) at = nextStart(bytes, at);
      return at > 0 ? at : -1;
    },
  };
}

/** An array's elements, each with the comma or bracket after it. The array is never held whole, so it may be of any size. */
export const ELEMENTS: Framing = framingBy((bytes, from) => endOfElement(bytes, from) + 1);
export const VALUES: Framing = framingBy(endOfValue);

/** False when a stray quote or bracket may have drawn the next records into this malformed one. */
export function hasSureBounds(text: string): boolean {
  const outline = text.replace(STRINGS, (string) => (/[\r\n]/.test(string) ? '""' : '"')).replace(/\s+/g, '');
  if (/[^{[,:]"|"[^}\],:]/.test(outline)) return false;
  const open: string[] = [];
  for (const [token] of outline.matchAll(/,?[[{]|[\]}]/g)) {
    // In an object, a comma is followed by a name.
    if (token.length === 2 && open.at(-1) === '}') return false;
    if (/[[{]/.test(token)) open.push(token.endsWith('[') ? ']' : '}');
    else if (open.pop() !== token) return false;
  }
  return open.length === 0;
}

function isJson(text: string): boolean {
  try {
    new JsonParser('', true, () => {}).parse(text);
    return true;
  } catch {
    return false;
  }
}

/** Lines may be arrays too. They show it by the file's name, or by a first line that is whole and is followed by more. */
function isOneArray(path: string, text: string): boolean {
  if (/\.(jsonl|ndjson)$/i.test(path.replace(COMPRESSED_NAME, ''))) return /^\s*\[([^\r\n]*,)?[ \t]*[\r\n]/.test(text);
  const firstLine = /^\s*([^\r\n]*)[\r\n]\s*\S/.exec(text)?.[1];
  return firstLine === undefined || !isJson(firstLine);
}

/** Objects are not one to a line when the first takes several, or shares its line with the next. */
function isOneToALine(sample: Buffer, text: string): boolean {
  const end = endOfValue(sample, 0);
  const first = end < 0 ? text : text.slice(0, end);
  if (!/[\r\n]/.test(first.trim())) return end < 0 || !/^[ \t]*\{/.test(text.slice(end));
  if (end >= 0 && isJson(first)) return false;
  // The first object is malformed or very long, so the lines after it decide.
  return text.split(/[\r\n]+/, SAMPLE_LINES).some((line) => line[0] === '{' && isJson(line));
}

export function detectLayout(path: string, sample: Buffer): NonNullable<JsonOptions['layout']> {
  const first = sample[skipSpace(sample, 0)];
  const text = sample.toString('latin1');
  if (first === Ascii.OpenBracket) return isOneArray(path, text) ? 'array' : 'lines';
  return first === Ascii.OpenBrace && !isOneToALine(sample, text) ? 'values' : 'lines';
}
