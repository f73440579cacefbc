import { randomUUID } from 'node:crypto';
import { show } from '../../base/errors.ts';
import type { Warn } from '../../base/warnings.ts';
import { DigitCheck, INTEGER, losesDigits, SAFE_DIGITS } from '../digits.ts';
import { Ascii } from '../input/ascii.ts';
import { excerpt } from '../input/excerpt.ts';

/** Far above real data, and low enough for code that walks a record by recursion. */
const MAX_DEPTH = 1000;
/** After this many rounded values in a split, the user has heard enough. */
const MAX_REPORTS = 100;

export const JSON_STRING = /"[^"\\]*(?:\\.[^"\\]*)*"/;
/** Strings are matched so that what is inside them is passed over. */
const TOKEN = new RegExp(
  `${JSON_STRING.source}|(?:-?Infinity|NaN|-?(?:0|[1-9]\\d*)(?:\\.\\d+)?(?:[eE][+-]?\\d+)?)(?![\\d.eE]|\\s*:)`,
  'g',
);
const LONG_NUMBER = /[\d.]{16}/;
const NOT_FINITE = /NaN|Infinity/;

/** What no string in a file starts with. */
let mark: string | undefined;

export class TooDeep extends Error {
  constructor() {
    super(`the record is nested over the limit of ${MAX_DEPTH} levels`);
  }
}

function isDeeperThan(value: unknown, levels: number): boolean {
  if (typeof value !== 'object' || value === null) return false;
  if (levels === 0) return true;
  for (const inner of Array.isArray(value) ? value : Object.values(value))
    if (typeof inner === 'object' && isDeeperThan(inner, levels - 1)) return true;
  return false;
}

function hasManyBrackets(text: string): boolean {
  let count = 0;
  for (const bracket of '[{')
    for (let at = text.indexOf(bracket); at >= 0; at = text.indexOf(bracket, at + 1))
      if (++count > MAX_DEPTH) return true;
  return false;
}

function checkedDepth(text: string, value: unknown): unknown {
  if (text.length > 2 * MAX_DEPTH && hasManyBrackets(text) && isDeeperThan(value, MAX_DEPTH)) throw new TooDeep();
  return value;
}

/** 1 for the digits and the point. */
const IN_NUMBER = Uint8Array.from({ length: 256 }, (_, byte) => Number(/[\d.]/.test(String.fromCharCode(byte))));

/**
 * A place at or after `from` that may be in a run of 16 digits and points, or the bytes' length. Such a run covers one
 * of every 16 places, and 8 more on one side of it. The test has no branches, which data would keep mispredicting.
 */
function nextCandidate(bytes: Buffer, from: number): number {
  let at = from;
  for (const end = bytes.length - 8; at < end; at += 16) {
    const before = IN_NUMBER[bytes[at - 8]] & IN_NUMBER[bytes[at - 5]] & IN_NUMBER[bytes[at - 2]];
    const after = IN_NUMBER[bytes[at + 8]] & IN_NUMBER[bytes[at + 5]] & IN_NUMBER[bytes[at + 2]];
    if (IN_NUMBER[bytes[at]] & (before | after)) break;
  }
  return Math.min(at, bytes.length);
}

/** `JSON.parse`, with Python's `NaN` and `Infinity`, and with no number rounded unseen. */
export class JsonParser {
  private readonly digits = new DigitCheck();
  private hasMetNotFinite = false;
  private reports = 0;

  constructor(
    private readonly path: string,
    private readonly isExact: boolean,
    private readonly warn: Warn,
  ) {}

  /** Pass false for `mayBeWide` when `hasWideNumber` has said so of the bytes that `text` is from. */
  parse(text: string, mayBeWide = true): unknown {
    if (mayBeWide && LONG_NUMBER.test(text)) return this.parseByTokens(text);
    // An exception for each record would cost more than this search.
    if (this.hasMetNotFinite && NOT_FINITE.test(text)) return this.parseByTokens(text);
    try {
      return checkedDepth(text, JSON.parse(text));
    } catch (error) {
      if (!NOT_FINITE.test(text)) throw error;
      this.hasMetNotFinite = true;
      return this.parseByTokens(text);
    }
  }

  /** False when the bytes hold no number that needs more than `JSON.parse`. */
  hasWideNumber(bytes: Buffer): boolean {
    if (this.reports >= MAX_REPORTS) return false;
    const { length } = bytes;
    for (let at = nextCandidate(bytes, SAFE_DIGITS); at < length; at = nextCandidate(bytes, at + SAFE_DIGITS + 1)) {
      if (!IN_NUMBER[bytes[at]]) continue;
      let start = at;
      let point = -1;
      for (; start > 0 && IN_NUMBER[bytes[start - 1]]; start--) if (bytes[start - 1] === Ascii.Point) point = start - 1;
      for (; at < length && IN_NUMBER[bytes[at]]; at++) if (bytes[at] === Ascii.Point) point = at;
      if (at - start <= SAFE_DIGITS || (start > 0 && bytes[start - 1] === Ascii.Quote)) continue;
      let first = start;
      while (first < at && bytes[first] <= Ascii.Zero) first++;
      const isTrusted = !this.isExact && point >= 0 && this.digits.trusts(at - first - (first < point ? 1 : 0));
      if (!isTrusted && this.isWide(bytes, start, at)) return true;
    }
    return false;
  }

  /** For the digits and the point from `start` to `end`, which an exponent may follow. */
  private isWide(bytes: Buffer, start: number, end: number): boolean {
    const exponent = /^e[+-]?\d+/i.exec(bytes.toString('latin1', end, end + 6))?.[0] ?? '';
    const number = bytes.toString('latin1', start, end) + exponent;
    return this.isExact ? this.needsOtherType(number, Number(number)) : this.digits.loses(number);
  }

  private needsOtherType(text: string, value: number): boolean {
    return INTEGER.test(text) ? !Number.isSafeInteger(value) : losesDigits(text, value);
  }

  /** Puts a marked string in the place of each number that `JSON.parse` would refuse or round, and then its value. */
  private parseByTokens(text: string): unknown {
    mark ??= randomUUID();
    const marked = text.replace(TOKEN, (token) => {
      if (token[0] === '"') return token;
      const isSpecial = NOT_FINITE.test(token) || (token.length > SAFE_DIGITS && this.needsOtherType(token, +token));
      return isSpecial ? `"${mark}${token}"` : token;
    });
    let value: unknown;
    try {
      value = JSON.parse(marked);
    } catch {
      // The message must be about the text as it was written.
      value = JSON.parse(text);
    }
    return this.unmarked(checkedDepth(text, value), undefined, mark);
  }

  private unmarked(value: unknown, field: string | undefined, prefix: string): unknown {
    if (typeof value === 'string')
      return value.startsWith(prefix) ? this.numberOf(value.slice(prefix.length), field) : value;
    if (typeof value !== 'object' || value === null) return value;
    const owner = value as Record<string, unknown>;
    const isArray = Array.isArray(value);
    for (const key of Object.keys(owner)) owner[key] = this.unmarked(owner[key], isArray ? field : key, prefix);
    return value;
  }

  private numberOf(token: string, field: string | undefined): unknown {
    const value = Number(token);
    if (NOT_FINITE.test(token)) return value;
    if (this.isExact) return INTEGER.test(token) ? BigInt(token) : token;
    if (losesDigits(token, value)) {
      this.reports++;
      const place = field === undefined ? '' : ` in the field ${show(field)}`;
      this.warn({
        topic: `rounded${place}`,
        text: `${this.path}: ${excerpt(token)}${place} was rounded to ${value}, so different values may become one; pass { exact: true } to keep every digit`,
      });
    }
    return value;
  }
}
