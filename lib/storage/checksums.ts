import { crc32 } from 'node:zlib';
import { fetchAhead } from '../base/concurrency.ts';
import { asBuffer } from '../codec/bytes.ts';
import type { ByteRange, FileInfo, Storage } from './storage.ts';

/**
 * A scratch object is stored in blocks, each followed by its CRC-32, so that any range of it can be checked alone.
 * The checksum starts from the block's number: a block of zeros, or one in the wrong place, does not pass.
 */

const BLOCK_BYTES = 4096;
const CHECKSUM_BYTES = 4;
const STORED_BLOCK_BYTES = BLOCK_BYTES + CHECKSUM_BYTES;
const BLOCKS_PER_WRITE = 128;
const FILE_RANGE_BYTES = 4 * 2 ** 20;

function storedSize(size: number): number {
  return size + CHECKSUM_BYTES * Math.ceil(size / BLOCK_BYTES);
}

/** Adds checksums to a stream of bytes. What `write` is given is overwritten once it returns, except by `finish`. */
export class BlockWriter {
  /** Of all the blocks so far. */
  checksum = 0;
  private readonly buffer: Buffer;
  private blockStart = 0;
  private filled = 0;
  private blocks = 0;

  constructor(
    private readonly write: (stored: Uint8Array) => void,
    bytesPerWrite: number = BLOCKS_PER_WRITE * BLOCK_BYTES,
  ) {
    this.buffer = Buffer.allocUnsafeSlow(storedSize(bytesPerWrite));
  }

  append(bytes: Uint8Array): void {
    for (let at = 0; at < bytes.length; ) {
      const count = Math.min(bytes.length - at, this.blockStart + BLOCK_BYTES - this.filled);
      this.buffer.set(bytes.subarray(at, at + count), this.filled);
      this.filled += count;
      at += count;
      if (this.filled - this.blockStart === BLOCK_BYTES) this.endBlock();
    }
  }

  finish(): void {
    if (this.filled > this.blockStart) this.endBlock();
    if (this.filled > 0) this.write(this.buffer.subarray(0, this.filled));
  }

  private endBlock(): void {
    const checksum = crc32(this.buffer.subarray(this.blockStart, this.filled), ++this.blocks);
    this.checksum = (Math.imul(this.checksum, 31) + checksum) >>> 0;
    this.blockStart = this.filled = this.buffer.writeUInt32LE(checksum, this.filled);
    if (this.filled < this.buffer.length) return;
    this.write(this.buffer);
    this.blockStart = this.filled = 0;
  }
}

/** These chunks end to end, as they are stored. */
export function withChecksums(chunks: readonly Uint8Array[]): Uint8Array {
  let stored: Uint8Array = new Uint8Array();
  const size = chunks.reduce((sum, chunk) => sum + chunk.length, 0);
  const writer = new BlockWriter((all) => {
    stored = all;
  }, size);
  for (const chunk of chunks) writer.append(chunk);
  writer.finish();
  return stored;
}

/** The stored blocks that hold a range. It may reach past the object's end. */
export function storedRange({ start, end }: ByteRange): ByteRange {
  return {
    start: Math.floor(start / BLOCK_BYTES) * STORED_BLOCK_BYTES,
    end: Math.ceil(end / BLOCK_BYTES) * STORED_BLOCK_BYTES,
  };
}

/** The bytes of `range`, made in place from what was read of its `storedRange`. Undefined if they are damaged or short. */
export function checkedBytes(stored: Uint8Array, { start, end }: ByteRange): Uint8Array | undefined {
  const buffer = asBuffer(stored);
  let block = Math.floor(start / BLOCK_BYTES);
  let size = 0;
  for (let at = 0; at < stored.length; at += STORED_BLOCK_BYTES) {
    const dataEnd = Math.min(at + STORED_BLOCK_BYTES, stored.length) - CHECKSUM_BYTES;
    if (dataEnd <= at || crc32(stored.subarray(at, dataEnd), ++block) !== buffer.readUInt32LE(dataEnd))
      return undefined;
    stored.copyWithin(size, at, dataEnd);
    size += dataEnd - at;
  }
  const skipped = start % BLOCK_BYTES;
  if (size < skipped + end - start) return undefined;
  return new Uint8Array(stored.buffer, stored.byteOffset + skipped, end - start);
}

/** Carries a CRC-32 on. zlib answers 0 for an empty array that has no memory, whatever it is to start from. */
export function addToChecksum(checksum: number, bytes: Uint8Array): number {
  return bytes.length === 0 ? checksum : crc32(bytes, checksum);
}

/** The CRC-32 of a file that is stored as it is. */
export async function checksumOfFile(storage: Storage, { path, size, version }: FileInfo): Promise<number> {
  const starts = Array.from({ length: Math.ceil(size / FILE_RANGE_BYTES) }, (_, at) => at * FILE_RANGE_BYTES);
  const read = (start: number): Promise<Uint8Array> =>
    storage.read(path, { start, end: start + FILE_RANGE_BYTES }, version);
  let checksum = 0;
  for await (const bytes of fetchAhead(starts, 2, read)) checksum = addToChecksum(checksum, bytes);
  return checksum;
}
