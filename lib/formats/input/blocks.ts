import { Ascii } from './ascii.ts';

/** Small enough to stay in the processor's cache, and for a string cut from it not to keep much alive. */
export const BLOCK_BYTES = 64 * 1024;

/** Whole records, and where they start in the text. */
export interface Block {
  readonly bytes: Buffer;
  readonly offset: number;
}

/** How a format's records are told apart. */
export interface Framing {
  readonly maxRecordBytes: number;
  /** What to try when a record is over that. */
  readonly remedy: string;
  /**
   * The first place at or after `least`, which is above 0, where a record starts. -1 if `bytes` do not show one.
   * With `isAll`, nothing follows them.
   */
  cut(bytes: Buffer, least: number, isAll: boolean): number;
}

/** The first line start at or after `least`. A CR that ends `bytes` settles nothing, since an LF may follow. */
export function nextLineStart(bytes: Buffer, least: number): number {
  for (let at = least - 1; at < bytes.length; at++) {
    const byte = bytes[at];
    if (byte > Ascii.CR) continue;
    if (byte === Ascii.LF) return at + 1;
    if (byte === Ascii.CR && at + 1 < bytes.length) return bytes[at + 1] === Ascii.LF ? at + 2 : at + 1;
  }
  return -1;
}

/** Where the text goes on after `count` lines. */
export function afterLines(bytes: Buffer, count: number): number {
  let at = 0;
  for (let line = 0; line < count && at >= 0; line++) at = nextLineStart(bytes, at + 1);
  return at < 0 ? bytes.length : at;
}

export const LINES: Framing = {
  maxRecordBytes: 64 * 2 ** 20,
  remedy: 'if the file is not made of lines, read it with wholeTextFiles or binaryFiles',
  cut: nextLineStart,
};

export class RecordTooLarge extends Error {
  /** `block` starts with the record, or with a few that come before it. */
  constructor(
    readonly block: Block,
    readonly framing: Framing,
  ) {
    super();
  }
}

/** A window on a stream of bytes that moves forward by whole records. */
export class BlockReader {
  private held: Buffer = Buffer.alloc(0);
  /** The latest chunk. `held` ends where its first `used` bytes do. */
  private chunk: Buffer = this.held;
  private used = 0;
  private earlierChunks: Buffer[] = [];
  private isEnded = false;

  /** The stream starts at `offset` of the text. `release` is given each chunk that neither the latest block nor a later one is a view on. */
  constructor(
    private readonly chunks: AsyncGenerator<Buffer>,
    public offset: number,
    private readonly release?: (chunk: Buffer) => void,
  ) {}

  /** The bytes up to the first record that starts `least` or more bytes on. It is empty at the stream's end. */
  async take(least: number, framing: Framing): Promise<Block> {
    const { offset } = this;
    if (this.earlierChunks.length > 0) this.releaseChunks();
    for (;;) {
      const cut = this.held.length < least ? -1 : framing.cut(this.held, least, this.isEnded);
      const length = cut < 0 ? this.held.length : cut;
      if (length - least > framing.maxRecordBytes) throw new RecordTooLarge({ bytes: this.held, offset }, framing);
      if (cut >= 0 || this.isEnded) return { bytes: this.drop(length), offset };
      await this.grow();
    }
  }

  /** Moves to `offset`, or to the stream's end. */
  async skipTo(offset: number): Promise<void> {
    for (;;) {
      this.drop(Math.min(this.held.length, offset - this.offset));
      if (this.offset === offset || this.isEnded) return;
      await this.grow();
    }
  }

  async close(): Promise<void> {
    await this.chunks.return(undefined);
  }

  private releaseChunks(): void {
    const isInUse = ({ buffer }: Buffer): boolean => buffer === this.held.buffer;
    for (const chunk of this.earlierChunks) if (!isInUse(chunk)) this.release?.(chunk);
    this.earlierChunks = this.earlierChunks.filter(isInUse);
  }

  private drop(length: number): Buffer {
    const dropped = this.held.subarray(0, length);
    this.held = this.held.subarray(length);
    this.offset += length;
    return dropped;
  }

  /**
   * Only the bytes around the seam of two chunks are copied. A copy at least doubles what is held, so that a long
   * record is not copied and searched over and over.
   */
  private async grow(): Promise<void> {
    const { held } = this;
    if (!(await this.hasMore())) return;
    if (held.length <= this.used) {
      this.held = this.chunk.subarray(this.used - held.length);
      this.used = this.chunk.length;
      return;
    }
    const pieces = [held];
    for (let added = 0; added <= held.length && (await this.hasMore()); ) {
      const piece = this.chunk.subarray(this.used, this.used + held.length + BLOCK_BYTES);
      pieces.push(piece);
      this.used += piece.length;
      added += piece.length;
    }
    this.held = Buffer.concat(pieces);
  }

  private async hasMore(): Promise<boolean> {
    while (this.used === this.chunk.length && !this.isEnded) {
      const { done, value } = await this.chunks.next();
      if (done) this.isEnded = true;
      else {
        if (this.release) this.earlierChunks.push(this.chunk);
        [this.chunk, this.used] = [value, 0];
      }
    }
    return !this.isEnded;
  }
}
