import { closeSync, fstatSync, openSync } from 'node:fs';
import { crc32 } from 'node:zlib';
import { asBuffer } from '../../codec/bytes.ts';
import type { JournalReader } from '../../driver/ports.ts';
import { readExactly } from '../../storage/disk.ts';

/**
 * A journal's pages on disk. Each is its length in 4 bytes, its CRC-32 in 4, and its state. The length's top bit is
 * clear in format 1, whose pages have no checksum.
 */

const HAS_CHECKSUM = 2 ** 31;
const HEADER_BYTES = 8;
/** How the codec begins an object of four fields. It tells such a page from one whose header is damaged. */
const FORMAT_1_START = Buffer.of(0, 12, 4);

export function framePage(state: Uint8Array): Uint8Array {
  const frame = Buffer.allocUnsafe(HEADER_BYTES + state.length);
  frame.writeUInt32LE(HAS_CHECKSUM + state.length, 0);
  frame.writeUInt32LE(crc32(state), 4);
  frame.set(state, HEADER_BYTES);
  return frame;
}

/** It ends before the first page that is incomplete or damaged, as a kill or a loss of power can leave one. */
export class PageFile implements JournalReader {
  /** Where each page that has been seen starts, and where the next would. */
  private readonly offsets = [0];

  constructor(protected readonly path: string) {}

  async *read(from: number): AsyncGenerator<Uint8Array> {
    for (let page = Math.min(from, this.offsets.length - 1); ; page++) {
      const state = this.pageAt(page);
      if (!state) return;
      if (page >= from) yield state;
    }
  }

  async last(): Promise<Uint8Array | undefined> {
    return this.intactBytes() > 0 ? this.pageAt(this.offsets.length - 2) : undefined;
  }

  protected intactBytes(): number {
    while (this.pageAt(this.offsets.length - 1));
    return this.offsets[this.offsets.length - 1];
  }

  private pageAt(page: number): Uint8Array | undefined {
    const file = openSync(this.path, 'r');
    try {
      const at = this.offsets[page];
      const header = asBuffer(readExactly(file, { start: at, end: at + HEADER_BYTES }));
      if (header.length < HEADER_BYTES) return undefined;
      const hasChecksum = header.readUInt32LE(0) >= HAS_CHECKSUM;
      const start = at + (hasChecksum ? HEADER_BYTES : 4);
      const end = start + (header.readUInt32LE(0) % HAS_CHECKSUM);
      if (end === start || end > fstatSync(file).size) return undefined;
      const state = readExactly(file, { start, end });
      if (hasChecksum ? crc32(state) !== header.readUInt32LE(4) : !FORMAT_1_START.equals(state.subarray(0, 3)))
        return undefined;
      this.offsets[page + 1] = end;
      return state;
    } finally {
      closeSync(file);
    }
  }
}
