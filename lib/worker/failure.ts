import { inspect } from 'node:util';
import { takeBlame } from '../base/blame.ts';
import { type ErrorReport, PermanentError } from '../base/errors.ts';
import { masked } from '../runs/environment.ts';

const MAX_RECORD_LENGTH = 300;

/** Adds to an error's report the record that the task was on. The engine's own refusals say what they need to. */
export function withRecord(report: ErrorReport, error: unknown, envNames: readonly string[]): ErrorReport {
  const blame = takeBlame(error);
  if (!blame || error instanceof PermanentError) return report;
  const [record, input] = [blame.record, blame.input].map((value) => excerptOf(value, envNames));
  const note = `\n  record: ${record}${input === record ? '' : `\n  made from: ${input}`}`;
  const { message, stack } = report;
  const end = stack.search(/(\n {4}at .*)*$/);
  return { message: message + note, stack: stack.slice(0, end) + note + stack.slice(end) };
}

/** Strings are cut only after masking, since a secret that has been cut can no longer be found. */
function excerptOf(record: unknown, envNames: readonly string[]): string {
  const options = { depth: 3, breakLength: Infinity, compact: true, maxArrayLength: 10, maxStringLength: null };
  try {
    const { text } = masked({ text: inspect(record, { ...options, customInspect: false }) }, envNames);
    const line = text.slice(0, MAX_RECORD_LENGTH).replace(/\n\s*/g, ' ');
    return text.length > MAX_RECORD_LENGTH ? `${line}…` : line;
  } catch {
    return '(it cannot be shown)';
  }
}
