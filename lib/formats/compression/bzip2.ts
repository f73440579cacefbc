/// <reference path="./unbzip2-stream.d.ts" />
import bitIterator, { type Bits } from 'unbzip2-stream/lib/bit_iterator.js';
import bzip2 from 'unbzip2-stream/lib/bzip2.js';
import { damaged } from './compression.ts';

const BLOCK_UNIT_BYTES = 100_000;
/** More than any block takes, compressed. The decoder cannot wait for input, so this much is fetched first. */
const MAX_BLOCK_BYTES = 2 ** 20;

/**
 * Decodes bzip2 streams a block at a time. The library's own stream decodes all the blocks at hand at once, which a
 * small file can make any size.
 */
export async function* decodeBzip2(path: string, chunks: AsyncGenerator<Buffer>): AsyncGenerator<Buffer> {
  const waiting: Buffer[] = [];
  let fetchedBytes = 0;
  let bits: Bits | undefined;
  let work = new Int32Array();
  /** Null between streams. */
  let checksum: number | null = null;
  for (;;) {
    while (fetchedBytes - (bits?.bytesRead ?? 0) < MAX_BLOCK_BYTES) {
      const { done, value } = await chunks.next();
      if (done) break;
      waiting.push(value);
      fetchedBytes += value.length;
    }
    bits ??= bitIterator(() => waiting.shift());
    if (checksum === null && bits.bytesRead === fetchedBytes) return;
    let block = Buffer.allocUnsafe(BLOCK_UNIT_BYTES);
    let length = 0;
    const put = (byte: number): void => {
      if (length === block.length) block = Buffer.concat([block], 2 * length);
      block[length++] = byte;
    };
    try {
      if (checksum === null) work = new Int32Array(bzip2.header(bits) * BLOCK_UNIT_BYTES);
      checksum = bzip2.decompress(bits, put, work, work.length, checksum ?? 0);
    } catch (cause) {
      throw damaged(path, 'bzip2', new Error('a block is cut short or fails its check', { cause }));
    }
    yield block.subarray(0, length);
  }
}
