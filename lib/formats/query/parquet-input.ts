import { fetchAhead } from '../../base/concurrency.ts';
import { rangeBytesFor } from '../../storage/storage.ts';
import type { FolderValues, ReadOptions, ReadTarget, Split } from '../format.ts';
import { ParquetFile } from '../parquet/file.ts';
import { type Database, type InputTable, isReadInPlace } from './database.ts';
import { Excerpt, type Part } from './excerpt.ts';

const FILES_AHEAD = 8;
const RANGES_AHEAD = 8;
/** Less than this is fetched sooner than DuckDB says which columns it needs. */
const MIN_PRUNED_BYTES = 2 ** 20;
const ROW_NUMBER = 'file_row_number';
const WHOLE = { reader: 'read_parquet', settings: '', columns: '*' } as const;

function* inRanges(parts: readonly Part[]): Generator<Part> {
  const most = rangeBytesFor(0);
  for (const part of parts) {
    if (part instanceof Uint8Array) yield part;
    else for (let at = part.start; at < part.end; at += most) yield { start: at, end: Math.min(part.end, at + most) };
  }
}

/** A name that a plan would quote or escape counts as read. */
function columnsIn(plan: string, columns: ReadonlySet<string>): Set<string> {
  // DuckDB numbers the second of two names that differ only in case.
  const words = new Set(
    plan
      .toLowerCase()
      .match(/\w+/g)
      ?.flatMap((word) => [word, word.replace(/(_\d+)+$/, '')]),
  );
  return new Set([...columns].filter((name) => !/^\w+$/.test(name) || words.has(name.toLowerCase())));
}

/** How to read just the split's rows from the file itself, if that can be said. */
function ownRows({ isWholeFile, rowRange }: Excerpt, stored: ReadonlySet<string>): Partial<InputTable> | undefined {
  if (isWholeFile) return {};
  if (!rowRange || [...stored].some((name) => name.toLowerCase() === ROW_NUMBER)) return undefined;
  return {
    settings: `, ${ROW_NUMBER} = true`,
    columns: `* EXCLUDE (${ROW_NUMBER})`,
    rows: `${ROW_NUMBER} >= ${rowRange.start} AND ${ROW_NUMBER} < ${rowRange.end}`,
  };
}

/** Only the columns that the query reads are fetched. A copy without any is enough to plan it. */
async function defineCopy(
  database: Database,
  source: ParquetFile,
  excerpt: Excerpt,
  stored: ReadonlySet<string>,
  constants: FolderValues,
): Promise<void> {
  const fetch = async (part: Part): Promise<Uint8Array> =>
    part instanceof Uint8Array ? part : (await source.fetch(part)).bytes;
  const defineWith = async (columns: ReadonlySet<string>): Promise<void> => {
    const file = database.files.create();
    for await (const bytes of fetchAhead(inRanges(excerpt.parts(columns)), RANGES_AHEAD, fetch)) file.append(bytes);
    await database.define({ ...WHOLE, path: file.path, constants });
  };
  if (excerpt.chunks.reduce((sum, { start, end }) => sum + end - start, 0) < MIN_PRUNED_BYTES)
    return defineWith(stored);
  await defineWith(new Set());
  await defineWith(columnsIn(await database.plan(), stored));
}

/** Makes each split that has rows the table `input` in turn. */
export async function* parquetInputs(
  database: Database,
  splits: readonly Split[],
  { tableColumns = [] }: ReadOptions,
  { storage }: ReadTarget,
): AsyncGenerator<void> {
  const opened = fetchAhead(
    splits.filter(({ file }) => file.size > 0),
    FILES_AHEAD,
    async (split) => {
      const source = new ParquetFile(storage, split.file);
      const footer = await source.footer();
      const excerpt = await source.decoding(async () => new Excerpt(footer, split, split.file.size));
      return { source, split, excerpt };
    },
  );
  for await (const { source, split, excerpt } of opened) {
    if (excerpt.chunks.length === 0) continue;
    const stored = new Set(excerpt.chunks.map(({ column }) => column));
    const absent = new Map([...tableColumns.map((name) => [name, null] as const), ...(split.folders ?? [])]);
    const constants = [...absent].filter(([name]) => !stored.has(name));
    const { path } = split.file;
    database.path = path;
    const own = isReadInPlace(storage, path) ? ownRows(excerpt, stored) : undefined;
    if (own) await database.define({ ...WHOLE, ...own, path, constants });
    else await defineCopy(database, source, excerpt, stored, constants);
    yield;
    // This throws if the file has changed since its footer was read.
    if (own) await source.fetch({ start: 0, end: 0 });
  }
}
