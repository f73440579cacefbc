import { fetchAhead } from '../../base/concurrency.ts';
import { messageOf, PermanentError } from '../../base/errors.ts';
import { asBuffer } from '../../codec/bytes.ts';
import { plainCodec } from '../../codec/codec.ts';
import type { FileInfo, Storage } from '../../storage/storage.ts';
import { dateParser, hasSubmilliseconds } from '../csv/dates.ts';
import { losesDigits } from '../digits.ts';
import type { ReadOptions } from '../format.ts';
import { namesBelow } from '../input/find.ts';
import { readParquet } from '../parquet/read.ts';

/** The current version of a Delta table: its newest whole checkpoint, and the commits after it. */

const DELTA_LOG = '_delta_log';

const COMMITS_AHEAD = 16;
const COMMIT = /^(\d{20})\.json$/;
const CHECKPOINT = /^(\d{20})\.checkpoint(?:\.\d{10}\.(\d{10}))?\.parquet$/;
/** These change nothing for a reader, or are refused only where they are in use. */
const READABLE_FEATURES = ['timestampNtz', 'vacuumProtocolCheck', 'typeWidening', 'deletionVectors', 'columnMapping'];

interface AddedFile {
  readonly path: string;
  readonly partitionValues?: Readonly<Record<string, string | null>>;
  readonly deletionVector?: unknown;
}

interface Metadata {
  readonly schemaString: string;
  readonly partitionColumns?: readonly string[];
  readonly configuration?: Readonly<Record<string, string>>;
}

/** One line of a commit, or one row of a checkpoint. */
interface Action {
  readonly add?: AddedFile;
  readonly remove?: { readonly path: string };
  readonly metaData?: Metadata;
  readonly protocol?: { readonly minReaderVersion: number; readonly readerFeatures?: readonly string[] };
}

export interface DeltaTable {
  readonly columns: readonly string[];
  /** By their paths from the table's folder: the values of the partition columns. */
  readonly files: ReadonlyMap<string, ReadonlyMap<string, unknown>>;
}

function unreadable(root: string, what: string): PermanentError {
  return new PermanentError(
    `${root} is a Delta table with ${what}, which Kindling does not read; rewrite the table without, or export it as plain Parquet`,
  );
}

function damagedLog(root: string, fault: string, cause?: unknown): PermanentError {
  return new PermanentError(`${root} is a Delta table whose log ${fault}; copy or restore the whole table`, { cause });
}

/** The files to replay, in order. */
function currentLog(root: string, log: readonly FileInfo[]): { checkpoint: FileInfo[]; commits: FileInfo[] } {
  const commits = new Map<number, FileInfo>();
  const checkpoints = new Map<string, { version: number; parts: number; files: FileInfo[] }>();
  let hasNewerCheckpoints = false;
  for (const file of log) {
    const name = namesBelow(`${root}/${DELTA_LOG}`, file.path).join('/');
    const [, version, parts = '1'] = COMMIT.exec(name) ?? CHECKPOINT.exec(name) ?? [];
    const key = `${version} ${name.length} ${parts}`;
    if (version === undefined) hasNewerCheckpoints ||= /^\d{20}\.checkpoint\.[\da-f-]{36}\./.test(name);
    else if (COMMIT.test(name)) commits.set(Number(version), file);
    else
      checkpoints.set(key, { version: +version, parts: +parts, files: [...(checkpoints.get(key)?.files ?? []), file] });
  }
  if (hasNewerCheckpoints) throw unreadable(root, 'the feature v2Checkpoint');
  const whole = [...checkpoints.values()].filter(({ files, parts }) => files.length === parts);
  const { version: base = -1, files: checkpoint = [] } = whole.sort((a, b) => b.version - a.version)[0] ?? {};
  const later = [...commits].filter(([version]) => version > base).sort((a, b) => a[0] - b[0]);
  const gap = later.findIndex(([version], at) => version !== base + 1 + at);
  if (gap >= 0 || (base < 0 && later.length === 0))
    throw damagedLog(root, `lacks version ${base + 1 + Math.max(0, gap)}`);
  return { checkpoint, commits: later.map(([, file]) => file) };
}

async function replay(storage: Storage, root: string, apply: (actions: readonly Action[]) => void): Promise<void> {
  const { checkpoint, commits } = currentLog(root, await storage.list(`${root}/${DELTA_LOG}`, { enters: () => false }));
  const projection = ['add', 'metaData', 'protocol'];
  await readParquet(
    checkpoint.map((file) => ({ file, start: 0, end: file.size })),
    { format: 'parquet', projection, tableColumns: projection },
    // A warning could only be about the statistics, which are not used.
    { storage, codec: plainCodec, emit: (rows) => apply(rows as Action[]), warn: () => {} },
  );
  const read = async ({ path, version }: FileInfo): Promise<Action[]> => {
    const lines = asBuffer(await storage.read(path, undefined, version))
      .toString()
      .split('\n');
    try {
      return lines.filter((line) => line.trim() !== '').map((line) => JSON.parse(line) ?? {});
    } catch (cause) {
      throw damagedLog(root, `has a damaged commit, ${path} (${messageOf(cause)})`, cause);
    }
  };
  for await (const actions of fetchAhead(commits, COMMITS_AHEAD, read)) apply(actions);
}

/** The log holds a partition's values as text. One that would be rounded stays text. */
function partitionValue(text: string | null | undefined, type: unknown, { exact, int64 }: ReadOptions): unknown {
  if (text === null || text === undefined || text === '') return null;
  const number = Number(text);
  if (type === 'long') return exact || int64 === 'bigint' || !Number.isSafeInteger(number) ? BigInt(text) : number;
  if (['byte', 'short', 'integer', 'float', 'double'].includes(String(type))) return number;
  if (type === 'boolean') return text === 'true';
  if (/^decimal/.test(String(type))) return exact || losesDigits(text, number) ? text : number;
  const date = /^(date|timestamp)/.test(String(type)) && !hasSubmilliseconds(text) && dateParser('ymd')(text);
  return date instanceof Date ? date : text;
}

export async function readDeltaLog(storage: Storage, root: string, options: ReadOptions): Promise<DeltaTable> {
  const live = new Map<string, AddedFile>();
  const latest: { metaData?: Metadata; protocol?: Action['protocol'] } = {};
  const decoded = (uri: string): string => {
    try {
      return decodeURIComponent(uri);
    } catch {
      return uri;
    }
  };
  await replay(storage, root, (actions) => {
    // A commit that gives a file a deletion vector both removes and adds it, in any order.
    for (const { remove } of actions) if (remove) live.delete(decoded(remove.path));
    for (const { add, metaData, protocol } of actions) {
      if (add)
        live.set(decoded(add.path), {
          path: add.path,
          partitionValues: add.partitionValues,
          deletionVector: add.deletionVector,
        });
      latest.metaData = metaData ?? latest.metaData;
      latest.protocol = protocol ?? latest.protocol;
    }
  });
  const { metaData, protocol } = latest;
  if (!metaData || !protocol) throw damagedLog(root, 'does not describe it');
  if (protocol.minReaderVersion > 3) throw unreadable(root, `reader version ${protocol.minReaderVersion}`);
  const feature = protocol.readerFeatures?.find((name) => !READABLE_FEATURES.includes(name));
  if (feature) throw unreadable(root, `the feature ${feature}`);
  if ((metaData.configuration?.['delta.columnMapping.mode'] ?? 'none') !== 'none')
    throw unreadable(root, 'column mapping');
  const { fields } = JSON.parse(metaData.schemaString) as { fields: { name: string; type: unknown }[] };
  const keys = fields.filter(({ name }) => metaData.partitionColumns?.includes(name));
  const files = [...live].map(([path, { path: uri, partitionValues, deletionVector }]) => {
    if (deletionVector) throw unreadable(root, 'deletion vectors');
    if (/^([a-z][a-z\d+]*:)?\/|(^|\/)\.\.\//i.test(uri))
      throw unreadable(root, 'files outside its folder, as a shallow clone has');
    return [
      path,
      new Map(keys.map(({ name, type }) => [name, partitionValue(partitionValues?.[name], type, options)])),
    ] as const;
  });
  return { columns: fields.map(({ name }) => name), files: new Map(files) };
}
