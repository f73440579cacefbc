import { affordsViewsOf, detach } from '../../base/substrings.ts';
import type { Warning } from '../../base/warnings.ts';
import { emitInBatches } from '../format.ts';
import type { Block } from '../input/blocks.ts';
import { excerpt } from '../input/excerpt.ts';
import { lineOffset, type TextSource } from '../input/text-source.ts';
import { BadCell } from './cells.ts';
import { filledWidth } from './dialect.ts';
import { unescapeFormula } from './formulas.ts';
import { rowReading } from './framing.ts';
import { PlainRows } from './plain-rows.ts';
import { LINE_BREAK, looksLikeRows } from './quoting.ts';
import { type RecordMaker, recordFormat, recordMaker, surveyor } from './records.ts';
import { isBlank, linesBefore, parseRows, type Row, wholeRows } from './rows.ts';
import { looksLikeTotals } from './suspects.ts';
import { readTable, type Table } from './table.ts';

/** The most blank rows, in bytes, that are looked past to tell whether a row is the last of its file. */
const MAX_TRAILING_BYTES = 16 * 1024;
const ASK_UNQUOTED = 'pass { quote: false } if quotes are ordinary text';

/** Takes the blocks whose rows it can use as they are written, so that no records are made of those. */
export interface Bypass {
  accepts(lines: string): boolean;
  take(lines: string): void;
}

/** Turns the rows of one split into records. */
class CsvReader {
  /** The fewest cells that a row may have. */
  private readonly leastWidth: number;
  private readonly blankRow: Warning;
  private block: Block = { bytes: Buffer.alloc(0), offset: 0 };
  private text = '';
  private records: unknown[] = [];
  /** The latest record and its text, held back while it may be a closing row of totals. */
  private totals: { record: unknown; text: string } | undefined;

  constructor(
    private readonly source: TextSource,
    private readonly table: Table,
    private readonly make: RecordMaker,
    private readonly emit: (records: unknown[]) => void,
    private readonly plainRows?: PlainRows,
  ) {
    this.leastWidth =
      table.names?.length ?? Math.max(0, ...Object.keys(source.options.columns ?? {}).map((place) => +place + 1));
    this.blankRow = {
      topic: 'blank rows',
      tally: { verb: 'dropped', count: 1, noun: 'row' },
      text: `whose cells are all blank (the first in ${source.path}); pass { blankRows: "keep" } to keep such rows, or "drop" to confirm`,
    };
  }

  async read(bypass?: Bypass): Promise<void> {
    const { source, table } = this;
    await source.read((block) => this.parse(block, bypass), rowReading(source.file, table.first, table.syntax));
    if (!this.totals) return;
    const isLast = await this.isRestBlank();
    if (isLast && source.options.totalRow === 'drop') return;
    if (isLast)
      source.target.warn({
        topic: 'totals',
        text: `${source.path}: the last row «${excerpt(this.totals.text)}» looks like totals, and is read as data; pass { totalRow: "drop" } to leave it out, or "keep" to confirm`,
      });
    this.emit([this.totals.record]);
  }

  private parse(block: Block, bypass?: Bypass): void {
    const { source, table } = this;
    const { text, isDamaged } = source.decode(block.bytes);
    const keepsViews = affordsViewsOf(text.length);
    const unescapes = source.split.saved?.escapesFormulas === true && text.includes("'");
    if (bypass && !isDamaged && !unescapes && bypass.accepts(text) && !this.mayHoldTotals(text)) {
      bypass.take(text);
      return;
    }
    const records: unknown[] = [];
    [this.block, this.text, this.records] = [block, text, records];
    let [lastStart, lastEnd] = [0, 0];
    const take = (row: Row): void => {
      if (isBlank(row) && !this.keepsBlank(row)) return;
      if (isDamaged && !source.isDecoded(this.textOf(row), this.locator(row))) return;
      if (!keepsViews) row.cells = row.cells.map(detach);
      if (unescapes) row.cells = row.cells.map(unescapeFormula);
      if (row.isMultiline || row.cells[0][0] === '#') this.checkSuspect(row);
      const count = records.length;
      if (row.fault || !this.fitsWidth(row)) this.reject(row, take);
      else this.add(row);
      if (records.length === count || row.end < lastEnd) return;
      lastStart = row.start;
      lastEnd = row.end;
    };
    const plain = isDamaged || unescapes ? undefined : this.plainRows?.over(text, keepsViews);
    const takePlain =
      plain &&
      ((start: number): number => {
        const next = plain.take(start, records);
        if (next > start) [lastStart, lastEnd] = [plain.lastStart, plain.lastEnd];
        return next;
      });
    parseRows(text, table.syntax, take, table.isSpaced, takePlain);
    if (records.length === 0) return;
    if (this.totals) records.unshift(this.totals.record);
    const last = text.slice(lastStart, lastEnd);
    this.totals = this.mayBeTotals(last) ? { record: records.pop(), text: detach(last) } : undefined;
    this.emit(records);
  }

  private add(row: Row): void {
    const record = this.make(row.cells);
    if (!(record instanceof BadCell)) return void this.records.push(record);
    const { cause, isAmbiguous, remedy = 'mend it, list it in nulls' } = record;
    if (isAmbiguous) this.source.fail(this.locator(row)(), this.textOf(row), cause, remedy);
    else if (remedy.endsWith('option')) this.source.rejectMisread(this.locator(row), this.textOf(row), cause, remedy);
    else this.source.reject(this.locator(row), this.textOf(row), cause, remedy);
  }

  private fitsWidth(row: Row): boolean {
    const { length } = row.cells;
    const least = this.leastWidth;
    return length === least || (length > least && (!this.table.names || filledWidth(row) <= least));
  }

  /** An empty line is no row, except in a file of one column, where it is how a null is written. */
  private keepsBlank(row: Row): boolean {
    const { blankRows } = this.source.options;
    if (row.cells.length === 1 && (this.table.width > 1 || row.cells[0] === '\x1a')) return false;
    if (blankRows === undefined) this.source.target.warn(this.blankRow);
    return blankRows === 'keep';
  }

  /** Speaks up about a row that is sound as it is read, but may be a comment, or several rows between stray quotes. */
  private checkSuspect(row: Row): void {
    const { source, table } = this;
    const { options, path, split } = source;
    if (split.saved || row.fault || !this.fitsWidth(row)) return;
    const text = this.textOf(row);
    if (options.comment === undefined && text.startsWith('# '))
      source.target.warn({
        topic: 'comments',
        text: `${path}: «${excerpt(text)}» was read as a row; pass { comment: "#" } if it is a comment, or { comment: false }`,
      });
    if (options.quote !== undefined || !looksLikeRows(text, table.syntax.delimiter, table.width)) return;
    const remedy = `${ASK_UNQUOTED}, or { quote: '"' } if this is one row`;
    const cause = 'a quoted cell holds lines that look like rows';
    if (table.syntax.delimiter === '\t') source.fail(this.locator(row)(), text, cause, remedy);
    source.target.warn({ topic: 'merged rows', text: `${path}: ${cause}, in «${excerpt(text)}»; ${remedy}` });
  }

  /** `take` is given the rows that two stray quotes drew into this one. */
  private reject(row: Row, take: (row: Row) => void): void {
    const { source, table, leastWidth } = this;
    const [text, locate, { length }] = [this.textOf(row), this.locator(row), row.cells];
    const wanted = table.names ? `the header has ${leastWidth}` : `columns needs ${leastWidth}`;
    const cause = row.fault ?? `the row has ${length} cell${length === 1 ? '' : 's'} where ${wanted}`;
    const { quote, escape: escaper, delimiter } = table.syntax;
    if (source.options.comment === undefined && (text[0] === '#' || table.mayHaveComments))
      source.rejectMisread(locate, text, cause, 'pass { comment: "#" } if lines that start with # are comments');
    else if (quote && escaper === undefined && text.includes(`\\${quote}`))
      source.rejectMisread(locate, text, cause, 'pass { escape: "\\\\" } if a backslash escapes quotes, as in Spark');
    else if (row.hasQuotes && delimiter === '\t')
      source.rejectMisread(locate, text, cause, `mend it, or ${ASK_UNQUOTED}`);
    else if (row.fault) source.reject(locate, text, cause, `write a quote inside a cell twice, ${ASK_UNQUOTED}`);
    else if (table.isMisread)
      source.rejectMisread(locate, text, cause, 'most rows are so: set delimiter, quote or skipRows');
    else source.reject(locate, text, cause, 'mend it, set delimiter or skipRows');
    if (!row.isMultiline) return;
    const firstBreak = LINE_BREAK.exec(text) as RegExpExecArray;
    const offset = firstBreak.index + firstBreak[0].length;
    const rows = wholeRows(text.slice(offset), true, table.syntax).filter((each) => !isBlank(each));
    if (rows.some((each) => each.fault || each.cells.length !== table.width)) return;
    const start = row.start + offset;
    for (const each of rows) take({ ...each, start: start + each.start, end: start + each.end });
  }

  /** Whether a row is held back, or the last of these lines would be. */
  private mayHoldTotals(lines: string): boolean {
    return this.totals !== undefined || this.mayBeTotals(lines.slice(lines.lastIndexOf('\n', lines.length - 2) + 1));
  }

  private mayBeTotals(text: string): boolean {
    const { options, split } = this.source;
    if (options.totalRow === 'keep' || (split.saved && options.totalRow === undefined)) return false;
    return wholeRows(text, true, this.table.syntax).some((row) => looksLikeTotals(row.cells));
  }

  /** Whether the file has no rows after those that this split has read. */
  private async isRestBlank(): Promise<boolean> {
    const { source, block } = this;
    const [end, { size }] = [block.offset + block.bytes.length, source.file.info];
    if (!source.isSplittable || end >= size) return true;
    if (size - end > MAX_TRAILING_BYTES) return false;
    const rest = (await source.file.read(end, size)).toString('latin1');
    return wholeRows(rest, true, this.table.syntax).every((row) => isBlank(row) || row.fault || !this.fitsWidth(row));
  }

  private textOf({ start, end }: Row): string {
    return this.text.slice(start, end);
  }

  private locator({ start }: Row): () => number {
    return () => lineOffset(this.block, linesBefore(this.text, start));
  }
}

/** Hands each row of a split, in order, to `emit` as a record or to `bypass` as text. */
export function readRows(
  source: TextSource,
  table: Table,
  emit: (records: unknown[]) => void,
  bypass: Bypass,
): Promise<void> {
  return new CsvReader(source, table, recordMaker(source, table, recordFormat(source, table)), emit).read(bypass);
}

/** A survey emits one record, its evidence, in place of the rows. */
export async function readCsv(source: TextSource): Promise<void> {
  const table = await source.locatingFaults(() => readTable(source));
  if (!table) return;
  const { target, options } = source;
  if (!options.isSurvey) {
    const format = recordFormat(source, table);
    const plainRows = table.names && !table.isSpaced ? new PlainRows(table, format, options.nulls) : undefined;
    const emit = (records: unknown[]): void => emitInBatches(target, records);
    return new CsvReader(source, table, recordMaker(source, table, format), emit, plainRows).read();
  }
  const { make, evidence } = surveyor(source, table);
  await new CsvReader(source, table, make, () => {}).read();
  target.emit([evidence()]);
}
