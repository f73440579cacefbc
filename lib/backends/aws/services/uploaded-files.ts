import { mapConcurrently } from '../../../base/concurrency.ts';
import { PermanentError } from '../../../base/errors.ts';
import type { ByteRange, FileInfo, ListHints, Staging, Storage } from '../../../storage/storage.ts';

/** A file of the user's machine, and the object that holds its copy. */
export interface Upload extends FileInfo {
  readonly url: string;
}

/** Where a run keeps its changes to local paths until they are downloaded. Each is a prefix for absolute paths. */
export interface LocalChanges {
  readonly root: string;
  readonly saved: string;
  /** Empty markers for the files that the run knowingly deleted or replaced. */
  readonly removed: string;
}

export function localChanges(runFolder: string): LocalChanges {
  const root = `${runFolder}/local`;
  return { root, saved: `${root}/saved`, removed: `${root}/removed` };
}

/** A saved file's version has its path too, since outside S3 a version must tell one file from every other. */
const SAVED_VERSION = /^saved (\S*) /;
const MARKS_AT_ONCE = 32;

/** Local paths as a run on AWS sees them: the files that the CLI uploaded, under what the run has saved and deleted. */
export class UploadedFiles implements Storage {
  private readonly uploads: Map<string, Upload>;

  constructor(
    uploads: readonly Upload[],
    private readonly s3: Storage,
    private readonly changes: LocalChanges,
  ) {
    this.uploads = new Map(uploads.map((upload) => [upload.path, upload]));
  }

  async stat(path: string): Promise<FileInfo | undefined> {
    const upload = this.uploads.get(path);
    const [saved, removed] = await Promise.all([
      this.s3.stat(this.changes.saved + path),
      upload && this.s3.stat(this.changes.removed + path),
    ]);
    if (saved) return this.asLocal(saved);
    return upload && !removed ? infoOf(upload) : undefined;
  }

  async list(folder: string, hints?: ListHints): Promise<FileInfo[]> {
    const base = folder.replace(/\/$/, '');
    const uploaded = [...this.uploads.values()].filter(({ path }) => path.startsWith(`${base}/`));
    const [saved, removed] = await Promise.all([
      this.s3.list(this.changes.saved + base, hints),
      uploaded.length > 0 ? this.s3.list(this.changes.removed + base) : [],
    ]);
    const files = new Map(uploaded.map((upload) => [upload.path, infoOf(upload)]));
    for (const { path } of removed) files.delete(path.slice(this.changes.removed.length));
    for (const file of saved.map((each) => this.asLocal(each))) files.set(file.path, file);
    return [...files.values()];
  }

  async read(path: string, range?: ByteRange, version?: string): Promise<Uint8Array> {
    const wanted = version ?? (await this.stat(path))?.version;
    const etag = SAVED_VERSION.exec(wanted ?? '')?.[1];
    if (etag !== undefined) return this.s3.read(this.changes.saved + path, range, etag);
    const upload = this.uploads.get(path);
    // An upload is named by its contents, so it never changes.
    if (upload && wanted !== undefined) return this.s3.read(upload.url, range);
    throw new PermanentError(
      `${path} is a local file that this run on AWS does not have; pass it as an argument of run-job so that it is uploaded, or use an s3:// URL`,
    );
  }

  async write(path: string, bytes: Uint8Array): Promise<void> {
    await this.s3.write(await this.destination(path), bytes);
  }

  async upload(path: string, localFile: string, mode: 'copy' | 'move'): Promise<void> {
    await this.s3.upload(await this.destination(path), localFile, mode);
  }

  async copy(path: string, source: string, size: number): Promise<void> {
    await this.s3.copy(await this.destination(path), source, size);
  }

  async delete(paths: readonly string[]): Promise<void> {
    await this.s3.delete(paths.map((path) => this.changes.saved + path));
    await mapConcurrently(paths, MARKS_AT_ONCE, (path) => this.markRemoved(path));
  }

  async stagingAt(path: string): Promise<Staging | undefined> {
    const { saved } = this.changes;
    const staging = await this.s3.stagingAt?.(saved + path);
    return (
      staging && {
        stage: (part, source) => staging.stage(saved + part, source),
        complete: async (part, file) => staging.complete(await this.destination(part), file),
        unfinished: (folder) => staging.unfinished(saved + folder),
        abort: (upload) => staging.abort(upload),
      }
    );
  }

  private async destination(path: string): Promise<string> {
    if (this.uploads.has(path)) await this.markRemoved(path);
    return this.changes.saved + path;
  }

  private markRemoved(path: string): Promise<void> {
    return this.s3.write(this.changes.removed + path, new Uint8Array());
  }

  private asLocal({ path: url, size, version }: FileInfo): FileInfo {
    const path = url.slice(this.changes.saved.length);
    return { path, size, version: `saved ${version} ${path}` };
  }
}

function infoOf({ path, size, version, changedMs }: Upload): FileInfo {
  return { path, size, version, changedMs };
}
