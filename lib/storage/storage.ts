import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { PermanentError, UsageError } from '../base/errors.ts';

export interface FileInfo {
  readonly path: string;
  readonly size: number;
  /** Changes when the contents do: an ETag, or size and time. */
  readonly version: string;
  /** When it was written, where `stat` knows. */
  readonly modifiedMs?: number;
  /** On disk, when anything about it last changed. Unlike the time in `version`, no program can set it back. */
  readonly changedMs?: number;
}

/** Which files a listing is for. These only save work: a storage may return others too. */
export interface ListHints {
  /** What the wanted names directly in the folder start with. */
  readonly prefix?: string;
  /** Whether to look inside a subfolder, given the names that lead to it. */
  readonly enters?: (names: readonly string[]) => boolean;
  /** `enters` turns down enough that asking it is worth a request for each folder. */
  readonly isSelective?: boolean;
  /** The listing may stop once it has more files than this. */
  readonly limit?: number;
}

/** Bytes from `start` up to, and not including, `end`. */
export interface ByteRange {
  readonly start: number;
  readonly end: number;
}

/** Files on disk or objects in S3, named by absolute path or `s3://` URL. A write appears whole or not at all, and outlasts a loss of power. */
export interface Storage {
  /** Undefined for a folder, and for nothing. */
  stat(path: string): Promise<FileInfo | undefined>;
  /** Every file below a folder, at any depth, in no set order. */
  list(folder: string, hints?: ListHints): Promise<FileInfo[]>;
  /** A range is cut short at the file's end. Throws `FileMissing`, or `FileChanged` when `version` is given and out of date. */
  read(path: string, range?: ByteRange, version?: string): Promise<Uint8Array>;
  write(path: string, bytes: Uint8Array): Promise<void>;
  /** Stores a file from this machine's disk. With `move`, the file may be gone afterwards. */
  upload(path: string, localFile: string, mode: 'copy' | 'move'): Promise<void>;
  /** Makes `path` a copy of `source`, which must never change afterwards: the two may share their bytes. */
  copy(path: string, source: string, size: number): Promise<void>;
  /** Missing files count as deleted. */
  delete(paths: readonly string[]): Promise<void>;
  /** True if native code in this process can open the file by its path. */
  isOnDisk?(path: string): boolean;
  /** Nothing where files are linked into place, which costs no copy. */
  stagingAt?(path: string): Promise<Staging | undefined>;
}

/** A file that has been sent to its path, and that no reader sees yet. */
export interface StagedFile {
  readonly uploadId: string;
  /** Tells the finished file from any other at its path. */
  readonly token: string;
  readonly etags: readonly string[];
  readonly size: number;
}

export interface UnfinishedUpload {
  readonly path: string;
  readonly uploadId: string;
}

/** S3's multipart uploads, which one process can send and another complete. */
export interface Staging {
  /** `source` is the bytes, or a file on this machine's disk. Resolves to nothing if this process may not upload there. */
  stage(path: string, source: Uint8Array | string): Promise<StagedFile | undefined>;
  /** Safe to repeat. False if the upload has been aborted. */
  complete(path: string, file: StagedFile): Promise<boolean>;
  /** Those below a folder. Resolves to nothing if this process may not list them. */
  unfinished(folder: string): Promise<UnfinishedUpload[] | undefined>;
  abort(upload: UnfinishedUpload): Promise<void>;
}

/** How much to ask for at once, of so many bytes in all. A wide stage of large tasks would outrun S3's rate of requests. */
export function rangeBytesFor(totalBytes: number): number {
  return (totalBytes >= 2 ** 28 ? 16 : 4) * 2 ** 20;
}

export class FileMissing extends PermanentError {
  constructor(readonly path: string) {
    super(`${path} does not exist; if it was removed while the job ran, run the job again`);
  }
}

export class FileChanged extends PermanentError {
  constructor(path: string) {
    super(`${path} changed while the job was reading it; run the job again once the file is complete`);
  }
}

export function isS3Url(path: string): boolean {
  return path.startsWith('s3://');
}

/** The name under which a `Storage` knows a path that the user wrote. */
export function resolvePath(path: string, cwd: string): string {
  const scheme = /^([a-z][a-z\d+]+):\/\//i.exec(path)?.[1].toLowerCase();
  if (scheme === undefined) return resolve(cwd, path);
  const rest = path.slice(scheme.length + '://'.length);
  if (scheme === 'file') return fileURLToPath(path);
  if (/^s3[an]?$/.test(scheme) && /^[^/]/.test(rest)) return `s3://${rest.replace(/\/+$/, '')}`;
  throw new UsageError(`${path} is neither a local path nor an s3://bucket/key URL; copy the data to one of those`);
}
