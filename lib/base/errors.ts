import { inspect } from 'node:util';

/** Wrong usage or set-up. `run-job` prints the message alone and exits with status 2. */
export class UsageError extends Error {
  override readonly name: string = 'UsageError';
}

/** A failure that another attempt would only repeat, so the task is not retried. */
export class PermanentError extends Error {}

/** A service failed for longer than its retries. That says nothing about the job, so the job never sees it. */
export class BackendError extends Error {}

/** An error as it is stored and reported. The stack holds the user's frames only. */
export interface ErrorReport {
  readonly message: string;
  readonly stack: string;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a Node system error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  return (error as { code?: string } | null | undefined)?.code;
}

/** A short rendering of a value for a message. */
export function show(value: unknown): string {
  const text = inspect(value, { depth: 2, breakLength: Infinity, maxArrayLength: 8, maxStringLength: 80 });
  return text.length > 160 ? `${text.slice(0, 160)}…` : text;
}

export function requireInteger(name: string, value: number, min: number, max = Number.MAX_SAFE_INTEGER): number {
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  const range = max === Number.MAX_SAFE_INTEGER ? `of ${min} or more` : `from ${min} to ${max}`;
  throw new RangeError(`${name} must be a whole number ${range}, not ${show(value)}`);
}
