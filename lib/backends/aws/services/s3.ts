import { readFileSync, statSync } from 'node:fs';
import * as s3 from '@aws-sdk/client-s3';
import type { Meter } from '../../../runs/usage.ts';
import {
  type ByteRange,
  type FileInfo,
  FileMissing,
  type ListHints,
  type Staging,
  type Storage,
} from '../../../storage/storage.ts';
import { hedged } from './hedging.ts';
import { type Connection, statusOf } from './requests.ts';
import { S3Clients } from './s3-clients.ts';
import { accessDenied, locate, S3Requests } from './s3-requests.ts';
import { PART_BYTES, S3Uploads } from './s3-uploads.ts';

const DELETES_PER_REQUEST = 1000;
/** One request can copy 5 GB, but is silent for longer than a socket may be. */
const COPY_PART_BYTES = 128 * 2 ** 20;
/** What the S3 console and Hadoop store to stand for a folder. */
const FOLDER_MARKER = /(\/|_\$folder\$)$/;

export function openS3(connection: Connection, meter: Meter): Storage {
  const requests = new S3Requests(new S3Clients(connection), meter);
  return new S3Storage(requests, new S3Uploads(requests));
}

class S3Storage implements Storage {
  constructor(
    private readonly requests: S3Requests,
    private readonly uploads: S3Uploads,
  ) {}

  async stat(path: string): Promise<FileInfo | undefined> {
    if (locate(path).Key === '') return undefined;
    try {
      const head = await this.requests.send('s3Reads', path, (client) =>
        client.send(new s3.HeadObjectCommand(locate(path))),
      );
      return {
        path,
        size: head.ContentLength ?? 0,
        version: head.ETag ?? '',
        modifiedMs: head.LastModified?.getTime(),
      };
    } catch (error) {
      if (error instanceof FileMissing) return undefined;
      throw error;
    }
  }

  async list(
    folder: string,
    { prefix = '', limit = Infinity, enters, isSelective }: ListHints = {},
  ): Promise<FileInfo[]> {
    const { Bucket, Key } = locate(folder);
    const base = Key === '' ? '' : `${Key}/`;
    const [Prefix, Delimiter] = [base + prefix, isSelective ? '/' : undefined];
    const files: FileInfo[] = [];
    let ContinuationToken: string | undefined;
    do {
      const command = new s3.ListObjectsV2Command({ Bucket, Prefix, Delimiter, ContinuationToken });
      const page = await this.requests.send('s3Writes', folder, (client) => client.send(command));
      for (const { Key: key, Size = 0, ETag = '' } of page.Contents ?? []) {
        if (!FOLDER_MARKER.test(key ?? '')) files.push({ path: `s3://${Bucket}/${key}`, size: Size, version: ETag });
      }
      for (const { Prefix: inner = '' } of page.CommonPrefixes ?? []) {
        const name = inner.slice(base.length, -1);
        if (enters?.([name]) === false) continue;
        const hints = { isSelective, enters: (names: readonly string[]) => enters?.([name, ...names]) ?? true };
        for (const file of await this.list(`s3://${Bucket}/${base}${name}`, hints)) files.push(file);
      }
      ContinuationToken = page.NextContinuationToken;
    } while (ContinuationToken && files.length <= limit);
    return files;
  }

  async read(path: string, range?: ByteRange, version?: string): Promise<Uint8Array> {
    // S3 answers an empty range with the whole object.
    if (range && range.end <= range.start) return new Uint8Array();
    const command = new s3.GetObjectCommand({
      ...locate(path),
      Range: range && `bytes=${range.start}-${range.end - 1}`,
      IfMatch: version,
    });
    const read = (client: s3.S3Client): Promise<Uint8Array> =>
      hedged(async (abortSignal, expect, isSecond) => {
        if (isSecond) this.requests.meter.add({ s3Reads: 1 });
        const { Body, ContentLength = 0 } = await client.send(command, { abortSignal });
        expect(ContentLength);
        return (await Body?.transformToByteArray()) ?? new Uint8Array();
      });
    // Each try is hedged by itself, so that waiting out S3's throttling never doubles the requests.
    return this.requests.send('s3Reads', path, read).catch((error: unknown) => {
      // The range starts past the object's end.
      if (statusOf(error) === 416) return new Uint8Array();
      throw error;
    });
  }

  async write(path: string, bytes: Uint8Array): Promise<void> {
    await this.requests.send('s3Writes', path, (client) =>
      client.send(new s3.PutObjectCommand({ ...locate(path), Body: bytes })),
    );
  }

  async upload(path: string, localFile: string): Promise<void> {
    if (statSync(localFile).size <= PART_BYTES) await this.write(path, readFileSync(localFile));
    else await this.uploads.finish(path, await this.uploads.send(path, localFile));
  }

  async copy(path: string, source: string, size: number): Promise<void> {
    const CopySource = source.slice('s3://'.length).split('/').map(encodeURIComponent).join('/');
    if (size <= COPY_PART_BYTES) {
      const command = new s3.CopyObjectCommand({ ...locate(path), CopySource });
      await this.requests.send('s3Writes', path, (client) => client.send(command));
    } else {
      const copied = await this.uploads.inParts(path, size, COPY_PART_BYTES, async (client, part, { start, end }) => {
        const command = new s3.UploadPartCopyCommand({
          ...part,
          CopySource,
          CopySourceRange: `bytes=${start}-${end - 1}`,
        });
        return (await client.send(command)).CopyPartResult?.ETag;
      });
      await this.uploads.finish(path, copied);
    }
  }

  async delete(paths: readonly string[]): Promise<void> {
    for (const Bucket of new Set(paths.map((path) => locate(path).Bucket))) {
      const keys = paths
        .map(locate)
        .filter((object) => object.Bucket === Bucket)
        .map(({ Key }) => ({ Key }));
      for (let at = 0; at < keys.length; at += DELETES_PER_REQUEST) {
        const command = new s3.DeleteObjectsCommand({
          Bucket,
          Delete: { Objects: keys.slice(at, at + DELETES_PER_REQUEST), Quiet: true },
        });
        const { Errors: [refusal] = [] } = await this.requests.send('s3Writes', `s3://${Bucket}`, (client) =>
          client.send(command),
        );
        if (refusal?.Code === 'AccessDenied') throw accessDenied(`s3://${Bucket}/${refusal.Key}`, refusal);
        if (refusal) throw new Error(`s3://${Bucket}/${refusal.Key} could not be deleted: ${refusal.Message}`);
      }
    }
  }

  async stagingAt(): Promise<Staging> {
    return this.uploads;
  }
}
