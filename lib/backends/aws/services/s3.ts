import { closeSync, fstatSync, openSync } from 'node:fs';
import * as s3 from '@aws-sdk/client-s3';
import { mapConcurrently } from '../../../base/concurrency.ts';
import { messageOf, PermanentError } from '../../../base/errors.ts';
import type { Meter } from '../../../runs/usage.ts';
import { readExactly } from '../../../storage/disk.ts';
import {
  type ByteRange,
  FileChanged,
  type FileInfo,
  FileMissing,
  type ListHints,
  type Storage,
} from '../../../storage/storage.ts';
import { hedged, type Read } from './hedging.ts';
import { type Connection, nameOf, needsSignIn, statusOf, withRetries } from './requests.ts';
import { S3Clients } from './s3-clients.ts';

const PART_BYTES = 16 * 2 ** 20;
const MAX_PARTS = 10_000;
const PARTS_AT_ONCE = 3;
const DELETES_A_REQUEST = 1000;
/** One request can copy 5 GB, but is silent for longer than a socket may be. */
const COPY_PART_BYTES = 128 * 2 ** 20;
/** What the S3 console and Hadoop store to stand for a folder. */
const FOLDER_MARKER = /(\/|_\$folder\$)$/;

type PartAddress = Pick<s3.UploadPartRequest, 'Bucket' | 'Key' | 'UploadId' | 'PartNumber'>;

function accessDenied(path: string, cause: unknown): PermanentError {
  const { Bucket } = locate(path);
  return new PermanentError(
    `access to ${path} was denied; for a run on AWS, grant the bucket with "run-job deploy -c readBuckets=${Bucket}" ` +
      `(or -c writeBuckets=${Bucket} to save there; cdk deploy takes the same, and the construct has props of those names), ` +
      'and for a local run, use credentials that may use it',
    { cause },
  );
}

function locate(url: string): { Bucket: string; Key: string } {
  const [Bucket, ...key] = url.slice('s3://'.length).split('/');
  return { Bucket, Key: key.join('/') };
}

export function openS3(connection: Connection, meter: Meter): Storage {
  return new S3Storage(new S3Clients(connection), meter);
}

class S3Storage implements Storage {
  constructor(
    private readonly clients: S3Clients,
    private readonly meter: Meter,
  ) {}

  async stat(path: string): Promise<FileInfo | undefined> {
    if (locate(path).Key === '') return undefined;
    try {
      const head = await this.request('s3Reads', path, (client) => client.send(new s3.HeadObjectCommand(locate(path))));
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
      const page = await this.request('s3Writes', folder, (client) => client.send(command));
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
    const read: Read<Uint8Array> = (abortSignal, expect) =>
      this.request('s3Reads', path, async (client) => {
        abortSignal.throwIfAborted();
        const { Body, ContentLength = 0 } = await client.send(command, { abortSignal });
        expect(ContentLength);
        return (await Body?.transformToByteArray()) ?? new Uint8Array();
      });
    return hedged(read).catch((error: unknown) => {
      // The range starts past the object's end.
      if (statusOf(error) === 416) return new Uint8Array();
      throw error;
    });
  }

  async write(path: string, bytes: Uint8Array): Promise<void> {
    await this.request('s3Writes', path, (client) =>
      client.send(new s3.PutObjectCommand({ ...locate(path), Body: bytes })),
    );
  }

  async upload(path: string, localFile: string): Promise<void> {
    const file = openSync(localFile, 'r');
    try {
      const { size } = fstatSync(file);
      if (size <= PART_BYTES) await this.write(path, readExactly(file, { start: 0, end: size }));
      else {
        await this.inParts(path, size, PART_BYTES, async (client, part, range) => {
          const command = new s3.UploadPartCommand({ ...part, Body: readExactly(file, range) });
          return (await client.send(command)).ETag;
        });
      }
    } finally {
      closeSync(file);
    }
  }

  async copy(path: string, source: string, size: number): Promise<void> {
    const CopySource = source.slice('s3://'.length).split('/').map(encodeURIComponent).join('/');
    if (size <= COPY_PART_BYTES) {
      const command = new s3.CopyObjectCommand({ ...locate(path), CopySource });
      await this.request('s3Writes', path, (client) => client.send(command));
    } else {
      await this.inParts(path, size, COPY_PART_BYTES, async (client, part, { start, end }) => {
        const command = new s3.UploadPartCopyCommand({
          ...part,
          CopySource,
          CopySourceRange: `bytes=${start}-${end - 1}`,
        });
        return (await client.send(command)).CopyPartResult?.ETag;
      });
    }
  }

  async delete(paths: readonly string[]): Promise<void> {
    for (const Bucket of new Set(paths.map((path) => locate(path).Bucket))) {
      const keys = paths
        .map(locate)
        .filter((object) => object.Bucket === Bucket)
        .map(({ Key }) => ({ Key }));
      for (let at = 0; at < keys.length; at += DELETES_A_REQUEST) {
        const command = new s3.DeleteObjectsCommand({
          Bucket,
          Delete: { Objects: keys.slice(at, at + DELETES_A_REQUEST), Quiet: true },
        });
        const { Errors: [refusal] = [] } = await this.request('s3Writes', `s3://${Bucket}`, (client) =>
          client.send(command),
        );
        if (refusal?.Code === 'AccessDenied') throw accessDenied(`s3://${Bucket}/${refusal.Key}`, refusal);
        if (refusal) throw new Error(`s3://${Bucket}/${refusal.Key} could not be deleted: ${refusal.Message}`);
      }
    }
  }

  /** `sendPart` resolves to the part's ETag. */
  private async inParts(
    path: string,
    size: number,
    leastPartBytes: number,
    sendPart: (client: s3.S3Client, part: PartAddress, range: ByteRange) => Promise<string | undefined>,
  ): Promise<void> {
    const { UploadId } = await this.request('s3Writes', path, (client) =>
      client.send(new s3.CreateMultipartUploadCommand(locate(path))),
    );
    const upload = { ...locate(path), UploadId };
    const partBytes = Math.max(leastPartBytes, Math.ceil(size / MAX_PARTS));
    const starts = Array.from({ length: Math.ceil(size / partBytes) }, (_, part) => part * partBytes);
    const Parts = await mapConcurrently(starts, PARTS_AT_ONCE, async (start, at) => {
      const range = { start, end: Math.min(size, start + partBytes) };
      const ETag = await this.request('s3Writes', path, (client) =>
        sendPart(client, { ...upload, PartNumber: at + 1 }, range),
      );
      return { ETag, PartNumber: at + 1 };
    });
    await this.request('s3Writes', path, (client) =>
      client.send(new s3.CompleteMultipartUploadCommand({ ...upload, MultipartUpload: { Parts } })),
    ).catch(async (error: unknown) => {
      // When the reply was lost, the request that follows may find the upload gone, because it is complete.
      if (!(error instanceof FileMissing) || (await this.stat(path))?.size !== size) throw error;
    });
  }

  private async request<T>(
    billedAs: 's3Reads' | 's3Writes',
    path: string,
    send: (client: s3.S3Client) => Promise<T>,
  ): Promise<T> {
    try {
      return await withRetries(`a request for ${path}`, () =>
        this.clients.use(locate(path).Bucket, (client) => {
          this.meter.add({ [billedAs]: 1 });
          return send(client);
        }),
      );
    } catch (error) {
      if (nameOf(error) === 'NoSuchBucket')
        throw new PermanentError(`the bucket of ${path} does not exist; check its name`);
      if (nameOf(error) === 'InvalidObjectState')
        throw new PermanentError(`${path} is archived; restore it in S3 first`, { cause: error });
      if (needsSignIn(error)) {
        throw new PermanentError(
          `${path} needs valid AWS credentials (${messageOf(error)}); set AWS_PROFILE, or sign in again`,
          { cause: error },
        );
      }
      if (statusOf(error) === 403) throw accessDenied(path, error);
      if (statusOf(error) === 404) throw new FileMissing(path);
      if (statusOf(error) === 412) throw new FileChanged(path);
      throw error;
    }
  }
}
