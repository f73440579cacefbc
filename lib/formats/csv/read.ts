import { show } from '../../base/errors.ts';
import { affordsViewsOf, detach } from '../../base/substrings.ts';
import { emitInBatches } from '../format.ts';
import { Ascii } from '../input/ascii.ts';
import { afterLines, type Block } from '../input/blocks.ts';
import { UNDECODED } from '../input/encodings.ts';
import { excerpt, lineOffset, type TextSource } from '../input/text-source.ts';
import { rowBuilder } from '../row-builder.ts';
import { BadCell, type CellParser } from './cells.ts';
import { cellParsers, columnNames, type TypedColumn, typedColumns } from './columns.ts';
import { type Dialect, detectDialect, filledWidth, type Sample } from './dialect.ts';
import { MAX_ROW_BYTES, rowReading } from './framing.ts';
import { isBlank, linesBefore, parseRows, type Row } from './rows.ts';

/** Within the head that every split of a file fetches anyway. */
const SAMPLE_BYTES = 192 * 1024;
const SAMPLE_LINES = 30;
/** Excel's way to name the delimiter, on the first line. */
const SEP_LINE = /^"?sep=([^"\r\n\u0080-\uffff])"?[,;\t]*(?:[\r\n]|$)/i;

/** What the start of a file says about all its rows. */
interface Table {
  readonly delimiter: string;
  /** The header has a space after every delimiter, as people type it. */
  readonly isSpaced: boolean;
  /** Where the first row of data starts. */
  readonly first: number;
  readonly names?: readonly string[];
  readonly typed: readonly TypedColumn[];
  readonly parsers: readonly CellParser[];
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

function warnOfGuesses(
  { path, text }: Sample,
  { titles: [title], rows: [header] }: Dialect,
  names: readonly string[],
): void {
  const quoted = ({ start, end }: Row): string => `«${excerpt(text.slice(start, end))}»`;
  if (title)
    console.warn(
      `${path}: ${quoted(title)} was taken for a title above the header; set skipRows to confirm or correct that`,
    );
  // An unnamed first column is an index, as pandas and R write one.
  if (header.cells.slice(1, names.length).some((cell) => cell.trim() === ''))
    console.warn(
      `${path}: the header ${quoted(header)} leaves columns unnamed; set skipRows if the names are further down`,
    );
}

/** Undefined for a file without rows. */
async function readTable(source: TextSource, sampleBytes = SAMPLE_BYTES): Promise<Table | undefined> {
  const { options, path } = source;
  const { bytes, isWhole } = await sampleLines(source, sampleBytes);
  const declared = SEP_LINE.exec(bytes.toString('latin1', 0, 1024))?.[1];
  const skipped = afterLines(bytes, (declared ? 1 : 0) + (options.skipRows ?? 0));
  const block: Block = { bytes: bytes.subarray(skipped), offset: source.first + skipped };
  const sample: Sample = { path, text: source.decode(block.bytes).text, isWhole };
  const { text } = sample;
  const dialect = detectDialect(sample, { ...options, delimiter: options.delimiter ?? declared });
  const { delimiter, rows } = dialect;
  if (rows.length === 0) {
    if (isWhole) return undefined;
    if (sampleBytes <= MAX_ROW_BYTES) return readTable(source, sampleBytes * 4);
    const remedy = `check skipRows, and look for a quote that is never closed or a row over the limit of ${MAX_ROW_BYTES / 2 ** 20} MB`;
    source.fail(
      block.offset,
      text || bytes.toString('latin1', 0, 60),
      'no whole row is found at the start of the file',
      remedy,
    );
  }
  const header = options.header === false ? undefined : rows[0];
  const fault =
    header?.fault ?? (header?.cells.some((cell) => /\p{Surrogate}/u.test(cell)) && 'the encoding cannot be told');
  if (header && fault) {
    const shown = text.slice(header.start, header.end).replaceAll(UNDECODED, '');
    source.fail(
      lineOffset(block, linesBefore(text, header.start)),
      shown,
      `the header is unreadable: ${fault}`,
      'mend it, or set encoding, delimiter or skipRows',
    );
  }
  const names = header && columnNames(path, dialect, options);
  if (names && source.split.start === 0) warnOfGuesses(sample, dialect, names);
  const typed = typedColumns(names, options);
  const cells: string[][] = [];
  if (typed.length > 0) parseRows(text.slice(header?.end ?? 0), delimiter, (row) => cells.push(row.cells));
  return {
    delimiter,
    isSpaced:
      header?.hasQuotes === false && header.cells.length > 1 && header.cells.slice(1).every((cell) => cell[0] === ' '),
    first: header ? lineOffset(block, linesBefore(text, header.end) + 1) : block.offset,
    names,
    typed,
    parsers: cellParsers(typed, cells, delimiter, options),
  };
}

function blockParser(
  source: TextSource,
  { delimiter, isSpaced, names, typed, parsers }: Table,
): (block: Block) => void {
  const build = names && rowBuilder<(cells: unknown[]) => unknown>(names, 'cells', (at) => `cells[${at}]`);
  const width = names?.length ?? Math.max(0, ...typed.map(({ place }) => place + 1));

  /** Converts the row's typed cells in place. */
  const convert = (row: Row): BadCell | undefined => {
    if (row.fault) return new BadCell(row.fault, 'mend it');
    const cells: unknown[] = row.cells;
    if (cells.length < width || (names && cells.length > width && filledWidth(row) > width)) {
      const wanted = names ? `the header has ${width}` : `columns needs ${width}`;
      const count = `${cells.length} cell${cells.length === 1 ? '' : 's'}`;
      return new BadCell(`the row has ${count} where ${wanted}`, 'mend it, set delimiter or skipRows');
    }
    for (let at = 0; at < typed.length; at++) {
      const { place, name } = typed[at];
      const cell = row.cells[place].trim();
      const value = cell === '' ? null : parsers[at](cell);
      if (value instanceof BadCell)
        return new BadCell(`${show(cell)} in column ${name} ${value.cause}`, value.remedy, value.isAmbiguous);
      cells[place] = value;
    }
    return undefined;
  };

  return (block) => {
    const { text, isDamaged } = source.decode(block.bytes);
    const keepsViews = affordsViewsOf(text.length);
    const records: unknown[] = [];
    const locator =
      ({ start }: Row) =>
      (): number =>
        lineOffset(block, linesBefore(text, start));
    const take = (row: Row): void => {
      if (isBlank(row) || (isDamaged && !source.isDecoded(text.slice(row.start, row.end), locator(row)))) return;
      if (!keepsViews) row.cells = row.cells.map(detach);
      const bad = convert(row);
      if (!bad) records.push(build ? build(row.cells) : row.cells);
      else if (bad.isAmbiguous)
        source.fail(locator(row)(), text.slice(row.start, row.end), bad.cause, bad.remedy as string);
      else source.reject(locator(row), text.slice(row.start, row.end), bad.cause, bad.remedy);
    };
    parseRows(text, delimiter, take, isSpaced);
    emitInBatches(source.target, records);
  };
}

export async function readCsv(source: TextSource): Promise<void> {
  const table = await source.locatingFaults(() => readTable(source));
  if (table) await source.read(blockParser(source, table), rowReading(source.file, table.first, table.delimiter));
}
