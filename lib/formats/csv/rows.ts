import { Ascii } from '../input/ascii.ts';

/** The characters that give a CSV file its structure. Each is one ASCII character. */
export interface Syntax {
  readonly delimiter: string;
  /** False for a file in which nothing is quoted. */
  readonly quote: string | false;
  /** Inside quotes, it comes before a quote or itself. A quote may also be written twice. */
  readonly escape?: string;
  /** A line that starts with it, outside quotes, is no row. */
  readonly comment?: string;
}

/** A syntax as character codes, with -1 for what it lacks. */
export type Codes = Readonly<Record<keyof Syntax | 'padding', number>>;

export function codesOf({ delimiter, quote, escape: escaper, comment }: Syntax): Codes {
  const code = (character: string | false | undefined): number => (character ? character.charCodeAt(0) : -1);
  return {
    delimiter: code(delimiter),
    quote: code(quote),
    escape: escaper === quote ? -1 : code(escaper),
    comment: code(comment),
    padding: delimiter === ' ' ? -1 : Ascii.Space,
  };
}

/** One row of a text. `parseRows` may use the object again for the next. */
export interface Row {
  cells: string[];
  /** Where it is in the text, without its line break. */
  start: number;
  end: number;
  hasQuotes: boolean;
  isMultiline: boolean;
  fault?: string;
  /** The text ends before any quote could close one of its cells. */
  isCutShort: boolean;
}

const UNCLOSED = 'a quote is never closed';
const TEXT_AFTER_QUOTE = 'text follows a closing quote';

/** Spreadsheets save an empty row as delimiters alone. A row of quoted empty cells is meant. */
export function isBlank({ cells, hasQuotes }: Row): boolean {
  // DOS ended a file with Ctrl-Z.
  return !hasQuotes && cells.every((cell) => cell === '' || cell.trim() === '' || cell === '\x1a');
}

function lineEnd(text: string, from: number): number {
  let at = from;
  while (at < text.length && text.charCodeAt(at) !== Ascii.LF && text.charCodeAt(at) !== Ascii.CR) at++;
  return at;
}

/** Finds line ends with the engine's own search, which is many times quicker than a loop, and never searches twice. */
class LineEnds {
  private lf = -1;
  private cr = -1;

  constructor(private readonly text: string) {}

  /** `from` must not decrease. */
  next(from: number): number {
    const { text } = this;
    if (this.lf < from) this.lf = (text.indexOf('\n', from) + 1 || text.length + 1) - 1;
    if (this.cr < from) this.cr = (text.indexOf('\r', from) + 1 || text.length + 1) - 1;
    return Math.min(this.lf, this.cr);
  }
}

function closingQuoteWithEscapes(text: string, from: number, codes: Codes): number {
  for (let at = from; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code !== codes.quote && code !== codes.escape) continue;
    const next = text.charCodeAt(at + 1);
    if (next === codes.quote || next === code) at++;
    else if (code === codes.quote) return at;
  }
  return -1;
}

function unescaper({ quote, escape: escaper }: Codes): RegExp {
  const [q, e] = [quote, escaper].map((code) => `\\x${code.toString(16).padStart(2, '0')}`);
  return new RegExp(`${e}([${q}${e}])|${q}(${q})`, 'g');
}

/**
 * RFC 4180, with any line break. A quote opens a cell only at its start or after spaces there, so `5" nails` needs no
 * escape. A cell goes on past its line only if its closing quote ends a cell; otherwise the row ends with the line, so
 * that a stray quote spoils no other row. `framing.ts` follows the same rules on bytes.
 *
 * It stops when `take` returns false. With `isSpaced`, the spaces after a delimiter are no part of any cell.
 * `shortcut` may deal with rows itself: it is given where one starts, and gives where the next starts that it has left.
 */
export function parseRows(
  text: string,
  syntax: Syntax,
  take: (row: Row) => unknown,
  isSpaced = false,
  shortcut?: (start: number) => number,
): void {
  const codes = codesOf(syntax);
  const { delimiter, quote, comment, padding } = codes;
  const mark = syntax.quote || '';
  const doubled = mark + mark;
  const escapes = codes.escape < 0 || quote < 0 ? undefined : unescaper(codes);
  const lineEnds = new LineEnds(text);
  const { length } = text;
  const row: Row = {
    cells: [],
    start: 0,
    end: 0,
    hasQuotes: false,
    isMultiline: false,
    fault: undefined,
    isCutShort: false,
  };
  for (let at = 0; at < length; at++) {
    if (shortcut) at = shortcut(at);
    if (at >= length) return;
    if (text.charCodeAt(at) === comment) {
      at = lineEnd(text, at);
      if (text.startsWith('\r\n', at)) at++;
      continue;
    }
    const cells: string[] = [];
    row.cells = cells;
    row.start = at;
    row.hasQuotes = row.isMultiline = row.isCutShort = false;
    row.fault = undefined;
    let code: number;
    for (; ; at++) {
      const start = at;
      let quoted: string | undefined;
      while (at < length && text.charCodeAt(at) === padding) at++;
      if (at < length && text.charCodeAt(at) === quote) {
        const open = at;
        let close = text.indexOf(mark, open + 1);
        const firstQuote = close;
        if (escapes) close = closingQuoteWithEscapes(text, open + 1, codes);
        else while (close >= 0 && text.charCodeAt(close + 1) === quote) close = text.indexOf(mark, close + 2);
        at = close < 0 ? length : close + 1;
        while (at < length && text.charCodeAt(at) === padding) at++;
        const end = lineEnds.next(open);
        if (close < 0 || (close > end && text.charCodeAt(at) !== delimiter && lineEnd(text, at) > at)) {
          row.fault = UNCLOSED;
          row.isCutShort = close < 0;
          at = close = end;
        }
        if (close > end) row.isMultiline = true;
        quoted = text.slice(open + 1, close);
        if (escapes) quoted = quoted.replace(escapes, '$1$2');
        else if (close !== firstQuote) quoted = quoted.replaceAll(doubled, mark);
        row.hasQuotes = true;
      }
      const rest = at;
      for (code = Ascii.LF; at < length; at++) {
        const next = text.charCodeAt(at);
        if (next !== delimiter && next !== Ascii.LF && next !== Ascii.CR) continue;
        code = next;
        break;
      }
      if (quoted !== undefined && at > rest) row.fault = TEXT_AFTER_QUOTE;
      cells.push(quoted ?? text.slice(isSpaced ? rest : start, at));
      if (code !== delimiter) break;
    }
    row.end = at;
    if (code === Ascii.CR && text.charCodeAt(at + 1) === Ascii.LF) at++;
    if (take(row) === false) return;
  }
}

/** The rows of a text that may be cut short, up to a quoted cell that the cut leaves open. */
export function wholeRows(text: string, isWhole: boolean, syntax: Syntax, limit = Infinity): Row[] {
  const rows: Row[] = [];
  let filled = 0;
  parseRows(text, syntax, (row) => {
    if (!isWhole && row.isCutShort) return false;
    rows.push({ ...row });
    return isBlank(row) || ++filled < limit;
  });
  return rows;
}

/** How many lines end before a place in a text. */
export function linesBefore(text: string, place: number): number {
  return text.slice(0, place).match(/\r\n?|\n/g)?.length ?? 0;
}
