import { randomUUID } from 'node:crypto';
import { fetchAhead } from '../base/concurrency.ts';
import { FrameSplitter } from '../codec/bytes.ts';
import type { ByteRange, Storage } from './storage.ts';

/** Bytes that ride along when they are few, and otherwise a range of a scratch object. */
export type Blob = Uint8Array | (ByteRange & { readonly key: string });

/** A blob for each partition. A task fetches its own alone. */
export type BlobTable = readonly Blob[] | { readonly key: string; readonly offsets: Float64Array };

/** The most that rides along in a stage's plan or a task's outcome. */
export const INLINE_BYTES = 8 * 1024;
const RANGE_BYTES = 4 * 2 ** 20;
const READS_AHEAD = 16;
const BYTES_AHEAD = 32 * 2 ** 20;

function isInline(blob: Blob): blob is Uint8Array {
  return blob instanceof Uint8Array;
}

export function blobSize(blob: Blob): number {
  return blob instanceof Uint8Array ? blob.length : blob.end - blob.start;
}

export function sliceBlob(blob: Blob, start: number, end: number): Blob {
  return blob instanceof Uint8Array
    ? blob.slice(start, end)
    : { key: blob.key, start: blob.start + start, end: blob.start + end };
}

export function tableEntry(table: BlobTable, partition: number): Blob {
  return 'key' in table
    ? { key: table.key, start: table.offsets[partition], end: table.offsets[partition + 1] }
    : table[partition];
}

/** One run's intermediate data. Nothing is ever overwritten: each object has a name of its own, so attempts cannot collide. */
export class Scratch {
  constructor(
    readonly storage: Storage,
    readonly root: string,
  ) {}

  pathOf(key: string): string {
    return `${this.root}/${key}`;
  }

  async put(label: string, bytes: Uint8Array, inlineBytes: number = INLINE_BYTES): Promise<Blob> {
    if (bytes.length <= inlineBytes) return bytes;
    return { key: await this.write(label, bytes), start: 0, end: bytes.length };
  }

  /** Takes over a file from this machine's disk. */
  async putFile(label: string, localFile: string, size: number): Promise<Blob> {
    const key = freshKey(label);
    await this.storage.upload(this.pathOf(key), localFile, 'move');
    return { key, start: 0, end: size };
  }

  async putTable(label: string, entries: readonly Uint8Array[]): Promise<BlobTable> {
    const offsets = new Float64Array(entries.length + 1);
    for (let at = 0; at < entries.length; at++) offsets[at + 1] = offsets[at] + entries[at].length;
    if (offsets[entries.length] <= INLINE_BYTES) return entries;
    return { key: await this.write(label, Buffer.concat(entries)), offsets };
  }

  async get(blob: Blob): Promise<Uint8Array> {
    if (blob instanceof Uint8Array) return blob;
    return blob.start === blob.end ? new Uint8Array() : this.storage.read(this.pathOf(blob.key), blob);
  }

  /** Hands over the frames in these blobs, in order. Ranges are fetched ahead, within a bound on memory. */
  async eachFrame(blobs: readonly Blob[], consume: (frame: Uint8Array) => void): Promise<void> {
    const splitter = new FrameSplitter();
    if (blobs.every(isInline)) for (const bytes of blobs) splitter.feed(bytes).forEach(consume);
    else for await (const bytes of this.ranges(blobs)) splitter.feed(bytes).forEach(consume);
    if (splitter.isMidFrame) throw new Error('stored data ends early: it is damaged or incomplete');
  }

  private ranges(blobs: readonly Blob[]): AsyncGenerator<Uint8Array> {
    const ranges: Blob[] = [];
    let largest = 1;
    for (const blob of blobs) {
      const size = blobSize(blob);
      for (let at = 0; at < size; at += RANGE_BYTES) {
        ranges.push(size <= RANGE_BYTES ? blob : sliceBlob(blob, at, Math.min(at + RANGE_BYTES, size)));
      }
      largest = Math.max(largest, Math.min(size, RANGE_BYTES));
    }
    return fetchAhead(ranges, Math.min(READS_AHEAD, BYTES_AHEAD / largest), (range) => this.get(range));
  }

  private async write(label: string, bytes: Uint8Array): Promise<string> {
    const key = freshKey(label);
    await this.storage.write(this.pathOf(key), bytes);
    return key;
  }
}

/** The random part comes first, which spreads a stage's objects over S3's partitions. */
function freshKey(label: string): string {
  return `${randomUUID().slice(-12)}-${label}`;
}
