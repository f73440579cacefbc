import { messageOf, PermanentError, UsageError } from '../../base/errors.ts';

/** What the journal keeps of a step's error: all that a job is likely to branch on. */
export interface RecordedError {
  /** The nearest of `CLASSES`. A thrown value that is no error has none. */
  readonly type?: string;
  /** Its own properties that are plain values, such as `code`. For an error, `name` and `message` too. */
  readonly fields: Readonly<Record<string, unknown>>;
  /** A thrown value that is no object. */
  readonly value?: unknown;
}

/** Subclasses come first. */
const CLASSES: Readonly<Record<string, new () => Error>> = {
  UsageError,
  PermanentError,
  RangeError,
  ReferenceError,
  SyntaxError,
  TypeError,
  URIError,
  Error,
};

function isPlainValue(value: unknown): boolean {
  return Object(value) !== value && typeof value !== 'symbol';
}

export function recordError(error: unknown): RecordedError {
  if (isPlainValue(error)) return { fields: {}, value: error };
  const fields = Object.fromEntries(Object.entries(error as object).filter(([, value]) => isPlainValue(value)));
  if (!(error instanceof Error)) return { fields };
  const type = Object.keys(CLASSES).find((name) => error instanceof CLASSES[name]);
  return { type, fields: { ...fields, name: error.name, message: messageOf(error) } };
}

export function reviveError(recorded: RecordedError): unknown {
  if ('value' in recorded) return recorded.value;
  if (!recorded.type) return recorded.fields;
  const { name, message, ...fields } = recorded.fields;
  const hidden = (value: unknown): PropertyDescriptor => ({ value, writable: true, configurable: true });
  const error = Object.defineProperties(new CLASSES[recorded.type](), { name: hidden(name), message: hidden(message) });
  return Object.assign(error, fields, { stack: `${name}: ${message}` });
}
