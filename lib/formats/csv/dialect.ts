import { PermanentError } from '../../base/errors.ts';
import { COMPRESSED_NAME } from '../compression/compression.ts';
import type { ReadOptions } from '../format.ts';
import { commonest } from './cells.ts';
import { isNumeric } from './numbers.ts';
import { detectQuoting } from './quoting.ts';
import { isBlank, type Row, type Syntax, wholeRows } from './rows.ts';

/** Works out, from the start of a file, its syntax and which row is its header. */

const CANDIDATES = ['\t', ',', ';', '|'];
const SAMPLE_ROWS = 200;
const MAX_TITLE_ROWS = 20;

export interface Sample {
  readonly path: string;
  readonly text: string;
  /** False when the file goes on, so that the last row may be cut short. */
  readonly isWhole: boolean;
}

export interface Dialect {
  readonly syntax: Syntax;
  readonly hasDoubtfulQuotes?: boolean;
  /** Rows above the header that are not blank. */
  readonly titles: readonly Row[];
  /** From the header on, if there is one. */
  readonly rows: readonly Row[];
}

/** How a name in `columns` is compared with one in a header. */
export function looseName(name: string): string {
  return name.normalize().trim().replace(/\s+/g, ' ').toLowerCase();
}

/** Without the empty cells at its end, which spreadsheets add. */
export function filledWidth({ cells }: Row): number {
  return cells.findLastIndex((cell) => cell.trim() !== '') + 1;
}

function hasNames(row: Row, names: readonly string[]): boolean {
  const cells = new Set(row.cells.map(looseName));
  return names.length > 0 && names.every((name) => cells.has(name));
}

/** The place of the header among `rows`. `beforeBlank` are those that a blank row follows. */
function findHeader(rows: readonly Row[], beforeBlank: ReadonlySet<Row>, names: readonly string[]): number {
  const top = rows.slice(0, MAX_TITLE_ROWS + 1);
  const named = top.findIndex((row) => hasNames(row, names));
  if (named >= 0) return named;
  const width = commonest(rows.slice(1).map(filledWidth).reverse()) ?? 0;
  const header = top.findIndex((row) => filledWidth(row) >= Math.max(2, width));
  if (header <= 0 || rows[header].cells.every((cell) => isNumeric(cell.trim()))) return 0;
  if (beforeBlank.has(rows[header - 1]) && header + 1 < rows.length) return header;
  // A single word, with nothing to set it apart, is more likely to be the header of a single column.
  const isTitle = (row: Row): boolean =>
    filledWidth(row) === 1 && (row.cells.length > 1 || /[\s#]/.test(row.cells[0].trim()));
  return top.slice(0, header).every(isTitle) ? header : 0;
}

function tryDelimiter({ text, isWhole }: Sample, delimiter: string, options: ReadOptions): Dialect {
  const rows: Row[] = [];
  const beforeBlank = new Set<Row>();
  const { quote = '"', comment } = options;
  const syntax: Syntax = { delimiter, quote, escape: options.escape, comment: comment || undefined };
  for (const row of wholeRows(text, isWhole, syntax, SAMPLE_ROWS)) {
    if (isBlank(row)) beforeBlank.add(rows[rows.length - 1]);
    else rows.push(row);
  }
  const isSought = options.header !== false && options.skipRows === undefined;
  const header = isSought ? findHeader(rows, beforeBlank, Object.keys(options.columns ?? {}).map(looseName)) : 0;
  return { syntax, titles: rows.slice(0, header), rows: rows.slice(header) };
}

/** Mainly the share of rows that are as wide as the first. It is 0 when the delimiter divides nothing. */
function fit({ rows, titles }: Dialect, options: ReadOptions): number {
  const width = rows[0]?.cells.length ?? 0;
  if (width < 2 || rows[0].fault) return 0;
  const names = options.header === false ? [] : Object.keys(options.columns ?? {}).map(looseName);
  const share = rows.filter((row) => !row.fault && row.cells.length === width).length / rows.length;
  // Without a header, one stray character in the first row proves little.
  if (options.header === false && share <= 0.5) return 0;
  // The wrong delimiter leaves the quotes of quoted cells in the text, which settles a tie.
  const strayQuotes = rows.filter((row) => row.cells.some((cell) => cell.includes('"'))).length / rows.length;
  // With the wrong delimiter the real header looks like a title, so a reading that needs one must be clearly better.
  return share * (titles.length > 0 ? 0.75 : 1) * (1 - strayQuotes / 10) + (hasNames(rows[0], names) ? 1 : 0);
}

/** True when every comma below the first row may be a decimal mark. */
function hasOnlyDecimalCommas({ rows }: Dialect): boolean {
  const cells = rows.slice(rows.length > 1 ? 1 : 0).flatMap((row) => row.cells.filter((cell) => cell.includes(',')));
  return cells.length > 0 && cells.every((cell) => isNumeric(cell.trim()));
}

function detectDelimiter(sample: Sample, options: ReadOptions): Dialect {
  if (options.delimiter) return tryDelimiter(sample, options.delimiter, options);
  const tried = CANDIDATES.filter((delimiter) => sample.text.includes(delimiter)).map((delimiter) => {
    const dialect = tryDelimiter(sample, delimiter, options);
    return { dialect, score: fit(dialect, options) };
  });
  const top = Math.max(0, ...tried.map(({ score }) => score));
  const best = tried.filter(({ score }) => score === top).map(({ dialect }) => dialect);
  if (top === 0) {
    // One column shows no delimiter. Commas in it are then either decimal marks or faults.
    if (/\.tsv$/i.test(sample.path.replace(COMPRESSED_NAME, ''))) return tryDelimiter(sample, '\t', options);
    const single = tryDelimiter(sample, ';', options);
    const isDecimal = options.header !== false && (options.columns || options.decimal) && hasOnlyDecimalCommas(single);
    return isDecimal ? single : tryDelimiter(sample, ',', options);
  }
  const [first, second] = best;
  if (first.syntax.delimiter !== ',' || second?.syntax.delimiter !== ';') return first;
  if (hasOnlyDecimalCommas(second)) return second;
  throw new PermanentError(
    `${sample.path} is ambiguous: commas and semicolons divide its rows equally well; pass { delimiter: "," } or { delimiter: ";" }`,
  );
}

export function detectDialect(sample: Sample, options: ReadOptions): Dialect {
  const dialect = detectDelimiter(sample, options);
  const table = sample.text.slice(dialect.rows[0]?.start);
  const { syntax, isDoubtful } = detectQuoting(table, sample.isWhole, dialect.syntax, options);
  if (syntax === dialect.syntax) return dialect;
  // The wrong quoting may have hidden the real delimiter, unless it was the delimiter that showed it to be wrong.
  const delimiter = syntax.quote ? options.delimiter : syntax.delimiter;
  const requoted = detectDelimiter(sample, { ...options, delimiter, quote: syntax.quote, escape: syntax.escape });
  return { ...requoted, hasDoubtfulQuotes: isDoubtful };
}
