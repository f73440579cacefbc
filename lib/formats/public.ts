/** A file, folder, glob or `s3://` URL, or several of them. */
export type InputPath = string | readonly string[];

/** What every reader takes. */
export interface FileOptions {
  /** @default ctx.defaultParallelism */
  readonly minPartitions?: number;
  /** Such as `"utf-8"`, `"windows-1251"` or `"shift_jis"`. UTF-8, UTF-16 and Windows-1252 are detected. */
  readonly encoding?: string;
  /** `"skip"` leaves malformed records out and reports how many. @default "fail" */
  readonly onMalformed?: 'fail' | 'skip';
}

export type CsvColumnType = 'string' | 'number' | 'date' | 'boolean';

/** Types by column name, or by place from 0 with `header: false`. */
export type CsvColumns = Readonly<Record<string, CsvColumnType>>;

/** What is left out is detected, where the file leaves no doubt. */
export interface CsvOptions<Columns extends CsvColumns = CsvColumns> extends FileOptions {
  /** With `false`, rows are arrays. @default true */
  readonly header?: boolean;
  /** One ASCII character. */
  readonly delimiter?: string;
  /** Columns that are not named here stay strings. */
  readonly columns?: Columns;
  /** How many lines come before the header, or before the first row if there is none. */
  readonly skipRows?: number;
  readonly decimal?: '.' | ',';
  /** The order of day, month and year in a date such as 01/02/2026. */
  readonly dateOrder?: 'dmy' | 'mdy' | 'ymd';
}

interface CsvValues {
  string: string;
  number: number | null;
  date: Date | null;
  boolean: boolean | null;
}

/** A row of a file with a header. */
export type CsvRow<Columns extends CsvColumns = Record<never, never>> = {
  -readonly [Name in keyof Columns]: CsvValues[Columns[Name]];
} & Record<string, string>;

export interface JsonOptions extends FileOptions {
  /** Whether each line is a record, or each element of one array. Detected by default. */
  readonly layout?: 'lines' | 'array';
}

export interface LibsvmOptions extends FileOptions {
  /** True when the file's indices start at 0. */
  readonly zeroBased?: boolean;
}

export interface ParquetOptions extends FileOptions {
  /** Only these are fetched. All of them by default. */
  readonly columns?: readonly string[];
  /** With `"bigint"`, every 64-bit integer is one. By default only those are that a number cannot hold exactly. */
  readonly int64?: 'auto' | 'bigint';
}

/** What every `saveAs…` method takes. */
export interface SaveOptions {
  /** Replaces the parts of an earlier save. Other files in the folder stay. */
  readonly overwrite?: boolean;
  /** @default "none" */
  readonly compression?: 'none' | 'gzip';
}

export interface CsvSaveOptions extends SaveOptions {
  /** Whether each part of an RDD of objects starts with the column names. @default true */
  readonly header?: boolean;
  /** @default "," */
  readonly delimiter?: string;
  /** The properties to write, in order. By default, every one that any record has. */
  readonly columns?: readonly string[];
  /** Puts `'` before text that a spreadsheet would run as a formula. @default true */
  readonly escapeFormulas?: boolean;
}

export interface ParquetSaveOptions extends Omit<SaveOptions, 'compression'> {
  /** @default "snappy" */
  readonly compression?: 'none' | 'gzip' | 'snappy';
}

/** A row of a LIBSVM file. */
export interface LabeledPoint {
  readonly label: number;
  readonly features: { readonly indices: Int32Array; readonly values: Float64Array };
}
