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

export interface TextOptions extends FileOptions {
  /** What ends a record, in place of a line break. */
  readonly separator?: string;
}

/** What the readers of CSV, JSON and Parquet take. */
export interface TableOptions extends FileOptions {
  /** Is given the values of a file's `key=value` folders. Folders that it turns down are not even listed. */
  // biome-ignore lint/suspicious/noExplicitAny: only the folders know their types
  readonly partitionFilter?: (values: Record<string, any>) => boolean;
}

export type CsvColumnType = 'string' | 'number' | 'bigint' | 'date' | 'boolean';

/** Types by column name, or by place from 0 with `header: false`. */
export type CsvColumns = Readonly<Record<string, CsvColumnType>>;

/** What is left out is detected, where the file leaves no doubt. */
export interface CsvOptions<Columns extends CsvColumns = CsvColumns> extends TableOptions {
  /** With `false`, rows are arrays. @default true */
  readonly header?: boolean;
  /** One ASCII character. */
  readonly delimiter?: string;
  /** One ASCII character, or `false` if quotes are ordinary text. */
  readonly quote?: string | false;
  /** What comes before a quote inside a quoted cell: `"\\"` for Spark's files. A quote may always be written twice. */
  readonly escape?: string;
  /** Lines that start with this character are left out. `false` confirms that there are none. */
  readonly comment?: string | false;
  /** Columns that are not named here stay strings, unless `inferTypes` is set. */
  readonly columns?: Columns;
  /** Types the other columns by all their cells, which takes a pass over the input. */
  readonly inferTypes?: boolean;
  /** The cells that are `null`, in any column. By default `NA`, `NULL`, `\N` and their kin are, in typed columns. */
  readonly nulls?: readonly string[];
  /** For rows whose cells are all blank. By default they are dropped, with a warning. */
  readonly blankRows?: 'drop' | 'keep';
  /** For a last row that is labelled "Total" or the like. By default it is kept, with a warning. */
  readonly totalRow?: 'drop' | 'keep';
  /** How many lines come before the header, or before the first row if there is none. */
  readonly skipRows?: number;
  readonly decimal?: '.' | ',';
  /** The order of day, month and year in a date such as 01/02/2026. */
  readonly dateOrder?: 'dmy' | 'mdy' | 'ymd';
}

interface CsvValues {
  string: string;
  number: number | null;
  bigint: bigint | null;
  date: Date | null;
  boolean: boolean | null;
}

/** A row of a file with a header. */
export type CsvRow<Columns extends CsvColumns = Record<never, never>> = {
  -readonly [Name in keyof Columns]: CsvValues[Columns[Name]];
} & Record<string, string>;

export interface JsonOptions extends TableOptions {
  /** A record is a line, an element of the file's one array, or one of its values, however indented. Detected by default. */
  readonly layout?: 'lines' | 'array' | 'values';
  /** Integers past 2^53 are bigints, and decimals that a number would round are strings. */
  readonly exact?: boolean;
}

export interface LibsvmOptions extends FileOptions {
  /** True when the file's indices start at 0. */
  readonly zeroBased?: boolean;
}

/** A test of one column. As in SQL a null passes none, except that `==` and `in` may ask for `null`. */
export type Condition =
  | readonly [column: string, op: '==' | '=' | '!=' | '<' | '<=' | '>' | '>=', value: ConditionValue]
  | readonly [column: string, op: 'in' | 'not in', values: readonly ConditionValue[]];

export type ConditionValue = string | number | bigint | boolean | Date | null;

export interface ParquetOptions extends TableOptions {
  /** Only these are fetched. All of them by default. */
  readonly columns?: readonly string[];
  /** With `"bigint"`, every 64-bit integer is one. By default only those are that a number cannot hold exactly. */
  readonly int64?: 'auto' | 'bigint';
  /** 64-bit integers are bigints, decimals are strings, timestamps finer than a millisecond are bigint nanoseconds, and maps are `Map`s. */
  readonly exact?: boolean;
  /** Keeps the rows for which all hold. Row groups that their statistics rule out are not fetched. */
  readonly where?: readonly Condition[];
}

/** The options of `csvFile` apply to CSV, whose columns are typed by `inferTypes` unless `columns` is given. */
export interface QueryOptions extends CsvOptions {
  /** Detected by default. */
  readonly format?: 'parquet' | 'csv';
  /** The values of the query's `$name` parameters. */
  readonly params?: Readonly<Record<string, ConditionValue | readonly ConditionValue[]>>;
  /** In the result, 64-bit and wider integers are bigints, decimals are strings, fine timestamps are bigint nanoseconds, and maps are `Map`s. */
  readonly exact?: boolean;
}

/** What every `saveAs…` method takes. */
export interface SaveOptions {
  /** Replaces the parts of an earlier save. Other files in the folder stay. */
  readonly overwrite?: boolean;
  /** @default "none" */
  readonly compression?: 'none' | 'gzip';
}

/** What the savers of CSV, JSON and Parquet take. */
export interface TableSaveOptions extends SaveOptions {
  /** Puts the records in a `key=value` folder for each value of these properties, which the files then leave out. */
  readonly partitionBy?: readonly string[];
}

export interface CsvSaveOptions extends TableSaveOptions {
  /** Whether each part of an RDD of objects starts with the column names. @default true */
  readonly header?: boolean;
  /** @default "," */
  readonly delimiter?: string;
  /** The properties to write, in order. By default, every one that any record has. */
  readonly columns?: readonly string[];
  /** Puts `'` before text that a spreadsheet would run as a formula. @default true */
  readonly escapeFormulas?: boolean;
}

/** A name such as `"int32"`, `"decimal(18,2)"`, `"list<string>"` or `"map<string,int64>"`; `[item]` for a list; or a struct's fields. */
export type ParquetTypeName = string | readonly [ParquetTypeName] | { readonly [field: string]: ParquetTypeName };

export interface ParquetSaveOptions extends Omit<TableSaveOptions, 'compression'> {
  /** The types of some columns. The others' come from `schemaFrom`, or else from their values. */
  readonly schema?: Readonly<Record<string, ParquetTypeName>>;
  /** Parquet files whose columns lend their types to those of the same name. */
  readonly schemaFrom?: InputPath;
  /** @default "snappy" */
  readonly compression?: 'none' | 'gzip' | 'snappy';
}

/** A row of a LIBSVM file. */
export interface LabeledPoint {
  readonly label: number;
  readonly features: { readonly indices: Int32Array; readonly values: Float64Array };
}
