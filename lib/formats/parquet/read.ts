import { setImmediate } from 'node:timers/promises';
import { type FileMetaData, parquetSchema, type RowGroup } from 'hyparquet';
import { fetchAhead } from '../../base/concurrency.ts';
import { PermanentError, show } from '../../base/errors.ts';
import type { ByteRange } from '../../storage/storage.ts';
import { isFieldRead, type ReadOptions, type ReadTarget, type Split } from '../format.ts';
import { rowBuilder } from '../row-builder.ts';
import type { Column } from './columns.ts';
import { decompressorsFor, ParquetFile } from './file.ts';
import { nextBatch, openColumns, type PlacedGroup, rangeOf } from './row-group.ts';
import { Decoding } from './values.ts';
import { mayMatch, rowTest } from './where.ts';

const FILES_AHEAD = 8;

type Builder = (columns: Column[], constants: unknown[], row: number) => unknown;

/** A condition of `where`, and the place of its column. */
interface RowTest {
  readonly place: number;
  passes(value: unknown): boolean;
}

/** The bytes of a row group's columns, with neighbours joined so that they take one request. */
function rangesOf(group: RowGroup, names?: ReadonlySet<string>): ByteRange[] {
  const ranges: { start: number; end: number }[] = [];
  for (const { meta_data: chunk } of group.columns) {
    if (!chunk || (names && !names.has(chunk.path_in_schema[0]))) continue;
    const { start, end } = rangeOf(chunk);
    const last = ranges.at(-1);
    if (last?.end === start) last.end = end;
    else ranges.push({ start, end });
  }
  return ranges;
}

/** A row group belongs to the split that holds its middle. */
function groupsOf(metadata: FileMetaData, { start, end }: Split): PlacedGroup[] {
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

/** The fields of the split's records, and those that `where` needs besides. Some may be in no column of the file. */
function fieldNames(stored: readonly string[], split: Split, options: ReadOptions): { kept: string[]; all: string[] } {
  const { tableColumns = [], projection, where = [] } = options;
  const known = [...new Set([...tableColumns, ...stored, ...(split.folders ?? []).map(([name]) => name)])];
  const tested = where.map(([name]) => name);
  const kept = (projection ?? known).filter((name) => isFieldRead(options, name));
  const missing = [...(projection ?? []), ...tested].find((name) => !known.includes(name));
  if (missing === undefined) return { kept, all: [...new Set([...kept, ...tested])] };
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
  const build = rowBuilder<Builder>(kept, 'columns, constants, row', (at) => {
    const column = `columns[${stored.indexOf(kept[at])}]`;
    return fields.has(kept[at]) ? `${column}.values[${column}.indices[row]]` : `constants[${at}]`;
  });
  const decoding = new Decoding(path, metadata, stored, options, target.warn);
  const conditions = options.where ?? [];
  const tests = conditions.map((condition) => ({
    place: stored.indexOf(condition[0]),
    passes: rowTest(path, condition, fields.get(condition[0]), options),
  }));
  if (tests.some(({ place, passes }, at) => place < 0 && !passes(folders.get(conditions[at][0]) ?? null))) return;
  const rowTests = tests.filter(({ place }) => place >= 0);
  const compressors = await decompressorsFor(file.info, metadata);

  const wanted = groupsOf(metadata, split).filter(({ group }) =>
    conditions.every((condition) => mayMatch(group, condition, fields.get(condition[0]), options)),
  );
  const groups = fetchAhead(wanted, 2, async (placed) => ({
    placed,
    fetched: await Promise.all(rangesOf(placed.group, new Set(stored)).map((range) => file.fetch(range))),
  }));
  for await (const { placed, fetched } of groups) {
    const readers = await file.decoding(() => openColumns(file, placed, fetched, decoding, compressors));
    for (let rowsLeft = Number(placed.group.num_rows); rowsLeft > 0; ) {
      const { count, columns } = await file.decoding(() => nextBatch(readers, rowsLeft));
      rowsLeft -= count;
      const batch = rowsOf(build, columns, constants, count, rowTests);
      if (batch.length > 0) target.emit(batch);
      // The next group's download advances only while the event loop turns.
      await setImmediate();
    }
  }
}

function rowsOf(build: Builder, columns: Column[], constants: unknown[], count: number, tests: RowTest[]): unknown[] {
  const rows = new Array<unknown>(count);
  let kept = 0;
  for (let row = 0; row < count; row++)
    if (tests.length === 0 || passesAll(tests, columns, row)) rows[kept++] = build(columns, constants, row);
  rows.length = kept;
  return rows;
}

function passesAll(tests: RowTest[], columns: Column[], row: number): boolean {
  return tests.every(({ place, passes }) => passes(columns[place].values[columns[place].indices[row]]));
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
