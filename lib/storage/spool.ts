import { randomUUID } from 'node:crypto';
import { closeSync, mkdirSync, openSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf, PermanentError } from '../base/errors.ts';
import { readExactly, writeAll } from './disk.ts';
import type { Blob, Scratch } from './scratch.ts';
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

/** Gathers the bytes of one object: in memory while they are few, and on disk after that. */
export class Spool {
  size = 0;
  private chunks: Uint8Array[] = [];
  private file: SpillFile | undefined;

  constructor(private readonly spills: SpillFolder) {}

  /** The caller may use the memory of `bytes` again. */
  append(bytes: Uint8Array): void {
    this.size += bytes.length;
    if (this.size <= SPOOL_MEMORY_BYTES) {
      this.chunks.push(new Uint8Array(bytes));
      return;
    }
    this.file ??= this.spills.create();
    for (const chunk of [...this.chunks, bytes]) this.file.append(chunk);
    this.chunks = [];
  }

  store(scratch: Scratch, label: string, inlineBytes?: number): Promise<Blob> {
    if (this.file) return scratch.putFile(label, this.file.path, this.size);
    const bytes = new Uint8Array(this.size);
    let at = 0;
    for (const chunk of this.chunks) {
      bytes.set(chunk, at);
      at += chunk.length;
    }
    return scratch.put(label, bytes, inlineBytes);
  }
}
