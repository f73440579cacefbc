import { Ascii } from '../input/ascii.ts';
import { BLOCK_BYTES, type Framing, nextLineStart } from '../input/blocks.ts';
import type { InputFile } from '../input/input-file.ts';
import type { Reading } from '../input/text-source.ts';
import { type Codes, codesOf, type Syntax } from './rows.ts';

/** Where the rows of a CSV file start, by the rules of `parseRows`, given that a quoted cell may hold line breaks. */

export const MAX_ROW_BYTES = 16 * 2 ** 20;
/** A file with a quoted cell this long is certain to be refused, by the split in which its row starts. */
const IMPOSSIBLE_CELL_BYTES = MAX_ROW_BYTES + BLOCK_BYTES + 1;
const LOOK_BACK_BYTES = [BLOCK_BYTES, 2 ** 20, IMPOSSIBLE_CELL_BYTES + 2 ** 20];

function isBreak(byte: number): boolean {
  return byte === Ascii.LF || byte === Ascii.CR;
}

/** Follows the quotes in some bytes. With `isAll`, nothing comes after them. */
class RowScanner {
  /** Whether the cell that `closingQuote` last went through has a line break. */
  private isMultiline = false;

  constructor(
    private readonly bytes: Buffer,
    private readonly codes: Codes,
    private readonly isAll: boolean,
  ) {}

  /** The first row start at or after `least`, going from `from`, which is outside quotes. -1 if the bytes do not show one. */
  nextRowStart(from: number, least: number): number {
    const { bytes } = this;
    const { quote, comment } = this.codes;
    for (let at = from; ; ) {
      const line = nextLineStart(bytes, Math.max(least, at + 1));
      if (line < 0 || quote < 0) return line;
      let outside = at;
      const lines = bytes.subarray(0, line);
      const last = lines.lastIndexOf(quote);
      for (at = last < at ? line : lines.indexOf(quote, at); at <= last; at++) {
        if (bytes[at] !== quote || !this.opensCell(at)) continue;
        outside = comment >= 0 && this.isInComment(at, outside) ? this.lineEnd(at) : this.afterCell(at);
        if (outside < 0) return -1;
        at = outside - 1;
      }
      if (outside < line) return line;
      at = outside;
    }
  }

  /** The last row start that the bytes show, given the one at `from`. */
  lastRowStart(from: number): number {
    let start = from;
    for (let stride = this.bytes.length - from; stride >= 1; stride = Math.floor(stride / 2))
      start = Math.max(start, this.nextRowStart(start, start + stride));
    return start;
  }

  /** Where the quote is that closes a cell which is open at `from`, or the bytes' length. */
  closingQuote(from: number): number {
    const { bytes } = this;
    const { quote, escape: escaper } = this.codes;
    this.isMultiline = false;
    for (let at = from; at < bytes.length; at++) {
      const byte = bytes[at];
      if (byte === quote || byte === escaper) {
        if (bytes[at + 1] === quote || bytes[at + 1] === byte) at++;
        else if (byte === quote) return at;
      } else if (byte <= Ascii.CR && isBreak(byte)) this.isMultiline = true;
    }
    return bytes.length;
  }

  /** Whether a cell ends with the quote at `close`. Undefined if the bytes do not show it. */
  endsCell(close: number): boolean | undefined {
    const { bytes, codes } = this;
    let at = close + 1;
    while (bytes[at] === codes.padding) at++;
    if (at < bytes.length) return bytes[at] === codes.delimiter || isBreak(bytes[at]);
    return this.isAll ? close < bytes.length : undefined;
  }

  private opensCell(quoteAt: number): boolean {
    const { bytes, codes } = this;
    let before = quoteAt - 1;
    while (before >= 0 && bytes[before] === codes.padding) before--;
    return before < 0 || bytes[before] === codes.delimiter || isBreak(bytes[before]);
  }

  /** A line that starts before `outside` has had a quoted cell, and so is no comment. */
  private isInComment(at: number, outside: number): boolean {
    const { bytes } = this;
    let start = at;
    while (start > outside && !isBreak(bytes[start - 1])) start--;
    return (start === 0 || isBreak(bytes[start - 1])) && bytes[start] === this.codes.comment;
  }

  private lineEnd(from: number): number {
    let at = from;
    while (at < this.bytes.length && !isBreak(this.bytes[at])) at++;
    return at;
  }

  /** Where the text is outside quotes again, after the quote at `open`. -1 if the bytes do not show it. */
  private afterCell(open: number): number {
    const close = this.closingQuote(open + 1);
    if (!this.isMultiline) return close + 1;
    const isClosed = this.endsCell(close);
    if (isClosed === undefined) return -1;
    return isClosed ? close + 1 : this.lineEnd(open);
  }
}

/**
 * A place in `bytes` where a row is sure to start, or -1. Their first whole line starts either a row or inside quotes.
 * Both possibilities are followed until they meet, unless the second is impossible.
 */
function sureRowStart(bytes: Buffer, codes: Codes): number {
  const scanner = new RowScanner(bytes, codes, false);
  let outside = nextLineStart(bytes, 1);
  if (outside < 0) return -1;
  const close = bytes.includes(codes.quote, outside) ? scanner.closingQuote(outside) : bytes.length;
  if (close - outside < IMPOSSIBLE_CELL_BYTES && scanner.endsCell(close) !== false) {
    for (let inside = scanner.nextRowStart(close + 1, close + 2); inside !== outside; ) {
      if (inside < 0 || outside < 0) return -1;
      if (inside < outside) inside = scanner.nextRowStart(inside, outside);
      else outside = scanner.nextRowStart(outside, inside);
    }
  }
  return scanner.lastRowStart(outside);
}

/**
 * A split must know whether it starts inside quotes, and never guesses. It looks further and further back for a sure
 * row start. In the rare file that shows none, it goes through the rows from the first.
 */
export function rowReading(file: InputFile, first: number, syntax: Syntax): Reading {
  const codes = codesOf(syntax);
  const framing: Framing = {
    maxRecordBytes: MAX_ROW_BYTES,
    remedy: 'look there for a quote that is never closed, or pass { quote: false } if quotes are ordinary text',
    cut: (bytes, least, isAll) => new RowScanner(bytes, codes, isAll).nextRowStart(0, least),
  };
  const resume = async (start: number): Promise<number> => {
    if (!syntax.quote) return start - 1;
    for (const distance of LOOK_BACK_BYTES) {
      const from = start - distance;
      if (from <= first) break;
      const found = sureRowStart(await file.read(from, start), codes);
      if (found >= 0) return from + found;
    }
    return first;
  };
  return { framing, first, resume };
}
