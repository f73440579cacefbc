import { setImmediate } from 'node:timers/promises';
import { giveBack } from '../../base/buffers.ts';
import { PermanentError } from '../../base/errors.ts';
import { asBuffer } from '../../codec/bytes.ts';
import { type FileInfo, rangeBytesFor, type Storage } from '../../storage/storage.ts';
import { type Compression, compressionOf, inflate } from '../compression/compression.ts';

const HEAD_BYTES = 256 * 1024;
/** Fetched past a split's end, in the hope that its last record ends there. */
const OVERRUN_BYTES = 64 * 1024;

/** Signatures, as hex, of what is often mistaken for a file that can be read as text. */
const FOREIGN: readonly (readonly [signature: RegExp, what: string, remedy: string])[] = [
  [/^425a683[1-9](314159265359|177245385090)/, 'compressed twice, first with bzip2', 'decompress it once'],
  [/^28b52ffd/, 'compressed twice, first with zstd', 'decompress it once'],
  [/^1f8b08/, 'compressed twice, first with gzip', 'decompress it once'],
  [/^fd377a585a00/, 'compressed with xz', 'decompress it, or use gzip'],
  [/^04224d18/, 'compressed with LZ4', 'decompress it, or use gzip'],
  [/^ff060000734e61507059|^82534e41505059/, 'compressed with Snappy', 'decompress it, or use gzip'],
  [/^1f9d/, 'compressed with Unix compress (.Z)', 'decompress it, or use gzip'],
  [/^377abcaf271c/, 'a 7z archive', 'extract its files'],
  [/^526172211a07/, 'a RAR archive', 'extract its files'],
  [/^.{514}7573746172(00|2020)/, 'a tar archive', 'extract its files'],
  [
    /^504b0(304|506)/,
    'a compressed zip archive or Excel workbook (.xlsx)',
    'extract its files, or save the sheet as CSV',
  ],
  [/^d0cf11e0a1b11ae1/, 'an Excel workbook (.xls)', 'save the sheet as CSV'],
  [/^5041523115/, 'a Parquet file', 'read it with parquetFile'],
  [/^894b4f424a0a/, 'a Kindling object file', 'read it with objectFile'],
  [/^4f626a01/, 'an Avro file', 'convert it to Parquet or JSON Lines'],
  [/^(fffe0000|0000feff)/, 'UTF-32 text', 'save it as UTF-8'],
];
/** These have no signature. */
const FOREIGN_EXTENSION = /\.(br|snappy|deflate|lzo|lzma)$/i;

/** Refuses, by name, a format that would otherwise be misread. */
export function refuseForeign(path: string, head: Buffer): void {
  const hex = head.toString('hex', 0, 264);
  const [, what, remedy] = FOREIGN.find(([signature]) => signature.test(hex)) ?? [];
  if (what) throw new PermanentError(`${path} is ${what}, which this reader does not decode; ${remedy}`);
  const extension = FOREIGN_EXTENSION.exec(path)?.[1];
  if (extension && head.length > 0)
    throw new PermanentError(
      `${path} is compressed as .${extension}, which this reader does not decode; decompress it, or use gzip`,
    );
}

/** One version of a file, with its first bytes at hand. For a small file, they are all of it. */
export class InputFile {
  readonly compression: Compression | undefined;
  private pendingReads = 0;

  private constructor(
    private readonly storage: Storage,
    readonly info: FileInfo,
    readonly head: Buffer,
  ) {
    this.compression = compressionOf(info.path, head);
  }

  static async open(storage: Storage, info: FileInfo): Promise<InputFile> {
    const range = { start: 0, end: Math.min(info.size, HEAD_BYTES) };
    return new InputFile(storage, info, asBuffer(await storage.read(info.path, range, info.version)));
  }

  async read(start: number, end: number): Promise<Buffer> {
    if (end <= this.head.length) return this.head.subarray(start, end);
    this.pendingReads++;
    try {
      return asBuffer(await this.storage.read(this.info.path, { start, end }, this.info.version));
    } finally {
      this.pendingReads--;
    }
  }

  /** For bytes that `read` gave, and that nothing will look at again. */
  release(bytes: Buffer): void {
    if (bytes.buffer !== this.head.buffer) giveBack(bytes);
  }

  /** A download advances only while the event loop turns, and parsing alone never lets it. */
  async letReadsAdvance(): Promise<void> {
    if (this.pendingReads > 0) await setImmediate();
  }

  /** The bytes from `start` to the file's end. Up to `likelyEnd`, each range is fetched while the one before is used. */
  async *ranges(start: number, likelyEnd: number): AsyncGenerator<Buffer> {
    const { size } = this.info;
    let at = start;
    const fetchNext = (): Promise<Buffer> => {
      const from = at;
      const overrun = Math.max(likelyEnd, 2 * at - likelyEnd) + OVERRUN_BYTES;
      at = at < this.head.length ? this.head.length : Math.min(size, at + rangeBytesFor(likelyEnd - start), overrun);
      const bytes = this.read(from, at);
      // Nobody hears of a failure if the consumer stops first.
      bytes.catch(() => {});
      return bytes;
    };
    for (let next: Promise<Buffer> | undefined; next || at < size; ) {
      const bytes = await (next ?? fetchNext());
      next = at < Math.min(size, likelyEnd) ? fetchNext() : undefined;
      yield bytes;
    }
  }

  /** The whole file, decompressed. With `isPeek`, nothing is fetched ahead. */
  contents(isPeek = false): AsyncGenerator<Buffer> {
    const ranges = this.ranges(0, isPeek ? 0 : this.info.size);
    return this.compression ? this.decompress(ranges, isPeek) : ranges;
  }

  private async *decompress(ranges: AsyncGenerator<Buffer>, isPeek: boolean): AsyncGenerator<Buffer> {
    const { path } = this.info;
    if (this.compression === 'gzip') yield* inflate(path, 'gzip', ranges);
    else if (this.compression === 'zstd') yield* (await import('../compression/zstd.ts')).decodeZstd(path, ranges);
    else if (this.compression === 'bzip2') yield* (await import('../compression/bzip2.ts')).decodeBzip2(path, ranges);
    else yield* (await import('../compression/zip.ts')).decodeZip(this, isPeek);
  }
}

/** The first `length` bytes of a stream, or all if there are fewer. */
export async function firstBytes(chunks: AsyncIterable<Buffer>, length: number): Promise<Buffer> {
  const taken: Buffer[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    taken.push(chunk);
    size += chunk.length;
    if (size >= length) break;
  }
  return taken.length === 1 ? taken[0].subarray(0, length) : Buffer.concat(taken, Math.min(size, length));
}
