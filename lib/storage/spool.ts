import { randomUUID } from 'node:crypto';
import { closeSync, fdatasync, mkdirSync, openSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf, PermanentError } from '../base/errors.ts';
import { addToChecksum, BlockWriter } from './checksums.ts';
import { readExactly, writeAll } from './disk.ts';
import { type Blob, freshName, INLINE_BYTES, type Scratch } from './scratch.ts';
import type { ByteRange } from './storage.ts';

/** A task's temporary files. They are written synchronously, so that no operator has to pause. */
export class SpillFolder {
  spilledBytes = 0;
  private readonly files: SpillFile[] = [];

  constructor(readonly path: string) {}

  /** A file that gathers the task's output is no spill, since it is moved into place and not read back. */
  create(use: 'spill' | 'output' = 'spill'): SpillFile {
    mkdirSync(this.path, { recursive: true });
    const file = new SpillFile(join(this.path, randomUUID()), use === 'spill' ? this : undefined);
    this.files.push(file);
    return file;
  }

  clear(): void {
    for (const file of this.files.splice(0)) file.remove();
  }
}

export class SpillFile {
  size = 0;
  private descriptor: number | undefined;

  constructor(
    readonly path: string,
    private readonly counter: { spilledBytes: number } | undefined,
  ) {
    this.descriptor = openSync(path, 'w+');
  }

  append(bytes: Uint8Array): ByteRange {
    const start = this.size;
    try {
      writeAll(this.descriptor as number, bytes);
    } catch (cause) {
      if (codeOf(cause) !== 'ENOSPC') throw cause;
      throw new PermanentError('the disk filled up with spilled data; use more partitions, or give tasks more disk', {
        cause,
      });
    }
    this.size += bytes.length;
    if (this.counter) this.counter.spilledBytes += bytes.length;
    return { start, end: this.size };
  }

  read(range: ByteRange): Uint8Array {
    return readExactly(this.descriptor as number, range);
  }

  /** Has another thread write what is there to the disk. Whoever depends on that must still flush, and hears of any failure. */
  startFlush(): void {
    fdatasync(this.descriptor as number, () => {});
  }

  remove(): void {
    if (this.descriptor === undefined) return;
    closeSync(this.descriptor);
    this.descriptor = undefined;
    rmSync(this.path, { force: true });
  }
}

const SPOOL_MEMORY_BYTES = 8 * 2 ** 20;
const FLUSH_BYTES = 16 * 2 ** 20;

interface Sealed {
  readonly source: Uint8Array | string;
  readonly checksum: number;
}

/** Gathers the bytes of one scratch object: in memory while they are few, and on disk after that. */
export class Spool {
  size = 0;
  private chunks: Uint8Array[] = [];
  private sealed: Sealed | undefined;
  private onDisk: { readonly file: SpillFile; readonly writer: ByteSink } | undefined;

  constructor(private readonly spills: SpillFolder) {}

  /** The caller may use the memory of `bytes` again. */
  append(bytes: Uint8Array): void {
    this.size += bytes.length;
    if (this.size <= SPOOL_MEMORY_BYTES) {
      this.chunks.push(new Uint8Array(bytes));
      return;
    }
    if (!this.onDisk) {
      const file = this.spills.create('output');
      this.onDisk = { file, writer: this.writerTo((stored) => this.write(file, stored)) };
    }
    for (const chunk of [...this.chunks, bytes]) this.onDisk.writer.append(chunk);
    this.chunks = [];
  }

  async store(scratch: Scratch, label: string, inlineBytes: number = INLINE_BYTES): Promise<Blob> {
    if (this.size <= inlineBytes) return new Uint8Array(Buffer.concat(this.chunks));
    const name = freshName(label);
    const { source, checksum } = this.seal();
    if (typeof source === 'string') await scratch.storage.upload(scratch.pathOf(name), source, 'move');
    else await scratch.storage.write(scratch.pathOf(name), source);
    return { key: scratch.keyOf(name), start: 0, end: this.size, checksum };
  }

  /** Ends the appending. The source is the bytes as they are to be stored, or the file that holds them. */
  seal(): Sealed {
    if (this.sealed) return this.sealed;
    const { file, writer } = this.onDisk ?? {};
    const stored: Uint8Array[] = [];
    const sink = writer ?? this.writerTo((bytes) => stored.push(bytes), this.size);
    for (const chunk of this.chunks) sink.append(chunk);
    sink.finish();
    const source = file?.path ?? (stored.length === 1 ? stored[0] : Buffer.concat(stored));
    this.sealed = { source, checksum: sink.checksum };
    return this.sealed;
  }

  protected write(file: SpillFile, stored: Uint8Array): void {
    file.append(stored);
  }

  /** With `size`, all that is to come fits in memory. */
  protected writerTo(write: (stored: Uint8Array) => void, size?: number): ByteSink {
    return new BlockWriter(write, size);
  }
}

type ByteSink = Pick<BlockWriter, 'append' | 'finish' | 'checksum'>;

/** A file of a saved output. It is stored as it is, to be put in place, and has one CRC-32 in its blob. */
export class PartSpool extends Spool {
  private flushedBytes = 0;

  /** A saved file is flushed before it counts. Begun early, that overlaps the computing. */
  protected override write(file: SpillFile, stored: Uint8Array): void {
    file.append(stored);
    if (file.size - this.flushedBytes < FLUSH_BYTES) return;
    this.flushedBytes = file.size;
    file.startFlush();
  }

  protected override writerTo(write: (stored: Uint8Array) => void): ByteSink {
    return {
      checksum: 0,
      append(bytes: Uint8Array): void {
        this.checksum = addToChecksum(this.checksum, bytes);
        write(bytes);
      },
      finish: () => {},
    };
  }
}
