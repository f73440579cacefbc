import type { MapOutput } from '../../lib/shuffle/read/shuffle-index.ts';
import { type Blob, Scratch, type StoredBlob } from '../../lib/storage/scratch.ts';
import type { Storage } from '../../lib/storage/storage.ts';

/** As `lib/shuffle/write/writer.ts` has it. */
const INLINE_OFFSET_BYTES = 1024;

/**
 * Scratch storage that counts requests. It holds the indexes that the engine's planning writes, and of tasks' objects
 * only their sizes, with the bytes spread evenly over their partitions.
 */
export class VirtualScratch extends Scratch {
  reads = 0;
  writes = 0;
  private readonly stored = new Map<string, Uint8Array>();
  private readonly shapes = new Map<string, { bytes: number; partitions: number }>();

  constructor() {
    super({} as Storage, 'scratch', '20270101-000000000-abcdef');
  }

  /** What a task would store for so many bytes. */
  output(bytes: number, partitions: number): MapOutput {
    const key = this.keyOf(`${String(this.shapes.size).padStart(12, '0')}-shuffle-0-0`);
    const offsetBytes = (partitions + 1) * Float64Array.BYTES_PER_ELEMENT;
    this.shapes.set(key, { bytes, partitions });
    if (offsetBytes <= INLINE_OFFSET_BYTES)
      return { result: { key, start: 0, end: bytes }, offsets: this.offsetsOf(key) };
    const end = bytes + offsetBytes;
    return { result: { key, start: 0, end }, offsets: { key, start: bytes, end } };
  }

  override async putAs(name: string, chunks: readonly Uint8Array[]): Promise<StoredBlob> {
    const bytes = Buffer.concat(chunks);
    this.writes++;
    this.stored.set(this.keyOf(name), bytes);
    return { key: this.keyOf(name), start: 0, end: bytes.length };
  }

  override async get(blob: Blob): Promise<Uint8Array> {
    if (blob instanceof Uint8Array) return blob;
    this.reads++;
    return this.stored.get(blob.key)?.subarray(blob.start, blob.end) ?? this.offsetsOf(blob.key);
  }

  private offsetsOf(key: string): Uint8Array {
    const { bytes = 0, partitions = 0 } = this.shapes.get(key) ?? {};
    const offsets = new Float64Array(partitions + 1);
    for (let at = 1; at <= partitions; at++) offsets[at] = Math.floor((bytes * at) / partitions);
    return new Uint8Array(offsets.buffer);
  }
}
