import { createHash, hash } from 'node:crypto';
import {
  closeSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  readSync,
  realpathSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { cacheFolder } from '../../base/installation.ts';

/** The files of one package, and their archive: a line of JSON that lists them, and then their bytes end to end. */

const CHUNK_BYTES = 2 ** 20;
/** Less than this is hashed sooner than its digest is looked up. */
const MIN_CACHED_BYTES = 2 ** 20;
/** A file system's clock is coarse, so a file that is this new could change again without its time changing. */
const SETTLING_MS = 2000;

export type ArchiveEntry = readonly [path: string, size: number, isExecutable: boolean];

export interface PackageFile {
  /** From the package's folder, with forward slashes. */
  readonly path: string;
  readonly size: number;
  readonly isExecutable: boolean;
  readonly changedMs: number;
}

/** In order of name, without the packages that are installed inside it. Links are followed. */
export function filesOf(folder: string): PackageFile[] {
  const files: PackageFile[] = [];
  const visit = (prefix: string, ancestors: readonly string[]): void => {
    const real = realpathSync(join(folder, prefix));
    if (ancestors.includes(real)) return;
    for (const name of readdirSync(real).sort()) {
      const path = prefix + name;
      const stats =
        path === 'node_modules' || name === '.git' ? undefined : statSync(join(real, name), { throwIfNoEntry: false });
      if (stats?.isDirectory()) visit(`${path}/`, [...ancestors, real]);
      else if (stats?.isFile())
        files.push({ path, size: stats.size, isExecutable: (stats.mode & 0o100) !== 0, changedMs: stats.ctimeMs });
    }
  };
  visit('', []);
  return files;
}

function bytesOf(files: readonly PackageFile[]): number {
  return files.reduce((sum, { size }) => sum + size, 0);
}

export function* archiveOf(folder: string, files: readonly PackageFile[]): Generator<Buffer> {
  const entries = files.map(({ path, size, isExecutable }): ArchiveEntry => [path, size, isExecutable]);
  yield Buffer.from(`${JSON.stringify(entries)}\n`);
  for (const { path, size } of files) {
    const descriptor = openSync(join(folder, path), 'r');
    try {
      for (let at = 0; at < size; at += CHUNK_BYTES) {
        const chunk = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, size - at));
        yield chunk.subarray(0, readSync(descriptor, chunk, 0, chunk.length, at));
      }
    } finally {
      closeSync(descriptor);
    }
  }
}

function hashArchive(folder: string, files: readonly PackageFile[]): string {
  const digest = createHash('sha256');
  for (const chunk of archiveOf(folder, files)) digest.update(chunk);
  return digest.digest('hex');
}

/** The SHA-256 of the archive. It is kept for as long as the files keep their sizes and times of change. */
export function archiveDigest(folder: string, files: readonly PackageFile[]): string {
  const nowMs = Date.now();
  if (bytesOf(files) < MIN_CACHED_BYTES || files.some(({ changedMs }) => nowMs - changedMs < SETTLING_MS))
    return hashArchive(folder, files);
  const note = cacheFolder('digests', hash('sha256', JSON.stringify([folder, files]), 'hex'));
  const known = unlessFailing(() => readFileSync(note, 'utf8'));
  if (known?.length === 64) return known;
  const digest = hashArchive(folder, files);
  unlessFailing(() => {
    mkdirSync(dirname(note), { recursive: true });
    writeFileSync(note, digest);
  });
  return digest;
}

/** The cache only saves time, and may be on a disk that cannot be written. */
function unlessFailing<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
