import { codeOf, messageOf, PermanentError } from '../../base/errors.ts';

/** Every decoder is a stream that hands over a bounded amount at a time, so a small file cannot fill the memory. */

export type Compression = 'gzip' | 'zstd' | 'bzip2' | 'zip';

/** The endings of files that are expected to be compressed. Their contents decide. */
export const COMPRESSED_NAME = /\.(gz|zstd?|bz2|zip)$/i;

const INFLATED_CHUNK_BYTES = 256 * 1024;

const SIGNATURES: readonly (readonly [hex: RegExp, Compression])[] = [
  [/^1f8b/, 'gzip'],
  // Parallel compressors start with a frame that holds no data.
  [/^28b52ffd|^5.2a4d18/, 'zstd'],
  [/^425a683[1-9](314159265359|177245385090)/, 'bzip2'],
  [/^504b0(304|506)/, 'zip'],
];

export function compressionOf(path: string, head: Buffer): Compression | undefined {
  const hex = head.toString('hex', 0, 10);
  if (hex.startsWith('1f') && /\.gz$/i.test(path)) return 'gzip';
  return SIGNATURES.find(([signature]) => signature.test(hex))?.[1];
}

export function damaged(path: string, compression: Compression, cause: unknown): PermanentError {
  return new PermanentError(
    `${path} is a truncated or damaged ${compression} file (${messageOf(cause)}); copy or compress it again`,
    { cause },
  );
}

/** A zip archive holds bare deflate data, and gzip wraps it. */
export async function* inflate(
  path: string,
  compression: 'gzip' | 'zip',
  chunks: AsyncIterable<Buffer>,
): AsyncGenerator<Buffer> {
  const [zlib, { pipeline }] = await Promise.all([import('node:zlib'), import('node:stream')]);
  const create = compression === 'gzip' ? zlib.createGunzip : zlib.createInflateRaw;
  try {
    yield* pipeline(chunks, create({ chunkSize: INFLATED_CHUNK_BYTES }), () => {});
  } catch (cause) {
    throw codeOf(cause)?.startsWith('Z_') ? damaged(path, compression, cause) : cause;
  }
}
