import { Ascii } from '../input/ascii.ts';
import { afterLines, type Block } from '../input/blocks.ts';
import { UNDECODED } from '../input/encodings.ts';
import { excerpt } from '../input/excerpt.ts';
import { lineOffset, type TextSource } from '../input/text-source.ts';
import { columnNames, type TypedColumn, typedColumns } from './columns.ts';
import { type Dialect, detectDialect, type Sample } from './dialect.ts';
import { unescapeFormula } from './formulas.ts';
import { MAX_ROW_BYTES } from './framing.ts';
import { linesBefore, type Row, type Syntax, wholeRows } from './rows.ts';
import { looksLikeValues } from './suspects.ts';

/** Within the head that every split of a file fetches anyway. */
const SAMPLE_BYTES = 192 * 1024;
const SAMPLE_LINES = 30;
/** Excel's way to name the delimiter, on the first line. */
const SEP_LINE = /^"?sep=([^"\r\n\u0080-\uffff])"?[,;\t]*(?:[\r\n]|$)/i;

/** What the start of a file says about all its rows. */
export interface Table {
  readonly syntax: Syntax;
  /** The header has a space after every delimiter, as people type it. */
  readonly isSpaced: boolean;
  /** Where the first row of data starts. */
  readonly first: number;
  readonly names?: readonly string[];
  /** How many cells the header has, or else the first row. */
  readonly width: number;
  /** Most of the first rows are not as wide as the header, so the header is more likely to be wrong than they are. */
  readonly isMisread: boolean;
  /** The header starts with `#`, and no option says what that means. */
  readonly mayHaveComments: boolean;
  readonly typed: readonly TypedColumn[];
}

/** Whole lines from the start of the text, enough to show the header and some rows. */
async function sampleLines(source: TextSource, leastBytes: number): Promise<{ bytes: Buffer; isWhole: boolean }> {
  const lines = (source.options.skipRows ?? 0) + SAMPLE_LINES;
  for (let length = leastBytes; ; length *= 4) {
    const bytes = await source.peek(length);
    if (bytes.length < length) return { bytes, isWhole: true };
    if (length > MAX_ROW_BYTES || afterLines(bytes, lines) < length)
      return {
        bytes: bytes.subarray(0, Math.max(bytes.lastIndexOf(Ascii.LF), bytes.lastIndexOf(Ascii.CR)) + 1),
        isWhole: false,
      };
  }
}

function warnOfGuesses(source: TextSource, { text }: Sample, dialect: Dialect, names?: readonly string[]): void {
  const { path, options, target } = source;
  const warn = (topic: string, what: string): void => target.warn({ topic, text: `${path}: ${what}` });
  const quoted = ({ start, end }: Row): string => `«${excerpt(text.slice(start, end))}»`;
  const [[title], [header, ...rows]] = [dialect.titles, dialect.rows];
  if (dialect.hasDoubtfulQuotes)
    warn('quotes', `its quotes were taken for ordinary text; pass { quote: false } to confirm that, or { quote: '"' }`);
  if (!names) return;
  if (title) {
    const option = text[title.start] === '#' ? 'skipRows or { comment: "#" }' : 'skipRows';
    warn('title', `${quoted(title)} was taken for a title above the header; set ${option} to confirm or correct that`);
  }
  // An unnamed first column is an index, as pandas and R write one.
  if (header.cells.slice(1, names.length).some((cell) => cell.trim() === ''))
    warn('unnamed', `the header ${quoted(header)} leaves columns unnamed; set skipRows if the names are further down`);
  if (options.header) return;
  if (options.comment === undefined && text.startsWith('# ', header.start))
    warn(
      'header',
      `${quoted(header)} was taken for the header; pass { comment: "#" } if it is none, or { header: true }`,
    );
  else if (Object.keys(options.columns ?? {}).length === 0 && looksLikeValues(header, rows.slice(0, SAMPLE_LINES)))
    warn(
      'header',
      `the header ${quoted(header)} looks like a row of values; pass { header: false } if it is one, or { header: true }`,
    );
}

function requireReadable(source: TextSource, block: Block, text: string, header: Row): void {
  const fault =
    header.fault ?? (header.cells.some((cell) => /\p{Surrogate}/u.test(cell)) && 'the encoding cannot be told');
  if (!fault) return;
  source.fail(
    lineOffset(block, linesBefore(text, header.start)),
    text.slice(header.start, header.end).replaceAll(UNDECODED, ''),
    `the header is unreadable: ${fault}`,
    'mend it, or set encoding, delimiter, quote, escape or skipRows',
  );
}

/** Undefined for a file without rows. */
export async function readTable(source: TextSource, sampleBytes = SAMPLE_BYTES): Promise<Table | undefined> {
  const { path, split } = source;
  const { saved } = split;
  // Nothing has to be guessed about a file that Kindling saved.
  const known = saved && { delimiter: saved.delimiter, quote: '"', escape: '"', skipRows: 0 };
  const options = { ...known, ...source.options };
  const { bytes, isWhole } = await sampleLines(source, sampleBytes);
  const declared = SEP_LINE.exec(bytes.toString('latin1', 0, 1024))?.[1];
  const skipped = afterLines(bytes, (declared ? 1 : 0) + (options.skipRows ?? 0));
  const block: Block = { bytes: bytes.subarray(skipped), offset: source.first + skipped };
  const sample: Sample = { path, text: source.decode(block.bytes).text, isWhole };
  const { text } = sample;
  const dialect = detectDialect(sample, { ...options, delimiter: options.delimiter ?? declared });
  const { syntax, rows } = dialect;
  if (rows.length === 0) {
    if (isWhole) return undefined;
    if (sampleBytes <= MAX_ROW_BYTES) return readTable(source, sampleBytes * 4);
    const remedy = `check skipRows, and look for a quote that is never closed or a row over the limit of ${MAX_ROW_BYTES / 2 ** 20} MB`;
    const shown = text || bytes.toString('latin1', 0, 60);
    source.fail(block.offset, shown, 'no whole row is found at the start of the file', remedy);
  }
  const header = options.header === false ? undefined : rows[0];
  if (header) requireReadable(source, block, text, header);
  if (header && saved?.escapesFormulas) header.cells = header.cells.map(unescapeFormula);
  const names = header && columnNames(path, dialect, options, split);
  if (split.start === 0 && !saved?.hasHeader) warnOfGuesses(source, sample, dialect, names);
  const width = names?.length ?? rows[0].cells.length;
  const sampled = (): string[][] => wholeRows(text.slice(header?.end ?? 0), isWhole, syntax).map((row) => row.cells);
  return {
    syntax,
    isSpaced:
      header?.hasQuotes === false && header.cells.length > 1 && header.cells.slice(1).every((cell) => cell[0] === ' '),
    first: header ? lineOffset(block, linesBefore(text, header.end) + 1) : block.offset,
    names,
    width,
    isMisread: rows.filter((row) => row.cells.length !== rows[0].cells.length).length > Math.max(1, rows.length / 2),
    mayHaveComments: options.comment === undefined && text[rows[0].start] === '#',
    typed: typedColumns(names, sampled, syntax.delimiter, options),
  };
}
