import { notInlined } from '../base/inlining.ts';
import type { Reservation } from '../base/memory-budget.ts';
import { estimateItems } from '../codec/size.ts';
import type { SpillFile } from '../storage/spool.ts';
import type { ByteRange } from '../storage/storage.ts';
import { Slabs } from './slabs.ts';
import { batchLength, lendPairs, type Workspace } from './workspace.ts';

/** A bucket's pairs wait until they fill a frame, so that they can be stored as columns. */
const MAX_FRAME_PAIRS = 1024;
const MIN_FRAME_PAIRS = 64;
/** When many more than this are waiting, they outlive the young heap, and the collector copies each one twice. */
const WAITING_PAIRS = 16384;

interface Bucket {
  /** Filled up to `waiting`, and used again for the next frame. */
  readonly keys: unknown[];
  readonly values: unknown[];
  waiting: number;
  readonly held: Uint8Array[];
  readonly spilled: ByteRange[];
}

/** Encoded pairs in numbered buckets, each in order of arrival. They move to disk past `memoryBytes`. */
export class Buckets {
  private readonly buckets: Bucket[];
  private frameLength = 1;
  private scatters = 0;
  private heldBytes = 0;
  private file: SpillFile | undefined;
  private readonly reservation: Reservation;
  private readonly slabs: Slabs;
  private pairBytes = 0;
  private waitingPairs = 0;
  private readonly encodeFull = notInlined((bucket: Bucket) => this.encode(bucket));

  constructor(
    readonly count: number,
    private readonly workspace: Workspace,
    private readonly memoryBytes: number,
  ) {
    this.reservation = workspace.memory.reserve();
    this.slabs = new Slabs(workspace);
    this.buckets = Array.from({ length: count }, () => ({ keys: [], values: [], waiting: 0, held: [], spilled: [] }));
  }

  /** Puts each pair in the bucket that `bucketOf` gives for its row. */
  scatter(keys: readonly unknown[], values: readonly unknown[], bucketOf: Int32Array): void {
    if (keys.length === 0) return;
    if (this.scatters++ % 8 === 0) {
      this.pairBytes = (estimateItems(keys) + estimateItems(values)) / keys.length;
      const affordable = this.workspace.budgetBytes / 2 / this.count / this.pairBytes;
      const share = Math.max(MIN_FRAME_PAIRS, WAITING_PAIRS / this.count);
      this.frameLength = Math.min(MAX_FRAME_PAIRS, share, batchLength(keys, values), Math.ceil(affordable)) | 0;
    }
    deal(keys, values, bucketOf, this.buckets, this.frameLength, this.encodeFull);
    this.waitingPairs = Math.min(this.waitingPairs + keys.length, this.count * this.frameLength);
    this.reservation.resize(this.heldBytes + this.waitingPairs * this.pairBytes);
  }

  /** Adds a copy of frames that are encoded already. */
  addFrames(bucket: number, frames: Uint8Array): void {
    this.hold(this.buckets[bucket], this.slabs.copy(frames));
  }

  /** Encodes the pairs that are still waiting. It must come before any bucket is read. */
  flush(): void {
    for (const bucket of this.buckets) {
      if (bucket.waiting > 0) this.encode(bucket);
      bucket.keys.length = bucket.values.length = 0;
    }
    this.waitingPairs = 0;
    this.reservation.resize(this.heldBytes);
  }

  /** The bucket's bytes, in pieces that end on frames. */
  *bytes(bucket: number): Generator<Uint8Array> {
    for (const range of this.buckets[bucket].spilled) yield (this.file as SpillFile).read(range);
    yield* this.buckets[bucket].held.splice(0);
  }

  *frames(bucket: number): Generator<unknown[][]> {
    for (const bytes of this.bytes(bucket)) yield* this.workspace.codec.decodeFrames(bytes);
  }

  /** What `bytes` gave may not be read after this. */
  discard(): void {
    this.slabs.release();
    this.file?.remove();
    this.reservation.resize(0);
  }

  private encode(bucket: Bucket): void {
    bucket.keys.length = bucket.values.length = bucket.waiting;
    const frame = this.slabs.copy(lendPairs(this.workspace.codec, bucket.keys, bucket.values));
    bucket.keys.fill(0);
    bucket.values.fill(0);
    bucket.waiting = 0;
    this.hold(bucket, frame);
  }

  private hold(bucket: Bucket, frames: Uint8Array): void {
    bucket.held.push(frames);
    this.heldBytes += frames.length;
    if (this.heldBytes <= this.memoryBytes) return;
    this.file ??= this.workspace.spills.create();
    for (const { held, spilled } of this.buckets)
      for (const bytes of held.splice(0)) spilled.push(this.file.append(bytes));
    this.slabs.release();
    this.heldBytes = 0;
  }
}

/** Apart from the class, so that V8 compiles this loop alone. */
function deal(
  keys: readonly unknown[],
  values: readonly unknown[],
  bucketOf: Int32Array,
  buckets: readonly Bucket[],
  frameLength: number,
  encode: (full: Bucket) => void,
): void {
  for (let row = 0; row < keys.length; row++) {
    const bucket = buckets[bucketOf[row]];
    const at = bucket.waiting++;
    bucket.keys[at] = keys[row];
    bucket.values[at] = values[row];
    if (at + 1 >= frameLength) encode(bucket);
  }
}
