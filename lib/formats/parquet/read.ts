import { setImmediate } from 'node:timers/promises';
import { type ColumnData, type FileMetaData, parquetRead, parquetSchema, type RowGroup } from 'hyparquet';
import { fetchAhead } from '../../base/concurrency.ts';
import { PermanentError, show } from '../../base/errors.ts';
import type { ByteRange } from '../../storage/storage.ts';
import { BATCH_RECORDS, type ReadOptions, type ReadTarget, type Split } from '../format.ts';
import { rowBuilder } from '../row-builder.ts';
import { decompressorsFor, ParquetFile } from './file.ts';
import { type Convert, Decoding } from './values.ts';
import { mayMatch, rowTest } from './where.ts';

const FILES_AHEAD = 8;

type Column = readonly unknown[];

/** The bytes of a row group's columns, with neighbours joined so that they take one request. */
function rangesOf(group: RowGroup, names?: ReadonlySet<string>): ByteRange[] {
  const ranges: { start: number; end: number }[] = [];
  for (const { meta_data: chunk } of group.columns) {
    if (!chunk || (names && !names.has(chunk.path_in_schema[0]))) continue;
    const start = Number(chunk.dictionary_page_offset || chunk.data_page_offset);
    const end = start + Number(chunk.total_compressed_size);
    const last = ranges.at(-1);
    if (last?.end === start) last.end = end;
    else ranges.push({ start, end });
  }
  return ranges;
}

/** A row group belongs to the split that holds its middle. */
function groupsOf(metadata: FileMetaData, { start, end }: Split): { group: RowGroup; rowStart: number }[] {
  let rows = 0;
  return metadata.row_groups.flatMap((group) => {
    const rowStart = rows;
    rows += Number(group.num_rows);
    const ranges = rangesOf(group);
    if (ranges.length === 0 || rows === rowStart) return [];
    const middle = Math.floor((ranges[0].start + ranges[ranges.length - 1].end) / 2);
    return middle >= start && middle < end ? [{ group, rowStart }] : [];
  });
}

function joined(chunks: ColumnData[], convert: Convert | undefined): Column {
  const column: unknown[] = [];
  for (const { columnData } of chunks.sort((a, b) => a.rowStart - b.rowStart)) {
    for (let at = 0; at < columnData.length; at++) {
      const value = columnData[at] ?? null;
      column.push(convert && value !== null ? convert(value) : value);
    }
  }
  return column;
}

/** The fields of the split's records, and those that `where` needs besides. Some may be in no column of the file. */
function fieldNames(stored: readonly string[], split: Split, options: ReadOptions): { kept: string[]; all: string[] } {
  const { tableColumns = [], projection, where = [] } = options;
  const known = [...new Set([...tableColumns, ...stored, ...(split.folders ?? []).map(([name]) => name)])];
  const kept = [...(projection ?? known)];
  const all = [...new Set([...kept, ...where.map(([name]) => name)])];
  const missing = all.find((name) => !known.includes(name));
  if (missing === undefined) return { kept, all };
  throw new PermanentError(`${split.file.path} has no column ${show(missing)}; choose from: ${known.join(', ')}`);
}

async function readSplit(
  file: ParquetFile,
  metadata: FileMetaData,
  split: Split,
  options: ReadOptions,
  target: ReadTarget,
): Promise<void> {
  // A save of no records cannot know their columns.
  if (metadata.row_groups.length === 0) return;
  const { path } = file.info;
  if (metadata.key_value_metadata?.some(({ key }) => key === 'iceberg.schema'))
    target.warn({
      topic: 'iceberg',
      text: `${path} belongs to an Iceberg table, whose metadata is not read, so rows that were deleted or replaced come back; export the table as plain Parquet`,
    });
  const fields = new Map(parquetSchema(metadata).children.map((field) => [field.element.name, field]));
  const { kept, all } = fieldNames([...fields.keys()], split, options);
  const stored = all.filter((name) => fields.has(name));
  const folders = new Map(split.folders);
  const constants = all.map((name) => folders.get(name) ?? null);
  const build = rowBuilder<(columns: Column[], constants: unknown[], row: number) => unknown>(
    kept,
    'columns, constants, row',
    (at) => (fields.has(kept[at]) ? `columns[${stored.indexOf(kept[at])}][row]` : `constants[${at}]`),
  );
  const decoding = new Decoding(path, metadata, stored, options, target.warn);
  const conditions = options.where ?? [];
  const tests = conditions.map((condition) => ({
    place: stored.indexOf(condition[0]),
    passes: rowTest(path, condition, fields.get(condition[0]), options),
  }));
  if (tests.some(({ place, passes }, at) => place < 0 && !passes(folders.get(conditions[at][0]) ?? null))) return;
  const rowTests = tests.filter(({ place }) => place >= 0);
  const compressors = await decompressorsFor(metadata);

  const wanted = groupsOf(metadata, split).filter(({ group }) =>
    conditions.every((condition) => mayMatch(group, condition, fields.get(condition[0]), options)),
  );
  const groups = fetchAhead(wanted, 2, async ({ group, rowStart }) => ({
    rowStart,
    rowEnd: rowStart + Number(group.num_rows),
    fetched: await Promise.all(rangesOf(group, new Set(stored)).map((range) => file.fetch(range))),
  }));
  for await (const { rowStart, rowEnd, fetched } of groups) {
    const chunks = new Map(stored.map((name): [string, ColumnData[]] => [name, []]));
    const onChunk = (chunk: ColumnData): unknown => chunks.get(chunk.columnName)?.push(chunk);
    const count = rowEnd - rowStart;
    const columns = await file.decoding(async () => {
      const common = { file: file.buffer(fetched), metadata: decoding.metadata, compressors, utf8: false };
      for (const pass of decoding.passes) await parquetRead({ ...common, ...pass, rowStart, rowEnd, onChunk });
      const decoded = stored.map((name, at) => joined(chunks.get(name) ?? [], decoding.converters[at]));
      if (decoded.some((column) => column.length !== count)) throw new Error('a column has the wrong number of rows');
      return decoded;
    });
    chunks.clear();
    const isWanted = (row: number): boolean => rowTests.every(({ place, passes }) => passes(columns[place][row]));
    for (let row = 0; row < count; ) {
      const batch: unknown[] = [];
      for (const stop = Math.min(count, row + BATCH_RECORDS); row < stop; row++)
        if (rowTests.length === 0 || isWanted(row)) batch.push(build(columns, constants, row));
      if (batch.length > 0) target.emit(batch);
      // The next group's download advances only while the event loop turns.
      await setImmediate();
    }
  }
}

export async function readParquet(splits: readonly Split[], options: ReadOptions, target: ReadTarget): Promise<void> {
  const opened = fetchAhead(
    splits.filter(({ file }) => file.size > 0),
    FILES_AHEAD,
    async (split) => {
      const file = new ParquetFile(target.storage, split.file);
      return { file, split, metadata: await file.metadata() };
    },
  );
  for await (const { file, metadata, split } of opened) await readSplit(file, metadata, split, options, target);
}
