import { PermanentError } from '../../base/errors.ts';
import { readRows } from '../csv/read.ts';
import { recordFormat, recordMaker } from '../csv/records.ts';
import { readTable, type Table } from '../csv/table.ts';
import type { ReadOptions, ReadTarget, Split } from '../format.ts';
import { TextSource } from '../input/text-source.ts';
import { openSplits } from '../read.ts';
import { cellOf, delimiterFor, sqlTypeOf, usualRowsTest } from './csv-text.ts';
import { type Database, type InputTable, identifier } from './database.ts';

const MIN_LINE_BYTES = 2 ** 18;

/** Undefined for a split without rows. */
async function copyRows(database: Database, source: TextSource, table: Table): Promise<InputTable | undefined> {
  const { names, width, typed } = table;
  const delimiter = delimiterFor(table);
  const file = database.files.create();
  // DuckDB would drop a byte-order mark that the first cell starts with.
  const headerBytes = file.append(Buffer.from('rows\n')).end;
  let lineBytes = MIN_LINE_BYTES;
  const append = (lines: string): void => {
    const { start, end } = file.append(Buffer.from(lines));
    lineBytes = Math.max(lineBytes, end - start);
  };
  const keys = names ?? Array.from({ length: width }, (_, place) => place);
  const lineOf = (record: unknown): string => {
    if (Array.isArray(record) && record.slice(width).some((cell) => cell !== ''))
      throw new PermanentError(`${source.path} has a row with more than the ${width} cells of its first; use csvFile`);
    return `${keys.map((key) => cellOf((record as Record<string, unknown>)[key])).join(delimiter)}\n`;
  };
  await readRows(source, table, (records) => append(records.map(lineOf).join('')), {
    accepts: usualRowsTest(table, source.options),
    take: (lines) => append(lines.includes('\r') ? lines.replaceAll('\r\n', '\n') : lines),
  });
  if (file.size === headerBytes) return undefined;

  const types = keys.map((_, at) => `c${at}: '${sqlTypeOf(typed.find(({ place }) => place === at))}'`);
  // The record of an empty row shows the folders' values with their types.
  const fields = names
    ? Object.entries(recordMaker(source, table, recordFormat(source, table))(names.map(() => '')) as object)
    : [];
  return {
    path: file.path,
    reader: 'read_csv',
    settings:
      `, auto_detect = false, header = false, skip = 1, delim = '${delimiter}', quote = '"', escape = '"', new_line = '\\n'` +
      `, max_line_size = ${2 * lineBytes}, buffer_size = ${4 * lineBytes}, columns = {${types}}`,
    columns: keys.map((key, at) => `c${at} AS ${identifier(names ? String(key) : `_c${at}`)}`).join(),
    constants: fields.filter(([name]) => !names?.includes(name)),
  };
}

/** Makes each split that has rows the table `input` in turn. */
export async function* csvInputs(
  database: Database,
  splits: readonly Split[],
  options: ReadOptions,
  target: ReadTarget,
): AsyncGenerator<void> {
  for await (const [file, split] of openSplits(splits, target)) {
    const source = await TextSource.open(file, split, options, target);
    if (!source.isSplittable && split.start > 0) continue;
    const table = await source.locatingFaults(() => readTable(source));
    const input = table && (await copyRows(database, source, table));
    if (!input) continue;
    database.path = source.path;
    await database.define(input);
    yield;
  }
}
