import { randomUUID } from 'node:crypto';
import { closeSync, fstatSync, openSync } from 'node:fs';
import * as s3 from '@aws-sdk/client-s3';
import { mapConcurrently } from '../../../base/concurrency.ts';
import { readExactly } from '../../../storage/disk.ts';
import {
  type ByteRange,
  FileMissing,
  type StagedFile,
  type Staging,
  type UnfinishedUpload,
} from '../../../storage/storage.ts';
import { AccessDenied, locate, type S3Requests } from './s3-requests.ts';

export const PART_BYTES = 16 * 2 ** 20;
/** Each part is a billed write, so a large file has larger ones. */
const LARGE_FILE_BYTES = 16 * PART_BYTES;
const LARGE_PART_BYTES = 4 * PART_BYTES;
const MAX_PARTS = 10_000;
const BYTES_AT_ONCE = 3 * PART_BYTES;
const TOKEN = 'kindling-upload';

type PartAddress = Pick<s3.UploadPartRequest, 'Bucket' | 'Key' | 'UploadId' | 'PartNumber'>;
/** Resolves to the part's ETag. */
type PartSender = (client: s3.S3Client, part: PartAddress, range: ByteRange) => Promise<string | undefined>;

export function partBytesFor(size: number): number {
  return size < LARGE_FILE_BYTES ? PART_BYTES : LARGE_PART_BYTES;
}

function ignoring(kind: abstract new (...args: never[]) => Error): (error: unknown) => undefined {
  return (error) => {
    if (!(error instanceof kind)) throw error;
  };
}

/** Multipart uploads. */
export class S3Uploads implements Staging {
  constructor(private readonly requests: S3Requests) {}

  stage(path: string, source: Uint8Array | string): Promise<StagedFile | undefined> {
    return this.send(path, source).catch(ignoring(AccessDenied));
  }

  async send(path: string, source: Uint8Array | string): Promise<StagedFile> {
    const sendAll = (size: number, read: (range: ByteRange) => Uint8Array): Promise<StagedFile> =>
      this.inParts(path, size, partBytesFor(size), async (client, part, range) => {
        return (await client.send(new s3.UploadPartCommand({ ...part, Body: read(range) }))).ETag;
      });
    if (typeof source !== 'string') return sendAll(source.length, ({ start, end }) => source.subarray(start, end));
    const file = openSync(source, 'r');
    return sendAll(fstatSync(file).size, (range) => readExactly(file, range)).finally(() => closeSync(file));
  }

  async inParts(path: string, size: number, leastPartBytes: number, sendPart: PartSender): Promise<StagedFile> {
    const token = randomUUID();
    const create = new s3.CreateMultipartUploadCommand({ ...locate(path), Metadata: { [TOKEN]: token } });
    const { UploadId = '' } = await this.requests.send('s3Writes', path, (client) => client.send(create));
    const partBytes = Math.max(leastPartBytes, Math.ceil(size / MAX_PARTS));
    const starts = Array.from({ length: Math.ceil(size / partBytes) }, (_, part) => part * partBytes);
    const etags = await mapConcurrently(starts, Math.max(2, BYTES_AT_ONCE / partBytes), async (start, at) => {
      const part = { ...locate(path), UploadId, PartNumber: at + 1 };
      const range = { start, end: Math.min(size, start + partBytes) };
      return (await this.requests.send('s3Writes', path, (client) => sendPart(client, part, range))) ?? '';
    });
    return { uploadId: UploadId, token, etags, size };
  }

  async complete(path: string, { uploadId, token, etags }: StagedFile): Promise<boolean> {
    const Parts = etags.map((ETag, at) => ({ ETag, PartNumber: at + 1 }));
    const command = new s3.CompleteMultipartUploadCommand({
      ...locate(path),
      UploadId: uploadId,
      MultipartUpload: { Parts },
    });
    if (await this.requests.send('s3Writes', path, (client) => client.send(command)).catch(ignoring(FileMissing)))
      return true;
    // An upload is also gone once it is complete, as it is for a request that is sent again.
    const head = await this.requests
      .send('s3Reads', path, (client) => client.send(new s3.HeadObjectCommand(locate(path))))
      .catch(ignoring(FileMissing));
    return head?.Metadata?.[TOKEN] === token;
  }

  /** `complete`, for the process that sent the file. */
  async finish(path: string, file: StagedFile): Promise<void> {
    if (!(await this.complete(path, file))) throw new Error(`the upload of ${path} was aborted before it was complete`);
  }

  async unfinished(folder: string): Promise<UnfinishedUpload[] | undefined> {
    const { Bucket, Key } = locate(folder);
    const uploads: UnfinishedUpload[] = [];
    for (let from = {}; ; ) {
      const command = new s3.ListMultipartUploadsCommand({ Bucket, Prefix: Key && `${Key}/`, ...from });
      const page = await this.requests
        .send('s3Writes', folder, (client) => client.send(command))
        .catch(ignoring(AccessDenied));
      if (!page) return undefined;
      for (const { Key: key, UploadId = '' } of page.Uploads ?? [])
        uploads.push({ path: `s3://${Bucket}/${key}`, uploadId: UploadId });
      if (!page.IsTruncated) return uploads;
      from = { KeyMarker: page.NextKeyMarker, UploadIdMarker: page.NextUploadIdMarker };
    }
  }

  /** One that is gone counts as aborted, and one that may not be aborted is left to the bucket's own rules. */
  async abort({ path, uploadId }: UnfinishedUpload): Promise<void> {
    const command = new s3.AbortMultipartUploadCommand({ ...locate(path), UploadId: uploadId });
    await this.requests
      .send('s3Writes', path, (client) => client.send(command))
      .catch(ignoring(FileMissing))
      .catch(ignoring(AccessDenied));
  }
}
