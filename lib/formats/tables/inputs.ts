import { mapConcurrently } from '../../base/concurrency.ts';
import { PermanentError, UsageError } from '../../base/errors.ts';
import type { FileInfo, Storage } from '../../storage/storage.ts';
import type { Input, ReadOptions } from '../format.ts';
import { inOrder, namesBelow, noFile } from '../input/find.ts';
import type { DeltaTable } from './delta.ts';
import { isWanted, type PartitionFilter } from './filter.ts';
import { FolderTypes } from './folders.ts';
import { folderValuesOf, type Listing, listTable, parentOf, rootOf } from './listing.ts';
import { savedAs, successPaths } from './saved.ts';

/** Which files a reader of CSV, JSON or Parquet reads, and what their places say about their records. */

const LISTINGS_AT_ONCE = 16;
/** A file's id, a task's three numbers and the commit's time. */
const HUDI_FILE = /_\d+-\d+-\d+_\d{14,17}\.parquet$/;
const ICEBERG_METADATA = /[\\/]metadata[\\/][^\\/]*\.metadata\.json(\.gz)?$/;

export interface TableRequest {
  readonly paths: readonly string[];
  readonly cwd: string;
  readonly options: ReadOptions;
  readonly partitionFilter?: PartitionFilter;
}

export interface Table {
  readonly inputs: readonly Input[];
  readonly tableColumns?: readonly string[];
}

function isBelow(folder: string, path: string): boolean {
  return path.startsWith(folder) && /[\\/]/.test(path[folder.length] ?? '/');
}

function refuseOtherTables(path: string, { files, marks }: Listing): void {
  const isHudi = [...marks].some((mark) => mark.endsWith('.hoodie')) || files.some((file) => HUDI_FILE.test(file.path));
  const kind = isHudi ? 'a Hudi' : files.some((file) => ICEBERG_METADATA.test(file.path)) && 'an Iceberg';
  if (!kind) return;
  throw new UsageError(
    `${path} holds ${kind} table, which Kindling does not read: its files also have rows that were deleted or replaced; export it as plain Parquet`,
  );
}

/** The Delta tables that a listing reaches into. One that holds the path is not seen in listing it. */
async function deltaRoots(storage: Storage, { marks, root, named, files }: Listing): Promise<string[]> {
  const roots = new Set([...marks].filter((mark) => mark.endsWith('_delta_log')).map(parentOf));
  const mayBeInside = named !== root && named !== files[0]?.path && !roots.has(root);
  if (mayBeInside && (await storage.list(`${root}/_delta_log`, { limit: 0 })).length > 0) roots.add(root);
  return [...roots].sort();
}

/** The current files of a Delta table, as far as the path leads to them. */
async function deltaInputs(
  storage: Storage,
  root: string,
  table: DeltaTable,
  { files, named }: Listing,
  filter?: PartitionFilter,
): Promise<Input[]> {
  const keyOf = (path: string): string => namesBelow(root, path).join('/');
  const listed = new Map(files.filter(({ path }) => isBelow(root, path)).map((file) => [keyOf(file.path), file]));
  const isReached = (key: string): boolean =>
    named === undefined ? listed.has(key) : isBelow(named, `${root}/${key}`);
  const wanted = [...table.files].filter(
    ([key, values]) => isReached(key) && (!filter || isWanted(filter, values, root)),
  );
  const unlisted = new Set(wanted.filter(([key]) => !listed.has(key)).map(([key]) => parentOf(`${root}/${key}`)));
  const found = await mapConcurrently([...unlisted], LISTINGS_AT_ONCE, (folder) => storage.list(folder));
  for (const file of found.flat()) listed.set(keyOf(file.path), file);
  const current = wanted.map(([key]) => {
    if (listed.has(key)) return listed.get(key) as FileInfo;
    throw new PermanentError(`${root} is a Delta table that lacks its file ${key}; copy or restore the whole table`);
  });
  return inOrder(current).map((file) => ({ file, folders: [...(table.files.get(keyOf(file.path)) ?? [])] }));
}

async function parquetColumns(storage: Storage, inputs: readonly Input[], options: ReadOptions): Promise<string[]> {
  if (inputs.length < 2) return [];
  const keys = new Set(inputs.flatMap(({ folders = [] }) => folders.map(([key]) => key)));
  const named = [...(options.projection ?? []), ...(options.where ?? []).map(([name]) => name)];
  const { columnsOf } = await import('../parquet/schemas.ts');
  const files = inputs.map(({ file }) => file);
  const { columns, differ } = await columnsOf(
    storage,
    files,
    named.filter((name) => !keys.has(name)),
  );
  return differ ? [...columns.keys()] : [];
}

/** The files beside these that decide how they are read: a save's `_SUCCESS`, and a Delta table's log. */
export async function recordsAbout(storage: Storage, files: readonly FileInfo[]): Promise<FileInfo[]> {
  const paths = files.map(({ path }) => path);
  const successes = new Set(paths.flatMap(successPaths));
  const roots = new Set(paths.filter((path) => path.endsWith('.parquet')).map((path) => rootOf(parentOf(path))));
  const found = await Promise.all([
    ...Array.from(successes, async (path) => (await storage.stat(path)) ?? []),
    ...Array.from(roots, (root) => storage.list(`${root}/_delta_log`, { enters: () => false })),
  ]);
  return found.flat().filter(({ path }) => path[parentOf(path).length + 1] !== '.');
}

export async function findTable(storage: Storage, request: TableRequest): Promise<Table> {
  const { paths, cwd, options, partitionFilter: filter } = request;
  const isParquet = options.format === 'parquet';
  const types = new FolderTypes(options.format !== 'csv');
  const sources = await mapConcurrently(paths, filter ? 1 : LISTINGS_AT_ONCE, async (path) => {
    const listing = await listTable(storage, path, cwd, types, filter);
    if (isParquet) refuseOtherTables(path, listing);
    const roots = isParquet ? await deltaRoots(storage, listing) : [];
    if (listing.files.length === 0 && roots.length === 0 && !listing.isPruned) throw noFile(path, cwd);
    const deltas = await mapConcurrently(roots, 1, async (root) => {
      const table = await (await import('./delta.ts')).readDeltaLog(storage, root, options);
      return { columns: table.columns, inputs: await deltaInputs(storage, root, table, listing, filter) };
    });
    const plain = listing.files.filter((file) => !roots.some((root) => isBelow(root, file.path)));
    return {
      path,
      deltas,
      plain: plain.map((file) => ({ file, raw: folderValuesOf(listing.root, parentOf(file.path)) })),
    };
  });
  for (const { raw } of sources.flatMap(({ plain }) => plain)) types.add(raw);

  const { keys } = types;
  const plainInputs = sources.map(({ path, plain }) =>
    plain.flatMap(({ file, raw }): Input[] => {
      const own = types.typed(raw);
      const folders = keys.map((key) => [key, own.get(key) ?? null] as const);
      if (filter && !isWanted(filter, new Map(folders), path)) return [];
      return [keys.length > 0 ? { file, folders } : { file }];
    }),
  );
  const inputs = sources.flatMap(({ deltas }, at) => [...plainInputs[at], ...deltas.flatMap((delta) => delta.inputs)]);
  if (options.format === 'csv') {
    const marks = await savedAs(
      storage,
      inputs.map(({ file }) => file),
    );
    return { inputs: inputs.map((input, at) => (marks[at] ? { ...input, saved: marks[at] } : input)) };
  }
  if (!isParquet) return { inputs };
  const described = sources.flatMap(({ deltas }) => deltas.flatMap((delta) => delta.columns));
  const columns = new Set([...described, ...(await parquetColumns(storage, plainInputs.flat(), options))]);
  return columns.size > 0 ? { inputs, tableColumns: [...columns] } : { inputs };
}
