import { PermanentError } from '../base/errors.ts';

/**
 * What to throw for an error that was caught while walking a key. Letting the stack overflow costs other keys nothing,
 * as counting the depth would.
 */
export function explainOverflow(error: unknown): unknown {
  if (!(error instanceof RangeError && error.message.includes('call stack'))) return error;
  return new PermanentError('a key is cyclic or nested too deep to compare; use an id of the record as its key', {
    cause: error,
  });
}
