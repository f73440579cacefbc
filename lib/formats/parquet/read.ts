import { setImmediate } from 'node:timers/promises';
import {
  type AsyncBuffer,
  type ColumnData,
  type Compressors,
  type FileMetaData,
  parquetMetadataAsync,
  parquetRead,
  parquetSchema,
  type RowGroup,
  type SchemaTree,
} from 'hyparquet';
import { fetchAhead } from '../../base/concurrency.ts';
import { messageOf, PermanentError, show } from '../../base/errors.ts';
import { asBuffer } from '../../codec/bytes.ts';
import type { ByteRange, FileInfo, Storage } from '../../storage/storage.ts';
import { BATCH_RECORDS, type ReadOptions, type ReadTarget, type Split } from '../format.ts';
import { rowBuilder } from '../row-builder.ts';
import { BIGINT_MARK } from './marks.ts';

const FOOTER_BYTES = 64 * 1024;
const FILES_AHEAD = 8;

type Column = ArrayLike<unknown>;
type Fetched = ByteRange & { readonly bytes: Uint8Array };

const utf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

/** A Parquet file as hyparquet reads it. It tells a failure to fetch from a failure to decode. */
class ParquetFile {
  private readonly fetchErrors = new Set<unknown>();

  constructor(
    private readonly storage: Storage,
    readonly info: FileInfo,
  ) {}

  async fetch({ start, end }: ByteRange): Promise<Fetched> {
    try {
      return { start, end, bytes: await this.storage.read(this.info.path, { start, end }, this.info.version) };
    } catch (error) {
      this.fetchErrors.add(error);
      throw error;
    }
  }

  /** Serves what it can from `fetched`. */
  buffer(fetched: readonly Fetched[]): AsyncBuffer {
    const { size } = this.info;
    const slice = async (start: number, end = size): Promise<ArrayBuffer> => {
      if (!(start >= 0 && start <= end && end <= size)) throw new Error('it points outside itself');
      const held =
        fetched.find((range) => range.start <= start && end <= range.end) ?? (await this.fetch({ start, end }));
      return new Uint8Array(held.bytes.subarray(start - held.start, end - held.start)).buffer;
    };
    return { byteLength: size, slice };
  }

  async decoding<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (cause) {
      if (this.fetchErrors.has(cause)) throw cause;
      throw new PermanentError(
        `${this.info.path} cannot be read as Parquet (${messageOf(cause)}); write or copy it again`,
        { cause },
      );
    }
  }

  async metadata(): Promise<FileMetaData> {
    const { size, path } = this.info;
    const footer = await this.fetch({ start: Math.max(0, size - FOOTER_BYTES), end: size });
    const magic = asBuffer(footer.bytes).subarray(-4).toString('latin1');
    if (magic === 'PARE')
      throw new PermanentError(`${path} is an encrypted Parquet file; write it again without encryption`);
    if (magic !== 'PAR1')
      throw new PermanentError(
        `${path} is not a Parquet file, or is truncated; check it, or use a glob that leaves it out`,
      );
    return this.decoding(() => parquetMetadataAsync(this.buffer([footer]), { initialFetchSize: FOOTER_BYTES }));
  }
}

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

function hasInt64({ element, children }: SchemaTree): boolean {
  return element.type === 'INT64' || children.some(hasInt64);
}

/** Replaces each bigint that a number holds exactly. */
function narrowed(value: unknown): unknown {
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : value;
  if (Array.isArray(value)) return value.map(narrowed);
  if (typeof value !== 'object' || value === null || Object.getPrototypeOf(value) !== Object.prototype) return value;
  return Object.fromEntries(Object.entries(value).map(([name, field]) => [name, narrowed(field)]));
}

function joined(chunks: ColumnData[], convert: (value: unknown) => unknown): Column {
  const column: unknown[] = [];
  for (const { columnData } of chunks.sort((a, b) => a.rowStart - b.rowStart))
    for (let at = 0; at < columnData.length; at++) column.push(convert(columnData[at] ?? null));
  return column;
}

async function decompressorsFor(metadata: FileMetaData): Promise<Compressors | undefined> {
  const isBuiltIn = metadata.row_groups.every(({ columns }) =>
    columns.every((column) => ['UNCOMPRESSED', 'SNAPPY'].includes(column.meta_data?.codec ?? 'SNAPPY')),
  );
  if (isBuiltIn) return undefined;
  const [{ compressors, decompressLz4Raw }, zlib] = await Promise.all([
    import('hyparquet-compressors'),
    import('node:zlib'),
  ]);
  return {
    ...compressors,
    // The library fails on an empty page, which a column of nulls has.
    LZ4_RAW: (bytes, length) => (length === 0 ? new Uint8Array() : decompressLz4Raw(bytes, length)),
    GZIP: (bytes) => zlib.gunzipSync(bytes),
    BROTLI: (bytes) => zlib.brotliDecompressSync(bytes),
  };
}

async function readSplit(
  file: ParquetFile,
  metadata: FileMetaData,
  split: Split,
  options: ReadOptions,
  target: ReadTarget,
): Promise<void> {
  const fields = new Map(parquetSchema(metadata).children.map((field) => [field.element.name, field]));
  const names = [...(options.projection ?? fields.keys())];
  const missing = names.find((name) => !fields.has(name));
  if (missing !== undefined)
    throw new PermanentError(
      `${file.info.path} has no column ${show(missing)}; choose from: ${[...fields.keys()].join(', ')}`,
    );
  const keepsBigints =
    options.int64 === 'bigint' || metadata.key_value_metadata?.some(({ key }) => key === BIGINT_MARK);
  const converters = names.map((name) =>
    !keepsBigints && hasInt64(fields.get(name) as SchemaTree) ? narrowed : (value: unknown) => value,
  );
  const build = rowBuilder<(columns: Column[], row: number) => unknown>(
    names,
    'columns, row',
    (at) => `columns[${at}][row]`,
  );
  const compressors = await decompressorsFor(metadata);
  const parsers = { stringFromBytes: (bytes: Uint8Array) => bytes && utf8.decode(bytes) };

  const groups = fetchAhead(groupsOf(metadata, split), 2, async ({ group, rowStart }) => ({
    rowStart,
    rowEnd: rowStart + Number(group.num_rows),
    fetched: await Promise.all(rangesOf(group, new Set(names)).map((range) => file.fetch(range))),
  }));
  for await (const { rowStart, rowEnd, fetched } of groups) {
    const chunks = new Map(names.map((name): [string, ColumnData[]] => [name, []]));
    const onChunk = (chunk: ColumnData): unknown => chunks.get(chunk.columnName)?.push(chunk);
    const count = rowEnd - rowStart;
    const columns = await file.decoding(async () => {
      await parquetRead({
        file: file.buffer(fetched),
        metadata,
        columns: names,
        rowStart,
        rowEnd,
        compressors,
        parsers,
        utf8: false,
        onChunk,
      });
      const decoded = names.map((name, at) => joined(chunks.get(name) ?? [], converters[at]));
      if (decoded.some((column) => column.length !== count)) throw new Error('a column has the wrong number of rows');
      return decoded;
    });
    chunks.clear();
    for (let row = 0; row < count; ) {
      const batch: unknown[] = [];
      for (const stop = Math.min(count, row + BATCH_RECORDS); row < stop; row++) batch.push(build(columns, row));
      target.emit(batch);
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
