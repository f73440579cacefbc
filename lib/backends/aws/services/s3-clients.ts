import { S3Client } from '@aws-sdk/client-s3';
import { type Connection, clientConfig } from './requests.ts';

interface Redirection {
  readonly $response?: { readonly headers?: Readonly<Record<string, string>> };
}

/** A local run may have credentials and no region. Any region will do, since S3 redirects to the bucket's own. */
function usualRegion(connection: Connection): () => Promise<string> {
  let region: Promise<string> | undefined;
  return () => {
    region ??= new S3Client(clientConfig(connection)).config.region().catch(() => 'us-east-1');
    return region;
  };
}

/**
 * A client for each region. The SDK's `followRegionRedirects` would change the region of the one client, under the
 * other requests that are using it.
 */
export class S3Clients {
  private readonly usual: S3Client;
  private readonly byRegion = new Map<string, S3Client>();
  private readonly byBucket = new Map<string, S3Client>();

  constructor(private readonly connection: Connection) {
    this.usual = this.clientIn(connection.region || process.env.AWS_REGION || usualRegion(connection));
  }

  /** Calls `send` with the client of the bucket's region, and once more if S3 says that the bucket is elsewhere. */
  async use<T>(bucket: string, send: (client: S3Client) => Promise<T>): Promise<T> {
    const client = this.byBucket.get(bucket) ?? this.usual;
    try {
      return await send(client);
    } catch (error) {
      const region = (error as Redirection | undefined)?.$response?.headers?.['x-amz-bucket-region'];
      if (!region || region === (await client.config.region())) throw error;
      const right = this.byRegion.get(region) ?? this.clientIn(region);
      this.byRegion.set(region, right);
      this.byBucket.set(bucket, right);
      return send(right);
    }
  }

  private clientIn(region: string | (() => Promise<string>)): S3Client {
    const { connection } = this;
    return new S3Client({
      ...clientConfig(connection),
      region,
      forcePathStyle: Boolean(connection.endpoint ?? process.env.AWS_ENDPOINT_URL_S3 ?? process.env.AWS_ENDPOINT_URL),
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
    });
  }
}
