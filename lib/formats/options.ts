import { show, UsageError } from '../base/errors.ts';
import { MAX_PARTITIONS } from '../base/partitions.ts';
import type { InputFormat, OutputFormat } from './format.ts';
import { canonicalEncoding } from './input/encodings.ts';
import type { CsvOptions, QueryOptions } from './public.ts';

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
const COLUMN_TYPE = oneOf('string', 'number', 'bigint', 'date', 'boolean');
const DELIMITER: Rule = {
  wanted: 'one ASCII character other than a quote or a line break',
  accepts: (value) => typeof value === 'string' && /^[^"\r\n\u0080-\uffff]$/.test(value),
};
const MARK: Rule = {
  wanted: 'one ASCII punctuation character',
  accepts: (value) => typeof value === 'string' && /^[!-#%-/:-@[-`{-~]$/.test(value),
};
const MARK_OR_NONE: Rule = {
  wanted: `${MARK.wanted}, or false`,
  accepts: (value) => value === false || MARK.accepts(value),
};
const PATHS: Rule = {
  wanted: 'a path, or an array of paths',
  accepts: (value) =>
    [value].flat().length > 0 && [value].flat().every((path) => typeof path === 'string' && path !== ''),
};
const CONDITIONS: Rule = {
  wanted: 'an array of [column, op, value], where op is ==, !=, <, <=, >, >=, or "in" or "not in" with an array',
  accepts: (value) => Array.isArray(value) && value.every(isCondition),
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

const TABLE_READER: Rules = {
  partitionFilter: { wanted: 'a function', accepts: (value) => typeof value === 'function' },
};

const READERS: Partial<Record<InputFormat, Rules>> = {
  text: {
    separator: {
      wanted: 'a string of 1 to 1,000 characters',
      accepts: (value) => typeof value === 'string' && /^\P{Surrogate}{1,1000}$/u.test(value),
    },
  },
  csv: {
    ...TABLE_READER,
    quote: MARK_OR_NONE,
    escape: MARK,
    comment: MARK_OR_NONE,
    inferTypes: FLAG,
    nulls: {
      wanted: 'an array of strings',
      accepts: (value) => Array.isArray(value) && value.every((word) => typeof word === 'string'),
    },
    blankRows: oneOf('drop', 'keep'),
    totalRow: oneOf('drop', 'keep'),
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
  json: { ...TABLE_READER, layout: oneOf('lines', 'array', 'values'), exact: FLAG },
  libsvm: { zeroBased: FLAG },
  parquet: { ...TABLE_READER, columns: NAMES, int64: oneOf('auto', 'bigint'), exact: FLAG, where: CONDITIONS },
};

const EVERY_QUERY: Rules = {
  ...TABLE_READER,
  minPartitions: EVERY_READER.minPartitions,
  format: oneOf('parquet', 'csv'),
  exact: FLAG,
  params: {
    wanted: 'an object of strings, numbers, bigints, booleans, dates and nulls, or arrays of those',
    accepts: (value) =>
      isRecord(value) &&
      Object.values(value)
        .flat()
        .every((each) => each === null || (isComparable(each) && !(each instanceof Date && Number.isNaN(+each)))),
  },
};

const EVERY_WRITER: Rules = { overwrite: FLAG, compression: oneOf('none', 'gzip') };

const WRITERS: Partial<Record<OutputFormat, Rules>> = {
  csv: { header: FLAG, delimiter: DELIMITER, columns: NAMES, escapeFormulas: FLAG, partitionBy: NAMES },
  json: { partitionBy: NAMES },
  parquet: {
    compression: oneOf('none', 'gzip', 'snappy'),
    partitionBy: NAMES,
    schema: { wanted: 'an object that gives columns their types, such as { id: "int64" }', accepts: isRecord },
    schemaFrom: PATHS,
  },
};

function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function isComparable(value: unknown): boolean {
  return ['string', 'number', 'bigint', 'boolean'].includes(typeof value) || value instanceof Date;
}

function isCondition(condition: unknown): boolean {
  if (!Array.isArray(condition) || condition.length !== 3 || typeof condition[0] !== 'string') return false;
  const [, op, value] = condition;
  if (op === 'in' || op === 'not in')
    return Array.isArray(value) && value.every((each) => each === null || isComparable(each));
  if (op === '==' || op === '=' || op === '!=') return value === null || isComparable(value);
  return ['<', '<=', '>', '>='].includes(op) && isComparable(value);
}

/** The characters of a CSV file's syntax must differ, or a row could be read in two ways. */
function requireDistinctMarks({ delimiter, quote = '"', escape: escaper, comment }: CsvOptions): void {
  if (quote === false && escaper !== undefined)
    throw new UsageError('the option escape of csvFile applies inside quotes; leave it out with { quote: false }');
  const marks = [delimiter, quote, escaper === quote ? undefined : escaper, comment].filter(Boolean);
  if (new Set(marks).size < marks.length)
    throw new UsageError('the options delimiter, quote, escape and comment of csvFile must be different characters');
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
  const copyOf = (value: unknown): unknown => (typeof value === 'function' ? value : structuredClone(value));
  return Object.fromEntries(entries.map(([name, value]) => [name, copyOf(value)])) as T;
}

export function checkedReadOptions<T>(method: string, format: InputFormat, given: T): T {
  const options = checked(method, given, { ...EVERY_READER, ...READERS[format] });
  if (format === 'csv') requireDistinctMarks(options as CsvOptions);
  return options;
}

/** An option that only CSV has settles the format. */
export function checkedQueryOptions(method: string, given: QueryOptions): QueryOptions {
  const options = checked(method, given, { ...EVERY_QUERY, ...EVERY_READER, ...READERS.csv });
  const forCsv = Object.keys(options).find((name) => !Object.hasOwn(EVERY_QUERY, name));
  if (forCsv === undefined) return options;
  if (options.format === 'parquet') throw new UsageError(`the option ${forCsv} of ${method} is for CSV; leave it out`);
  requireDistinctMarks(options);
  return { ...options, format: 'csv' };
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
