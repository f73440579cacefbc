import { randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { borrow } from '../base/buffers.ts';
import { codeOf, PermanentError } from '../base/errors.ts';
import { type ByteRange, FileChanged, type FileInfo, FileMissing, type ListHints, type Storage } from './storage.ts';

function versionOf(stats: fs.Stats): string {
  return `${stats.size}-${stats.mtimeMs}-${stats.ino}`;
}

function infoOf(path: string, stats: fs.Stats): FileInfo {
  return { path, size: stats.size, version: versionOf(stats), changedMs: stats.ctimeMs };
}

function statIfPresent(path: string): fs.Stats | undefined {
  try {
    return fs.statSync(path, { throwIfNoEntry: false });
  } catch (error) {
    if (['ENOTDIR', 'ENAMETOOLONG', 'ELOOP'].includes(codeOf(error) ?? '')) return undefined;
    throw explained(error, path, 'read');
  }
}

const REMEDIES: Readonly<Record<string, string>> = {
  EACCES: 'permission is denied; change its permissions, or use another path',
  EROFS: 'the disk is read-only; use another path',
  ENOSPC: 'the disk is full; free some space, or use another path',
  ENOTDIR: 'a file is in the place of one of its folders; use another path',
  EEXIST: 'a file is in the place of one of its folders; use another path',
  EISDIR: 'it is a folder; name a file',
};

function explained(cause: unknown, path: string, verb: 'read' | 'written'): unknown {
  const remedy = REMEDIES[codeOf(cause) ?? ''];
  return remedy ? new PermanentError(`${path} cannot be ${verb}: ${remedy}`, { cause }) : cause;
}

export function readExactly(file: number, { start, end }: ByteRange): Uint8Array {
  const bytes = borrow(end - start);
  let done = 0;
  while (done < bytes.length) {
    const count = fs.readSync(file, bytes, done, Math.min(bytes.length - done, 2 ** 30), start + done);
    if (count === 0) break;
    done += count;
  }
  return bytes.subarray(0, done);
}

/** Writes at the file's own position, which `readExactly` does not move. */
export function writeAll(file: number, bytes: Uint8Array): void {
  for (let done = 0; done < bytes.length; )
    done += fs.writeSync(file, bytes, done, Math.min(bytes.length - done, 2 ** 30));
}

/** Calls are synchronous inside: a task has its thread to itself, and a trip to the thread pool costs more than a small read. */
export class DiskStorage implements Storage {
  /** Writes below `scratchFolder` are not flushed: those files are checked when read, and can be computed again. */
  constructor(private readonly scratchFolder?: string) {}

  async stat(path: string): Promise<FileInfo | undefined> {
    const stats = statIfPresent(path);
    return stats?.isFile() ? infoOf(path, stats) : undefined;
  }

  isOnDisk(): boolean {
    return true;
  }

  async list(folder: string, { prefix = '', enters, limit = Infinity }: ListHints = {}): Promise<FileInfo[]> {
    const files: FileInfo[] = [];
    const visit = (current: string, names: readonly string[], ancestors: readonly string[]): void => {
      const real = fs.realpathSync(current);
      // A link to a folder above it would be followed for ever.
      if (ancestors.includes(real)) return;
      for (const name of fs.readdirSync(current)) {
        if (files.length > limit) return;
        if (names.length === 0 && !name.startsWith(prefix)) continue;
        const path = join(current, name);
        const stats = statIfPresent(path);
        if (stats?.isFile()) files.push(infoOf(path, stats));
        else if (stats?.isDirectory() && (enters?.([...names, name]) ?? true))
          visit(path, [...names, name], [...ancestors, real]);
      }
    };
    try {
      if (statIfPresent(folder)?.isDirectory()) visit(folder, [], []);
    } catch (error) {
      throw explained(error, (error as NodeJS.ErrnoException).path ?? folder, 'read');
    }
    return files;
  }

  async read(path: string, range?: ByteRange, version?: string): Promise<Uint8Array> {
    let file: number;
    try {
      file = fs.openSync(path, 'r');
    } catch (error) {
      throw codeOf(error) === 'ENOENT' ? new FileMissing(path) : explained(error, path, 'read');
    }
    try {
      const stats = fs.fstatSync(file);
      if (version !== undefined && version !== versionOf(stats)) throw new FileChanged(path);
      const start = range?.start ?? 0;
      return readExactly(file, { start, end: Math.max(start, Math.min(range?.end ?? stats.size, stats.size)) });
    } finally {
      fs.closeSync(file);
    }
  }

  async write(path: string, bytes: Uint8Array): Promise<void> {
    await this.replace(path, (partial) => fs.writeFileSync(partial, bytes));
  }

  async upload(path: string, localFile: string, mode: 'copy' | 'move'): Promise<void> {
    await this.replace(path, (partial) => {
      try {
        if (mode === 'move') return fs.renameSync(localFile, partial);
      } catch (error) {
        if (codeOf(error) !== 'EXDEV') throw error;
      }
      fs.copyFileSync(localFile, partial);
    });
  }

  async copy(path: string, source: string): Promise<void> {
    await this.replace(path, (partial) => linkOrCopy(source, partial));
  }

  async delete(paths: readonly string[]): Promise<void> {
    for (const path of paths) removeFile(path);
  }

  private async replace(path: string, fill: (partial: string) => void): Promise<void> {
    const folder = dirname(path);
    const partial = join(folder, `.${randomUUID()}.partial`);
    const isFlushed = this.scratchFolder === undefined || !path.startsWith(`${this.scratchFolder}/`);
    try {
      const made = fs.existsSync(folder) ? undefined : fs.mkdirSync(folder, { recursive: true });
      try {
        fill(partial);
        if (isFlushed) await flush(partial);
        fs.renameSync(partial, path);
      } finally {
        // It is also left by a rename onto another link to the same file.
        if (fs.existsSync(partial)) fs.unlinkSync(partial);
      }
      if (!isFlushed) return;
      await flushFolder(folder);
      if (made) await flushFolder(dirname(made));
    } catch (error) {
      throw explained(error, path, 'written');
    }
  }
}

export function linkOrCopy(source: string, path: string): void {
  try {
    fs.linkSync(source, path);
  } catch {
    // Another disk, or one without links.
    fs.copyFileSync(source, path, fs.constants.COPYFILE_FICLONE);
  }
}

/** A file that is missing counts as removed. */
function removeFile(path: string): void {
  try {
    fs.unlinkSync(path);
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error;
  }
}

export async function flush(path: string, mode: 'r' | 'r+' = 'r+'): Promise<void> {
  const file = await fs.promises.open(path, mode);
  await file.sync().finally(() => file.close());
}

/** Makes the names in a folder last. Windows and some network disks cannot, and refuse. */
export function flushFolder(folder: string): Promise<void> {
  return flush(folder, 'r').catch(() => {});
}
