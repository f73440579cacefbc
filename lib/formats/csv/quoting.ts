import { isBlank, type Row, type Syntax, wholeRows } from './rows.ts';

/** Tells RFC 4180 from Spark's backslash escapes, and from tab-separated files in which a quote is ordinary text. */

export const LINE_BREAK = /\r\n?|\n/;

/**
 * True for a row whose every line is as wide as a row, if quotes are ignored. Two stray quotes do that, and text in a
 * cell seldom does, except for one line break and one comma, as in an address.
 */
export function looksLikeRows(text: string, delimiter: string, width: number): boolean {
  const lines = text.split(LINE_BREAK);
  const swallowed = (lines.length - 1) * (width - 1);
  return swallowed > (delimiter === '\t' ? 0 : 1) && lines.every((line) => line.split(delimiter).length === width);
}

export interface Quoting {
  readonly syntax: Syntax;
  /** RFC 4180 would give other cells for some rows, and those might be right. */
  readonly isDoubtful?: boolean;
}

/** `text` starts at the header, or at the first row. `given` says which parts of `syntax` are settled already. */
export function detectQuoting(
  text: string,
  isWhole: boolean,
  syntax: Syntax,
  given: Pick<Partial<Syntax>, 'quote' | 'escape'>,
): Quoting {
  const mayEscape = given.escape === undefined && syntax.quote !== false && text.includes(`\\${syntax.quote}`);
  const mayBeUnquoted =
    given.quote === undefined && given.escape === undefined && syntax.delimiter === '\t' && text.includes('"');
  if (!mayEscape && !mayBeUnquoted) return { syntax };
  const rowsBy = (tried: Syntax): Row[] => wholeRows(text, isWhole, tried).filter((row) => !isBlank(row));
  const misfits = (rows: readonly Row[]): number =>
    rows.filter((row) => row.fault || row.cells.length !== rows[0].cells.length).length;
  const standard = rowsBy(syntax);

  if (mayEscape) {
    const escaped: Syntax = { ...syntax, escape: '\\' };
    const rows = rowsBy(escaped);
    // In a sample, a quote that the wrong reading leaves open looks like one that the cut left open.
    const goesFurther = misfits(rows) === 0 && rows.length > standard.length + 1;
    if (goesFurther || (misfits(rows) < misfits(standard) && rows.length >= standard.length - misfits(standard)))
      return { syntax: escaped };
  }
  if (!mayBeUnquoted) return { syntax };
  const unquoted: Syntax = { ...syntax, quote: false };
  const lines = rowsBy(unquoted);
  if (lines.length === 0 || standard[0]?.hasQuotes || misfits(lines) > 0) return { syntax };
  const textOf = (row: Row): string => text.slice(row.start, row.end);
  const faulty = standard.filter((row) => row.fault).length;
  const merged = standard.filter((row) => !row.fault && row.isMultiline && lines[0].cells.length > 1).length;
  const sound = standard.filter((row) => row.hasQuotes && !row.fault && !row.isMultiline);
  if (faulty + merged === 0 || sound.length > faulty + merged || sound.some((row) => textOf(row).includes('""')))
    return { syntax };
  return { syntax: unquoted, isDoubtful: faulty === 0 || sound.length > 0 };
}
