import { type AsyncBuffer, type Compressors, type FileMetaData, parquetMetadataAsync } from 'hyparquet';
import { messageOf, PermanentError } from '../../base/errors.ts';
import { asBuffer } from '../../codec/bytes.ts';
import type { ByteRange, FileInfo, Storage } from '../../storage/storage.ts';

const FOOTER_BYTES = 64 * 1024;
/** Snappy in WebAssembly is over twice as quick as the built-in one, which past this size makes up for loading it. */
const MAX_BUILT_IN_BYTES = 8 * 2 ** 20;

export type Fetched = ByteRange & { readonly bytes: Uint8Array };

/** A Parquet file as hyparquet reads it. It tells a failure to fetch from a failure to decode. */
export class ParquetFile {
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

  /** From `fetched`, if that has the range. */
  async bytes(fetched: readonly Fetched[], { start, end }: ByteRange): Promise<Uint8Array> {
    if (!(start >= 0 && start <= end && end <= this.info.size)) throw new Error('it points outside itself');
    const held =
      fetched.find((range) => range.start <= start && end <= range.end) ?? (await this.fetch({ start, end }));
    const { buffer, byteOffset, length } = held.bytes.subarray(start - held.start, end - held.start);
    // Not a Buffer, since binary values are cut from it.
    return new Uint8Array(buffer, byteOffset, length);
  }

  buffer(fetched: readonly Fetched[]): AsyncBuffer {
    const { size } = this.info;
    const slice = async (start: number, end = size): Promise<ArrayBuffer> =>
      (await this.bytes(fetched, { start, end })).slice().buffer;
    return { byteLength: size, slice };
  }

  async decoding<T>(work: () => T | Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (cause) {
      if (this.fetchErrors.has(cause)) throw cause;
      const reason = messageOf(cause);
      const remedy = /(interval|bson) not supported/.test(reason)
        ? 'name the other columns in columns, or cast that one with queryEachSplit'
        : 'write or copy it again';
      throw new PermanentError(`${this.info.path} cannot be read as Parquet (${reason}); ${remedy}`, { cause });
    }
  }

  /** The end of the file, which usually holds the whole footer. */
  private async tail(): Promise<Fetched> {
    const { size, path } = this.info;
    const footer = await this.fetch({ start: Math.max(0, size - FOOTER_BYTES), end: size });
    const magic = asBuffer(footer.bytes).subarray(-4).toString('latin1');
    if (magic === 'PARE')
      throw new PermanentError(`${path} is an encrypted Parquet file; write it again without encryption`);
    if (magic !== 'PAR1')
      throw new PermanentError(
        `${path} is not a Parquet file, or is truncated; check it, or use a glob that leaves it out`,
      );
    return footer;
  }

  /** The metadata as it is stored. */
  async footer(): Promise<Uint8Array> {
    const tail = await this.tail();
    // Its length and the signature follow it.
    const end = this.info.size - 8;
    return this.decoding(async () => {
      const length = asBuffer(tail.bytes).readUInt32LE(tail.bytes.length - 8);
      return new Uint8Array(await this.buffer([tail]).slice(end - length, end));
    });
  }

  async metadata(): Promise<FileMetaData> {
    const footer = await this.tail();
    // Statistics may be cut in the middle of a character, and must keep a byte-order mark to keep their order.
    const parsers = { stringFromBytes: (bytes: Uint8Array) => bytes && asBuffer(bytes).toString() };
    return this.decoding(() =>
      parquetMetadataAsync(this.buffer([footer]), { initialFetchSize: FOOTER_BYTES, parsers }),
    );
  }
}

export async function decompressorsFor({ size }: FileInfo, metadata: FileMetaData): Promise<Compressors | undefined> {
  const isBuiltIn = metadata.row_groups.every(({ columns }) =>
    columns.every((column) => ['UNCOMPRESSED', 'SNAPPY'].includes(column.meta_data?.codec ?? 'SNAPPY')),
  );
  if (isBuiltIn && size <= MAX_BUILT_IN_BYTES) return undefined;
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
