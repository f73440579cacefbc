/**
 * V8 marks its whole heap each time that buffers have grown by 64 MB. Beside a large cache, that costs more than
 * filling them does. So a buffer that has been read is used again, and those that stay are few and large.
 *
 * None is freed by detaching it: after the first, V8 would check for that at every use of every typed array.
 */

const MIN_POOLED_BYTES = 2 ** 17;
/** No more than V8 would let pile up as garbage. */
const MAX_POOL_BYTES = 64 * 2 ** 20;
/** A buffer may be this much larger than was asked for. */
const SLACK = 1 / 8;
const ALIGNMENT = 8;

/** The oldest first. */
const pool: ArrayBufferLike[] = [];
let poolBytes = 0;
const lent = new WeakSet<ArrayBufferLike>();

/** Memory with any contents. It need not be given back. */
export function borrow(bytes: number): Uint8Array {
  if (bytes < MIN_POOLED_BYTES) return new Uint8Array(Buffer.allocUnsafeSlow(bytes).buffer, 0, bytes);
  const at = pool.findLastIndex(({ byteLength }) => byteLength >= bytes && byteLength <= (1 + SLACK) * bytes);
  const buffer = at < 0 ? Buffer.allocUnsafeSlow(Math.floor((1 + SLACK / 2) * bytes)).buffer : takeFromPool(at);
  lent.add(buffer);
  return new Uint8Array(buffer, 0, bytes);
}

/** No view on the memory under `bytes` may be used after this. It does nothing unless that was borrowed. */
export function giveBack({ buffer }: Uint8Array): void {
  if (!lent.delete(buffer)) return;
  pool.push(buffer);
  poolBytes += buffer.byteLength;
  while (poolBytes > MAX_POOL_BYTES) takeFromPool(0);
}

function takeFromPool(at: number): ArrayBufferLike {
  const [buffer] = pool.splice(at, 1);
  poolBytes -= buffer.byteLength;
  return buffer;
}

/** Gives zeroed memory for typed arrays of any type. */
export type Allocate = (bytes: number) => Uint8Array<ArrayBuffer>;

export const allocateAlone: Allocate = (bytes) => new Uint8Array(bytes);

/** Memory for arrays that will be dropped together. Its chunks double in size, and what is not used of one is not resident. */
export class Arena {
  private chunk: WeakRef<ArrayBuffer> | undefined;
  private filled = 0;
  private allocatedBytes = 0;

  constructor(private readonly maxChunkBytes: number) {}

  readonly allocate: Allocate = (bytes) => {
    let chunk = this.chunk?.deref();
    if (!chunk || this.filled + bytes > chunk.byteLength) {
      chunk = new ArrayBuffer(Math.max(bytes, Math.min(Math.floor(this.maxChunkBytes), this.allocatedBytes)));
      this.chunk = new WeakRef(chunk);
      this.filled = 0;
    }
    const start = this.filled;
    this.filled += ALIGNMENT * Math.ceil(bytes / ALIGNMENT);
    this.allocatedBytes += bytes;
    return new Uint8Array(chunk, start, bytes);
  };
}
