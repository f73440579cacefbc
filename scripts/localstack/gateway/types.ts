/** What tests tell the gateway, and what it tells them. */

export type FunctionName = 'drive' | 'launcher' | 'task';
export type Caller = 'cli' | 'states' | FunctionName;

export type Fault =
  /** Refused as the service refuses too many requests. */
  | 'throttle'
  /** A 500, with nothing done. */
  | 'error'
  /** The service acts, and the caller gets a 500 or a broken connection. */
  | 'lost-reply'
  /** `BatchGetItem` answers for some of its keys. */
  | 'partial'
  /** The reply is late. */
  | 'stall'
  /** The connection breaks in the middle of the body. */
  | 'cut'
  /** The body stops in the middle, and the connection stays open. For `Invoke`: the process stands still until the rule's `timeoutSeconds`. */
  | 'hang'
  /** Access is denied. */
  | 'deny'
  /** The caller's credentials have expired. */
  | 'expired'
  /** The connection is closed, with nothing done. */
  | 'offline'
  /** For `Invoke`: the function has gone inactive, and is not ready yet. */
  | 'inactive'
  /** The function's process is killed, before or after the service acts. */
  | 'kill-before'
  | 'kill-after'
  /** For `Invoke`: it has only the rule's `timeoutSeconds`. */
  | 'hurried'
  /** For `Invoke`: it runs in a new process. */
  | 'cold'
  /** For `Invoke`: the caller is told that it failed, and it runs all the same, beside the retry. */
  | 'duplicate'
  /** For `Invoke`: a duplicate that starts only when the scope is given new conditions. */
  | 'late'
  /** For `Invoke`: another process serves it, and the usual one stays warm. */
  | 'elsewhere';

/** A fault for the requests that match every field given. */
export interface Rule {
  readonly fault: Fault;
  readonly caller?: Caller;
  /** A regular expression for the whole name, such as `PutItem|UpdateItem`. An invocation is `Invoke`. */
  readonly operation?: string;
  /** A regular expression to find in the request's target or JSON body. */
  readonly match?: string;
  /** Matching requests to let by first. @default 0 */
  readonly skip?: number;
  /** @default every time */
  readonly times?: number;
  /** How late a `stall` or a `duplicate` is, or when an invocation begins to `hang`. */
  readonly delayMs?: number;
  readonly timeoutSeconds?: number;
}

/** What befalls the runs of one scope. */
export interface Conditions {
  /** The share of requests and invocations that meet a fault, drawn by `seed` from those of `kinds` that fit. */
  readonly rate?: number;
  readonly seed?: number;
  /** @default throttle, error, lost-reply, partial, stall and cut */
  readonly kinds?: readonly Fault[];
  /** The first that matches applies. */
  readonly rules?: readonly Rule[];
  /** Added to each request of a function. */
  readonly delayMs?: number;
  /** Invocations beyond this many at once are throttled. */
  readonly concurrency?: number;
  /**
   * In place of the deployed settings. With any, even empty, the scope's runs have processes of their own, and an
   * invocation always gets the first of them that is idle.
   */
  readonly drive?: FunctionLimits;
  readonly launcher?: FunctionLimits;
  readonly task?: FunctionLimits;
  /** The unreserved concurrency that Lambda reports for the account. */
  readonly quota?: number;
  /** Buckets that are in another region than the stack. S3 redirects a request that is signed for the wrong one. */
  readonly bucketRegions?: Readonly<Record<string, string>>;
  /** Holds functions to their policies on every bucket, and not only on the stack's own. */
  readonly guardsAllBuckets?: boolean;
}

export interface FunctionLimits {
  readonly timeoutSeconds?: number;
  /** Time past the time-out that the function is not told of, so that a slow machine does not decide a test. */
  readonly graceSeconds?: number;
  readonly memoryMiB?: number;
}

/** One request, or one invocation. */
export interface Logged {
  readonly caller: Caller;
  /** As in an IAM action: `s3`, `dynamodb`, `states`, `lambda`, `cloudformation`. */
  readonly service: string;
  readonly operation: string;
  /** `bucket/key`, an item's `pk/sk`, or the `FunctionName` for an invocation. */
  readonly target: string;
  readonly runId?: string;
  readonly scope?: string;
  /** Numbers the invocation that this is, or that made this request. */
  readonly invocation?: number;
  readonly range?: string;
  readonly startedAtMs: number;
  endedAtMs?: number;
  /** Of the service's reply. There is none when a fault kept the request from the service. */
  status?: number;
  bytesSent: number;
  bytesReceived: number;
  readUnits: number;
  writeUnits: number;
  fault?: Fault;
  /** Lambda's name for the error, when an invocation failed. */
  death?: string;
  /** Why AWS would not have accepted it. */
  refusal?: string;
  /** For a request by a function or the state machine: the IAM actions and resources that it needs, and whether its role has them. */
  permissions?: { readonly action: string; readonly resource: string; readonly isAllowed: boolean }[];
}

export const MAX_PAYLOAD_BYTES = 256 * 1024;
/** Of an invocation that does not pass through the state machine. */
export const MAX_INVOKE_BYTES = 6 * 2 ** 20;
