import { inspect } from 'node:util';
import { UsageError } from '../base/errors.ts';

/** The variables that `--env` hands to a job: how they are read, set and kept out of sight. */

export type Environment = Readonly<Record<string, string>>;

/** These steer the SDK, Node or Lambda, which the engine shares with the job. */
const RESERVED = /^(AWS_|LAMBDA_|_X_AMZN_)|^(_HANDLER|TMPDIR|NODE_OPTIONS|NODE_TLS_REJECT_UNAUTHORIZED)$/;
/** Masking a value such as "1" or "true" would garble every line, and hide nothing. */
const MIN_MASKED_LENGTH = 6;

/** The values that `names` have in this process. */
export function readEnvironment(names: readonly string[]): Environment {
  const entries = names.map((name) => {
    if (!/^[A-Za-z_]\w*$/.test(name))
      throw new UsageError(
        '--env takes the name of a variable, never its value; write: NAME=value run-job … --env NAME',
      );
    if (RESERVED.test(name))
      throw new UsageError(
        `--env ${name} would change the engine's own set-up on AWS; pass the value under another name`,
      );
    if (!Object.hasOwn(process.env, name))
      throw new UsageError(`the run needs the variable ${name} (--env), which is not set; export it first`);
    return [name, process.env[name]];
  });
  return Object.fromEntries(entries);
}

/** What the variables of the last `useEnvironment` hid. */
let hidden: readonly (readonly [string, string | undefined])[] = [];

/** Gives this process one run's variables, and takes away those of the run that it served before. */
export function useEnvironment(env: Environment): void {
  for (const [name, value] of hidden) {
    if (value === undefined) delete process.env[name];
    else process.env[name] = value;
  }
  hidden = Object.keys(env).map((name) => [name, process.env[name]]);
  Object.assign(process.env, env);
}

/** A copy of `report` whose `text`, `message` and `stack`, and those of its `error`, show `[NAME]` for a variable's value. */
export function masked<T extends object>(report: T, names: readonly string[]): T {
  if (names.length === 0) return report;
  const forms = names
    .flatMap((name) => formsOf(process.env[name] ?? '').map((form) => ({ name, form })))
    .sort((a, b) => b.form.length - a.form.length);
  const copy = { ...report } as Record<string, unknown>;
  for (const field of ['text', 'message', 'stack']) {
    const text = copy[field];
    if (typeof text === 'string')
      copy[field] = forms.reduce((rest, { name, form }) => rest.replaceAll(form, `[${name}]`), text);
  }
  if (copy.error) copy.error = masked(copy.error, names);
  return copy as T;
}

/** A value as it may turn up in a line: whole, inside JSON or a URL, as `console.log` quotes it, or a line at a time. */
function formsOf(value: string): string[] {
  const quoted = inspect(value, { maxStringLength: null, breakLength: Infinity }).slice(1, -1);
  const escaped = [
    JSON.stringify(value).slice(1, -1),
    encodeURIComponent(value),
    quoted,
    quoted.replaceAll("'", "\\'"),
  ];
  const forms = [value, ...escaped, ...value.split(/\r?\n/)];
  return value.length < MIN_MASKED_LENGTH ? [] : [...new Set(forms)].filter((form) => form.length >= MIN_MASKED_LENGTH);
}
