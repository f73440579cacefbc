import { createHash } from 'node:crypto';
import { closeSync, mkdirSync, openSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGunzip } from 'node:zlib';
import { codeOf, PermanentError } from '../../../base/errors.ts';
import type { ArchiveEntry } from '../../../closures/packages/contents.ts';
import { writeAll } from '../../../storage/disk.ts';
import type { Storage } from '../../../storage/storage.ts';

const RANGE_BYTES = 8 * 2 ** 20;
const CHUNK_BYTES = 2 ** 20;

class NotAnArchive extends Error {}

/** Cuts a stream of bytes into pieces of the lengths that its reader asks for. */
class Pieces {
  private held: Buffer = Buffer.alloc(0);

  constructor(private readonly chunks: AsyncIterator<Buffer>) {}

  /** As much of the next chunk as `lengthIn` says. */
  async next(lengthIn: (chunk: Buffer) => number): Promise<Buffer> {
    if (this.held.length === 0) {
      const { done, value } = await this.chunks.next();
      if (done) throw new NotAnArchive();
      this.held = value;
    }
    const piece = this.held.subarray(0, lengthIn(this.held));
    this.held = this.held.subarray(piece.length);
    return piece;
  }
}

async function extract(pieces: Pieces, folder: string): Promise<void> {
  const line: Buffer[] = [];
  do line.push(await pieces.next((chunk) => chunk.indexOf('\n') + 1 || chunk.length));
  while (!line.at(-1)?.includes('\n'));
  const entries: ArchiveEntry[] = JSON.parse(Buffer.concat(line).toString());
  for (const [name, size, isExecutable] of entries) {
    const path = join(folder, name);
    if (!path.startsWith(folder + sep)) throw new NotAnArchive();
    mkdirSync(dirname(path), { recursive: true });
    const descriptor = openSync(path, 'wx', isExecutable ? 0o755 : 0o644);
    try {
      for (let left = size; left > 0; ) {
        const piece = await pieces.next(() => left);
        writeAll(descriptor, piece);
        left -= piece.length;
      }
    } finally {
      closeSync(descriptor);
    }
  }
}

/** Writes a package's files to a folder. They may be used only if this resolves, which shows them to be the ones that were packed. */
export async function unpack(storage: Storage, url: string, digest: string, folder: string): Promise<void> {
  async function* download(): AsyncGenerator<Uint8Array> {
    for (let start = 0; ; start += RANGE_BYTES) {
      const bytes = await storage.read(url, { start, end: start + RANGE_BYTES });
      yield bytes;
      if (bytes.length < RANGE_BYTES) return;
    }
  }
  const found = createHash('sha256');
  async function* hashed(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      found.update(chunk);
      yield chunk;
    }
  }
  try {
    await pipeline(download, createGunzip({ chunkSize: CHUNK_BYTES }), async (chunks: AsyncIterable<Buffer>) => {
      const rest = hashed(chunks);
      await extract(new Pieces(rest), folder);
      if (!(await rest.next()).done || found.digest('hex') !== digest) throw new NotAnArchive();
    });
  } catch (cause) {
    const isDamaged =
      cause instanceof NotAnArchive || cause instanceof SyntaxError || codeOf(cause)?.startsWith?.('Z_');
    if (!isDamaged) throw cause;
    throw new PermanentError(`${url} is not the package that was uploaded; delete it, and start the job again`, {
      cause,
    });
  }
}
