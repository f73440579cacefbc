import { randomUUID } from 'node:crypto';
import { giveBack } from '../base/buffers.ts';
import { fetchAhead, mapConcurrently } from '../base/concurrency.ts';
import { BackendError, PermanentError } from '../base/errors.ts';
import { FrameSplitter } from '../codec/bytes.ts';
import { checkedBytes, storedRange, withChecksums } from './checksums.ts';
import { type ByteRange, FileMissing, rangeBytesFor, type Storage } from './storage.ts';

/** Bytes that ride along when they are few, and otherwise a range of a scratch object. */
export type Blob = Uint8Array | StoredBlob;

export interface StoredBlob extends ByteRange {
  readonly key: string;
  /** Of the whole object, when a task gathered it. */
  readonly checksum?: number;
}

/** A blob for each partition. A task fetches its own alone. */
export type BlobTable = readonly Blob[] | { readonly key: string; readonly offsets: Float64Array };

/** The most that rides along in a stage's plan or a task's outcome. */
export const INLINE_BYTES = 8 * 1024;
const READS_AT_ONCE = 32;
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

/** A scratch object is missing, short or not as it was written. The driver computes it again. */
export class DamagedData extends PermanentError {
  constructor(
    readonly key: string,
    path: string,
  ) {
    super(`the run's intermediate file ${path} is damaged or missing`);
  }
}

/** A fault that says nothing about the job. The job never sees it, and the journal does not record it. */
export function isEngineFault(error: unknown): boolean {
  return error instanceof BackendError || error instanceof DamagedData;
}

export function keysOfBlobs(blobs: readonly (Blob | undefined)[]): string[] {
  return blobs.flatMap((blob) => (blob && !isInline(blob) ? blob.key : []));
}

/**
 * One run's intermediate data. Nothing is ever overwritten: each object has a name of its own, so attempts cannot
 * collide. A key is the id of the run that wrote the object and then that name, since a run may reuse another's.
 */
export class Scratch {
  /** `rootOfOther` gives the folder in which this run finds the objects of a run that it reuses. */
  constructor(
    readonly storage: Storage,
    readonly root: string,
    private readonly runId = '',
    private readonly rootOfOther: (runId: string) => string = () => root,
  ) {}

  /** The path for a name of this run's. */
  pathOf(name: string): string {
    return `${this.root}/${name}`;
  }

  keyOf(name: string): string {
    return `${this.runId}/${name}`;
  }

  locate(key: string): string {
    const runId = key.slice(0, key.indexOf('/'));
    return (runId === this.runId ? this.root : this.rootOfOther(runId)) + key.slice(runId.length);
  }

  async put(label: string, bytes: Uint8Array, inlineBytes: number = INLINE_BYTES): Promise<Blob> {
    return bytes.length <= inlineBytes ? bytes : this.putAs(freshName(label), [bytes]);
  }

  /** Stores the chunks end to end. Whoever else writes under this name must write the same bytes. */
  async putAs(name: string, chunks: readonly Uint8Array[]): Promise<StoredBlob> {
    await this.storage.write(this.pathOf(name), withChecksums(chunks));
    return { key: this.keyOf(name), start: 0, end: chunks.reduce((size, chunk) => size + chunk.length, 0) };
  }

  async putTable(label: string, entries: readonly Uint8Array[]): Promise<BlobTable> {
    const offsets = new Float64Array(entries.length + 1);
    for (let at = 0; at < entries.length; at++) offsets[at + 1] = offsets[at] + entries[at].length;
    if (offsets[entries.length] <= INLINE_BYTES) return entries;
    return { key: (await this.putAs(freshName(label), entries)).key, offsets };
  }

  /** Throws `DamagedData`. */
  async get(blob: Blob): Promise<Uint8Array> {
    if (blob instanceof Uint8Array) return blob;
    if (blob.start === blob.end) return new Uint8Array();
    const path = this.locate(blob.key);
    const stored = await this.storage.read(path, storedRange(blob)).catch((error: unknown) => {
      if (!(error instanceof FileMissing)) throw error;
    });
    const bytes = stored && checkedBytes(stored, blob);
    if (!bytes) throw new DamagedData(blob.key, path);
    return bytes;
  }

  getAll(blobs: readonly Blob[]): Promise<Uint8Array[]> {
    return mapConcurrently(blobs, READS_AT_ONCE, (blob) => this.get(blob));
  }

  async has(key: string): Promise<boolean> {
    return (await this.storage.stat(this.locate(key))) !== undefined;
  }

  /** Another run's objects stay, since that run may still be resumed. */
  delete(keys: readonly string[]): Promise<void> {
    return this.storage.delete(keys.filter((key) => key.startsWith(this.keyOf(''))).map((key) => this.locate(key)));
  }

  /** Lends the frames in these blobs, in order. Ranges are fetched ahead, within a bound on memory. */
  async eachFrame(blobs: readonly Blob[], consume: (frame: Uint8Array) => void): Promise<void> {
    const splitter = new FrameSplitter();
    if (blobs.every(isInline)) for (const bytes of blobs) splitter.feed(bytes).forEach(consume);
    else
      for await (const { range, bytes } of this.ranges(blobs)) {
        splitter.feed(bytes).forEach(consume);
        if (!isInline(range)) giveBack(bytes);
      }
    if (splitter.isMidFrame) throw new Error('stored data ends early: it is damaged or incomplete');
  }

  private ranges(blobs: readonly Blob[]): AsyncGenerator<{ range: Blob; bytes: Uint8Array }> {
    const ranges: Blob[] = [];
    const rangeBytes = rangeBytesFor(blobs.reduce((sum, blob) => sum + blobSize(blob), 0));
    let largest = 1;
    for (const blob of blobs) {
      const size = blobSize(blob);
      for (let at = 0; at < size; at += rangeBytes) {
        ranges.push(size <= rangeBytes ? blob : sliceBlob(blob, at, Math.min(at + rangeBytes, size)));
      }
      largest = Math.max(largest, Math.min(size, rangeBytes));
    }
    return fetchAhead(ranges, Math.min(READS_AHEAD, BYTES_AHEAD / largest), async (range) => ({
      range,
      bytes: await this.get(range),
    }));
  }
}

/** The random part comes first, which spreads a stage's objects over S3's partitions. */
export function freshName(label: string): string {
  return `${randomUUID().slice(-12)}-${label}`;
}
