import type * as s3 from '@aws-sdk/client-s3';
import { messageOf, PermanentError } from '../../../base/errors.ts';
import type { Meter } from '../../../runs/usage.ts';
import { FileChanged, FileMissing } from '../../../storage/storage.ts';
import { nameOf, needsSignIn, statusOf, withRetries } from './requests.ts';
import type { S3Clients } from './s3-clients.ts';

export class AccessDenied extends PermanentError {}

export function accessDenied(path: string, cause: unknown): AccessDenied {
  const { Bucket } = locate(path);
  return new AccessDenied(
    `access to ${path} was denied; for a run on AWS, grant the bucket with "run-job deploy -c readBuckets=${Bucket}" ` +
      `(or -c writeBuckets=${Bucket} to save there; cdk deploy takes the same, and the construct has props of those names), ` +
      'and for a local run, use credentials that may use it',
    { cause },
  );
}

export function locate(url: string): { Bucket: string; Key: string } {
  const [Bucket, ...key] = url.slice('s3://'.length).split('/');
  return { Bucket, Key: key.join('/') };
}

/** Counts and retries requests to S3, and puts their errors into the user's terms. */
export class S3Requests {
  constructor(
    private readonly clients: S3Clients,
    readonly meter: Meter,
  ) {}

  async send<T>(
    billedAs: 's3Reads' | 's3Writes',
    path: string,
    request: (client: s3.S3Client) => Promise<T>,
  ): Promise<T> {
    try {
      return await withRetries(`a request for ${path}`, () =>
        this.clients.use(locate(path).Bucket, (client) => {
          this.meter.add({ [billedAs]: 1 });
          return request(client);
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
