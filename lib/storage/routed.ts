import { type ByteRange, type FileInfo, isS3Url, type ListHints, type Staging, type Storage } from './storage.ts';

/** Sends `s3://` URLs to one storage and paths to another. */
export class RoutedStorage implements Storage {
  private s3: Promise<Storage> | undefined;

  /** `openS3` is called on the first URL, so that a run which has none never loads the SDK. */
  constructor(
    private readonly paths: Storage,
    private readonly openS3: () => Promise<Storage>,
  ) {}

  private route(path: string): Storage | Promise<Storage> {
    if (!isS3Url(path)) return this.paths;
    this.s3 ??= this.openS3();
    return this.s3;
  }

  async stat(path: string): Promise<FileInfo | undefined> {
    return (await this.route(path)).stat(path);
  }

  async list(folder: string, hints?: ListHints): Promise<FileInfo[]> {
    return (await this.route(folder)).list(folder, hints);
  }

  async read(path: string, range?: ByteRange, version?: string): Promise<Uint8Array> {
    return (await this.route(path)).read(path, range, version);
  }

  async write(path: string, bytes: Uint8Array): Promise<void> {
    return (await this.route(path)).write(path, bytes);
  }

  async upload(path: string, localFile: string, mode: 'copy' | 'move'): Promise<void> {
    return (await this.route(path)).upload(path, localFile, mode);
  }

  /** A source that is a path must be a file on this machine's disk. */
  async copy(path: string, source: string, size: number): Promise<void> {
    const storage = await this.route(path);
    return isS3Url(path) && !isS3Url(source) ? storage.upload(path, source, 'copy') : storage.copy(path, source, size);
  }

  isOnDisk(path: string): boolean {
    return !isS3Url(path) && this.paths.isOnDisk?.(path) === true;
  }

  async stagingAt(path: string): Promise<Staging | undefined> {
    return (await this.route(path)).stagingAt?.(path);
  }

  async delete(paths: readonly string[]): Promise<void> {
    for (const group of [paths.filter(isS3Url), paths.filter((path) => !isS3Url(path))]) {
      if (group.length > 0) await (await this.route(group[0])).delete(group);
    }
  }
}
