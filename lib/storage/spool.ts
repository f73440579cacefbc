import { randomUUID } from 'node:crypto';
import { closeSync, mkdirSync, openSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { codeOf, PermanentError } from '../base/errors.ts';
import { BlockWriter, withChecksums } from './checksums.ts';
import { readExactly, writeAll } from './disk.ts';
import { type Blob, freshName, INLINE_BYTES, type Scratch } from './scratch.ts';
import type { ByteRange } from './storage.ts';

/** A task's temporary files. They are written synchronously, so that no operator has to pause. */
export class SpillFolder {
  spilledBytes = 0;
  private readonly files: SpillFile[] = [];

  constructor(private readonly path: string) {}

  create(): SpillFile {
    mkdirSync(this.path, { recursive: true });
    const file = new SpillFile(join(this.path, randomUUID()), this);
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
    private readonly folder: SpillFolder,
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
    this.folder.spilledBytes += bytes.length;
    return { start, end: this.size };
  }

  read(range: ByteRange): Uint8Array {
    return readExactly(this.descriptor as number, range);
  }

  remove(): void {
    if (this.descriptor === undefined) return;
    closeSync(this.descriptor);
    this.descriptor = undefined;
    rmSync(this.path, { force: true });
  }
}

const SPOOL_MEMORY_BYTES = 8 * 2 ** 20;

/** Gathers the bytes of one scratch object: in memory while they are few, and on disk after that. */
export class Spool {
  size = 0;
  private chunks: Uint8Array[] = [];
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
      const file = this.spills.create();
      this.onDisk = { file, writer: this.writerTo(file) };
    }
    for (const chunk of [...this.chunks, bytes]) this.onDisk.writer.append(chunk);
    this.chunks = [];
  }

  async store(scratch: Scratch, label: string, inlineBytes: number = INLINE_BYTES): Promise<Blob> {
    if (this.size <= inlineBytes) return new Uint8Array(Buffer.concat(this.chunks));
    const name = freshName(label);
    this.onDisk?.writer.finish();
    if (this.onDisk) await scratch.storage.upload(scratch.pathOf(name), this.onDisk.file.path, 'move');
    else await scratch.storage.write(scratch.pathOf(name), this.storedForm(this.chunks));
    return { key: scratch.keyOf(name), start: 0, end: this.size };
  }

  protected writerTo(file: SpillFile): ByteSink {
    return new BlockWriter((bytes) => file.append(bytes));
  }

  protected storedForm(chunks: readonly Uint8Array[]): Uint8Array {
    return withChecksums(chunks);
  }
}

type ByteSink = Pick<BlockWriter, 'append' | 'finish'>;

/** A file of a saved output. It is stored as it is, to be linked or copied into place, so its checksum is kept apart. */
export class PartSpool extends Spool {
  checksum = 0;

  override append(bytes: Uint8Array): void {
    // zlib answers 0 for an empty array that has no memory, whatever it is to start from.
    if (bytes.length > 0) this.checksum = crc32(bytes, this.checksum);
    super.append(bytes);
  }

  protected override writerTo(file: SpillFile): ByteSink {
    return { append: (bytes) => file.append(bytes), finish: () => {} };
  }

  protected override storedForm(chunks: readonly Uint8Array[]): Uint8Array {
    return Buffer.concat(chunks);
  }
}
