import { crc32 } from 'node:zlib';
import { messageOf, PermanentError } from '../base/errors.ts';
import type { Codec } from '../codec/codec.ts';
import { type Append, emitInBatches, type PartWriter, type ReadTarget } from './format.ts';
import type { InputFile } from './input/input-file.ts';

/**
 * An object file is a stored format, so it has a layout of its own, and shares with shuffles only the encoding of
 * values. All numbers are little-endian.
 *
 *   file     signature, 2 bytes of version, blocks, and a block of no records that marks the end
 *   block    4 bytes each of: the length of the records, their count, their CRC-32, and the CRC-32 of this header;
 *            then the records, as one column
 *
 * A header's CRC goes on from that of the header before it, so a block that is lost, repeated or moved is noticed too.
 */

const SIGNATURE = Buffer.from('\x89KOBJ\n', 'latin1');
const VERSION = 2;
const FILE_HEADER = Buffer.concat([SIGNATURE, Buffer.of(VERSION, 0)]);
const BLOCK_HEADER_BYTES = 16;
const CHECKED_HEADER_BYTES = 12;

export function objectWriter(codec: Codec, append: Append): PartWriter {
  let chained = crc32(FILE_HEADER);
  const appendBlock = (count: number, records: Uint8Array): void => {
    const block = Buffer.allocUnsafe(BLOCK_HEADER_BYTES + records.length);
    block.writeUInt32LE(records.length, 0);
    block.writeUInt32LE(count, 4);
    block.writeUInt32LE(crc32(records), 8);
    chained = crc32(block.subarray(0, CHECKED_HEADER_BYTES), chained);
    block.writeUInt32LE(chained, CHECKED_HEADER_BYTES);
    block.set(records, BLOCK_HEADER_BYTES);
    append(block);
  };
  append(FILE_HEADER);
  return {
    write: (batch) => appendBlock(batch.length, codec.lendColumn(batch)),
    finish: () => void appendBlock(0, new Uint8Array()),
  };
}

interface Block {
  readonly count: number;
  readonly records: Uint8Array;
}

export async function readObjects(file: InputFile, target: ReadTarget): Promise<void> {
  const { path } = file.info;
  const input = new ObjectInput(path, file.contents());
  try {
    for await (const block of await blocksOf(input)) {
      emitInBatches(target, decode(path, target.codec, block));
      await file.letReadsAdvance();
    }
    if ((await input.takeUpTo(1)).length > 0) throw input.damage('has bytes after its end');
  } finally {
    await input.close();
  }
}

function decode(path: string, codec: Codec, { count, records }: Block): unknown[] {
  try {
    return codec.decodeColumn(records, count);
  } catch (cause) {
    throw new PermanentError(`${path} cannot be read: ${messageOf(cause)}`, { cause });
  }
}

async function blocksOf(input: ObjectInput): Promise<AsyncIterable<Block>> {
  const start = await input.takeUpTo(SIGNATURE.length);
  if (!start.equals(SIGNATURE.subarray(0, start.length)))
    throw new PermanentError(
      `${input.path} was not written by saveAsObjectFile; read it with the reader for its format`,
    );
  const version = (await input.take(2)).readUInt16LE();
  if (version === 1) return version1Blocks(input);
  if (version === 2) return version2Blocks(input);
  if (version === 0) throw input.damage('has no version');
  throw new PermanentError(`${input.path} was saved by a newer Kindling (format ${version}); upgrade to read it`);
}

async function* version2Blocks(input: ObjectInput): AsyncGenerator<Block> {
  for (let chained = crc32(FILE_HEADER); ; ) {
    const fault = `has a wrong checksum in the block at byte ${input.position}`;
    const header = await input.take(BLOCK_HEADER_BYTES);
    chained = crc32(header.subarray(0, CHECKED_HEADER_BYTES), chained);
    if (chained !== header.readUInt32LE(CHECKED_HEADER_BYTES)) throw input.damage(fault);
    const count = header.readUInt32LE(4);
    if (count === 0) return;
    const records = await input.take(header.readUInt32LE(0));
    if (crc32(records) !== header.readUInt32LE(8)) throw input.damage(fault);
    yield { count, records };
  }
}

/** A block of version 1 has 4 bytes of length, a byte of 1, the count at seven bits a byte, and the records. */
async function* version1Blocks(input: ObjectInput): AsyncGenerator<Block> {
  for (;;) {
    const length = (await input.take(4)).readUInt32LE();
    if (length === 0) return;
    const block = await input.take(length);
    if (block[0] !== 1) throw input.damage(`has no valid block before byte ${input.position}`);
    let [count, at] = [0, 1];
    do count += (block[at] & 127) * 128 ** (at - 1);
    while (block[at++] >= 128);
    yield { count, records: block.subarray(at) };
  }
}

/** Takes runs of bytes from a stream of chunks. Only a run that spans chunks is copied. */
class ObjectInput {
  position = 0;
  private chunk: Buffer = Buffer.alloc(0);

  constructor(
    readonly path: string,
    private readonly chunks: AsyncGenerator<Buffer>,
  ) {}

  async take(length: number): Promise<Buffer> {
    const bytes = await this.takeUpTo(length);
    if (bytes.length < length) throw this.damage(`ends early, at byte ${this.position}`);
    return bytes;
  }

  async takeUpTo(length: number): Promise<Buffer> {
    const pieces: Buffer[] = [];
    for (let left = length; left > 0; ) {
      if (this.chunk.length === 0) {
        const next = await this.chunks.next();
        if (next.done) break;
        this.chunk = next.value;
      }
      const piece = this.chunk.subarray(0, left);
      this.chunk = this.chunk.subarray(piece.length);
      this.position += piece.length;
      left -= piece.length;
      pieces.push(piece);
    }
    return pieces.length === 1 ? pieces[0] : Buffer.concat(pieces);
  }

  damage(fault: string): PermanentError {
    return new PermanentError(`${this.path} is truncated or damaged: it ${fault}; copy or save it again`);
  }

  async close(): Promise<void> {
    await this.chunks.return(undefined);
  }
}
