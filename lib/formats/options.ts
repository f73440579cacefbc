import { show, UsageError } from '../base/errors.ts';
import { MAX_PARTITIONS } from '../base/partitions.ts';
import type { InputFormat, OutputFormat } from './format.ts';
import { canonicalEncoding } from './input/encodings.ts';

interface Rule {
  readonly wanted: string;
  accepts(value: unknown): boolean;
}

type Rules = Readonly<Record<string, Rule>>;

function oneOf(...choices: readonly unknown[]): Rule {
  return {
    wanted: choices.map((choice) => JSON.stringify(choice)).join(' or '),
    accepts: (value) => choices.includes(value),
  };
}

function wholeNumber(min: number, max: number): Rule {
  return {
    wanted: `a whole number from ${min} to ${max}`,
    accepts: (value) => Number.isInteger(value) && (value as number) >= min && (value as number) <= max,
  };
}

const FLAG = oneOf(true, false);
const COLUMN_TYPE = oneOf('string', 'number', 'date', 'boolean');
const DELIMITER: Rule = {
  wanted: 'one ASCII character other than a quote or a line break',
  accepts: (value) => typeof value === 'string' && /^[^"\r\n\u0080-\uffff]$/.test(value),
};
const NAMES: Rule = {
  wanted: 'an array of one or more different column names',
  accepts: (value) =>
    Array.isArray(value) &&
    value.length > 0 &&
    new Set(value).size === value.length &&
    value.every((name) => typeof name === 'string'),
};

const EVERY_READER: Rules = {
  minPartitions: wholeNumber(1, MAX_PARTITIONS),
  encoding: {
    wanted: 'the name of an encoding, such as "utf-8", "utf-16le", "windows-1252" or "shift_jis"',
    accepts: (value) => typeof value === 'string' && canonicalEncoding(value) !== undefined,
  },
  onMalformed: oneOf('fail', 'skip'),
};

const READERS: Partial<Record<InputFormat, Rules>> = {
  csv: {
    header: FLAG,
    delimiter: DELIMITER,
    columns: {
      wanted: `an object that gives columns the type ${COLUMN_TYPE.wanted}`,
      accepts: (value) => isRecord(value) && Object.values(value).every(COLUMN_TYPE.accepts),
    },
    skipRows: wholeNumber(0, 1_000_000),
    decimal: oneOf('.', ','),
    dateOrder: oneOf('dmy', 'mdy', 'ymd'),
  },
  json: { layout: oneOf('lines', 'array') },
  libsvm: { zeroBased: FLAG },
  parquet: { columns: NAMES, int64: oneOf('auto', 'bigint') },
};

const EVERY_WRITER: Rules = { overwrite: FLAG, compression: oneOf('none', 'gzip') };

const WRITERS: Partial<Record<OutputFormat, Rules>> = {
  csv: { header: FLAG, delimiter: DELIMITER, columns: NAMES, escapeFormulas: FLAG },
  parquet: { compression: oneOf('none', 'gzip', 'snappy') },
};

function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** A copy of the options that are set. A misspelt one is refused, since ignoring it would change the result unseen. */
function checked<T>(method: string, given: T, rules: Rules): T {
  if (!isRecord(given)) throw new UsageError(`the options of ${method} must be an object, not ${show(given)}`);
  const entries = Object.entries(given).filter(([, value]) => value !== undefined);
  for (const [name, value] of entries) {
    if (!Object.hasOwn(rules, name))
      throw new UsageError(`${method} has no option ${show(name)}; choose from: ${Object.keys(rules).join(', ')}`);
    if (!rules[name].accepts(value))
      throw new UsageError(`the option ${name} of ${method} must be ${rules[name].wanted}, not ${show(value)}`);
  }
  return structuredClone(Object.fromEntries(entries)) as T;
}

export function checkedReadOptions<T>(method: string, format: InputFormat, given: T): T {
  return checked(method, given, { ...EVERY_READER, ...READERS[format] });
}

export function checkedSaveOptions<T>(method: string, format: OutputFormat, given: T): T {
  return checked(method, given, { ...EVERY_WRITER, ...WRITERS[format] });
}

export function checkedPath(method: string, path: unknown): string {
  if (typeof path === 'string' && path !== '' && !path.includes('\0')) return path;
  throw new UsageError(
    `${method} takes a path, and was given ${show(path)}; if it comes from ctx.args, put it after the job file`,
  );
}
