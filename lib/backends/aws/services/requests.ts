import { setTimeout } from 'node:timers/promises';
import { BackendError, codeOf, messageOf } from '../../../base/errors.ts';
import { systemRandom } from '../../../base/random.ts';

/** How every request to AWS is made. */

/** Overrides the SDK's usual endpoint, region and credentials. */
export interface Connection {
  readonly endpoint?: string;
  readonly region?: string;
  readonly credentials?: { readonly accessKeyId: string; readonly secretAccessKey: string };
}

const MAX_TRIES = 10;
/** A table or a prefix takes minutes to grow, so a throttled request counts as this share of a try. */
const THROTTLED_SHARE = 1 / 8;
const FIRST_DELAY_MS = 40;
const MAX_DELAY_MS = 4000;
const CONNECT_TIMEOUT_MS = 5000;
/** Of silence, so that a long transfer is not cut short. */
const SOCKET_TIMEOUT_MS = 20_000;

const THROTTLING_NAMES = /Throttl|TooManyRequests|ProvisionedThroughput|RequestLimitExceeded|SlowDown/;
/** S3 can answer a copy with status 200 and one of the last two in its body. */
const TRANSIENT_NAMES = /Timeout|ConditionalRequestConflict|RequestTimeTooSkewed|InternalError|ServiceUnavailable/;
const SIGN_IN_NAMES =
  /CredentialsProvider|TokenProvider|ExpiredToken|InvalidAccessKeyId|SignatureDoesNotMatch|UnrecognizedClient|InvalidClientTokenId/;
const TRANSIENT_CODES =
  /^E(CONNRESET|CONNREFUSED|PIPE|TIMEDOUT|AI_AGAIN|BUSY|HOSTUNREACH|NETUNREACH|NOTFOUND|RR_STREAM_PREMATURE_CLOSE)$/;

/**
 * The SDK's own retries are off. They skip a body that breaks off, hide requests from the meter, and draw their
 * jitter from `Math.random`, which belongs to the job.
 */
export function clientConfig(connection: Connection): Connection & { maxAttempts: number; requestHandler: object } {
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  return {
    ...connection,
    maxAttempts: 1,
    requestHandler: { connectionTimeout: CONNECT_TIMEOUT_MS, socketTimeout: SOCKET_TIMEOUT_MS },
  };
}

export function statusOf(error: unknown): number | undefined {
  return (error as { $metadata?: { httpStatusCode?: number } } | undefined)?.$metadata?.httpStatusCode;
}

export function nameOf(error: unknown): string {
  return error instanceof Error ? error.name : '';
}

export function isThrottling(error: unknown): boolean {
  return statusOf(error) === 429 || THROTTLING_NAMES.test(nameOf(error));
}

export function isTransient(error: unknown): boolean {
  return (
    (statusOf(error) ?? 0) >= 500 || TRANSIENT_NAMES.test(nameOf(error)) || TRANSIENT_CODES.test(codeOf(error) ?? '')
  );
}

/** The credentials are missing, wrong or expired. */
export function needsSignIn(error: unknown): boolean {
  return error instanceof Error && (SIGN_IN_NAMES.test(error.name) || needsSignIn(error.cause));
}

/** Waits longer after each try, with full jitter. */
export function backOff(tries: number): Promise<void> {
  return setTimeout(systemRandom() * Math.min(MAX_DELAY_MS, FIRST_DELAY_MS * 2 ** tries));
}

/** `request` must be safe to repeat: a reply can be lost after the service has acted. */
export async function withRetries<T>(
  what: string,
  request: () => Promise<T>,
  maxTries: number = MAX_TRIES,
): Promise<T> {
  for (let [tries, spent] = [1, 0]; ; tries++) {
    try {
      return await request();
    } catch (cause) {
      if (!isThrottling(cause) && !isTransient(cause)) throw cause;
      spent += isThrottling(cause) ? THROTTLED_SHARE : 1;
      if (spent >= maxTries)
        throw new BackendError(`${what} failed ${tries} times: ${messageOf(cause) || codeOf(cause)}`, { cause });
      await backOff(tries);
    }
  }
}
