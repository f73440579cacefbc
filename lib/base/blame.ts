/** Notes which record a callback was on when it threw. The error itself is the job's, and is left as it is. */

export interface Blame {
  /** What the callback was given. */
  readonly record: unknown;
  /** The record that the stage had read, where that is known. Operators may have made `record` from it. */
  readonly input?: unknown;
}

const blamed = new WeakMap<object, Blame>();
/** A string or number that is thrown has no identity to go by. */
let lastPrimitive: { readonly error: unknown; readonly blame: Blame } | undefined;

/** Returns `error`, to be thrown on. Of callbacks that call each other, the innermost has the say. */
export function blame(error: unknown, record: unknown, input: unknown = record): unknown {
  if (Object(error) === error) {
    if (!blamed.has(error as object)) blamed.set(error as object, { record, input });
  } else if (!lastPrimitive || !Object.is(lastPrimitive.error, error))
    lastPrimitive = { error, blame: { record, input } };
  return error;
}

/** It is forgotten then, since a job may throw one error again and again. */
export function takeBlame(error: unknown): Blame | undefined {
  const last = lastPrimitive;
  lastPrimitive = undefined;
  if (Object(error) !== error) return last && Object.is(last.error, error) ? last.blame : undefined;
  const found = blamed.get(error as object);
  blamed.delete(error as object);
  return found;
}
