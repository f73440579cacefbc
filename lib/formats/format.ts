import type { Allocate } from '../base/buffers.ts';
import type { Warn } from '../base/warnings.ts';
import type { Codec } from '../codec/codec.ts';
import type { Blob } from '../storage/scratch.ts';
import type { ByteRange, FileInfo, StagedFile, Storage } from '../storage/storage.ts';
import type { InferredType } from './csv/inference.ts';
import type { Shape } from './output/shape.ts';
import type { ParquetColumns } from './parquet/types.ts';
import type {
  CsvOptions,
  CsvSaveOptions,
  JsonOptions,
  LibsvmOptions,
  ParquetOptions,
  ParquetSaveOptions,
  QueryOptions,
  TextOptions,
} from './public.ts';

/** What the driver and tasks tell each other about files. */

export type InputFormat = 'text' | 'csv' | 'json' | 'libsvm' | 'parquet' | 'object' | 'wholeText' | 'binary';

/** What a stage is proved to do with the rows of a table. */
export interface FieldUse {
  /** The only fields that it can read. A reader may leave the others out. */
  readonly fields: readonly string[];
  /** Those in which it would neither change nor keep a `Date`, so that rows may share one. */
  readonly sharedFields: readonly string[];
}

/** A reader's options once they are checked, and what the driver has found out about its input. All are plain data. */
export interface ReadOptions
  extends Omit<CsvOptions & JsonOptions & LibsvmOptions & TextOptions, 'minPartitions' | 'partitionFilter'>,
    Pick<ParquetOptions, 'int64' | 'where'>,
    Partial<FieldUse> {
  readonly format: InputFormat;
  /** The Parquet columns to fetch. */
  readonly projection?: readonly string[];
  /** The columns of Parquet files that differ in theirs, or of a Delta table. One that a file lacks is null. */
  readonly tableColumns?: readonly string[];
  /** The records are what DuckDB gives for this over each split. */
  readonly query?: Query;
  /** The pass of `inferTypes` that looks at every cell. */
  readonly isSurvey?: boolean;
  /** What that pass found. */
  readonly inferred?: ReadonlyMap<string, InferredType>;
}

export function isFieldRead({ fields }: ReadOptions, name: string): boolean {
  return fields?.includes(name) ?? true;
}

export interface Query extends Pick<QueryOptions, 'params'> {
  readonly sql: string;
  /** DuckDB's, so that a stage's fingerprint changes with it. */
  readonly version: string;
  /** The format is to be told from the files. */
  readonly detectsFormat: boolean;
}

/** The fields that `key=value` folders give the records of a file, outermost first. */
export type FolderValues = readonly (readonly [name: string, value: unknown])[];

/** How Kindling wrote a CSV file, as the `_SUCCESS` beside it tells. */
export interface SavedCsv {
  readonly delimiter: string;
  readonly hasHeader: boolean;
  readonly escapesFormulas: boolean;
}

/** A file to read, and what its place says about its records. */
export interface Input {
  readonly file: FileInfo;
  readonly folders?: FolderValues;
  readonly saved?: SavedCsv;
}

/** The records of one file that start within a range of its bytes. */
export interface Split extends Input, ByteRange {}

/** The most records that a reader hands over at once. */
export const BATCH_RECORDS = 4096;

/** What a reader works with, inside a task. */
export interface ReadTarget {
  readonly storage: Storage;
  readonly codec: Codec;
  /** Takes a batch of records, which the reader must not touch again. */
  emit(records: readonly unknown[]): void;
  readonly warn: Warn;
  /** For typed arrays that the records are views on. */
  readonly allocate?: Allocate;
}

export function emitInBatches(target: ReadTarget, records: readonly unknown[]): void {
  for (let at = 0; at < records.length; at += BATCH_RECORDS)
    target.emit(records.length <= BATCH_RECORDS ? records : records.slice(at, at + BATCH_RECORDS));
}

export type OutputFormat = 'text' | 'json' | 'csv' | 'parquet' | 'object';

export interface WriteOptions
  extends Omit<CsvSaveOptions, 'overwrite' | 'compression'>,
    Pick<ParquetSaveOptions, 'compression'> {
  readonly format: OutputFormat;
  /** The types of Parquet columns that are given and not inferred. */
  readonly types?: ParquetColumns;
  /** What all the records look like, for a format whose parts must agree on their columns. */
  readonly shape?: Shape;
  /** The pass that finds the shape. It stores the records as frames, for a second stage to format. */
  readonly isSurvey?: boolean;
}

/** Takes the next bytes of a part, and may keep them. */
export type Append = (bytes: Uint8Array) => void;

/** Turns one partition into the bytes of one file. */
export interface PartWriter {
  /** The batch is not empty. */
  write(batch: readonly unknown[]): void;
  /** A survey returns what it found. */
  finish(): Shape | undefined;
}

/** What a task of a save gives the driver. */
export interface SavedPartition {
  /** One, or with `partitionBy` one for each `key=value` folder that the partition has records for. */
  readonly parts: readonly { readonly folder?: string; readonly contents: PartContents }[];
  readonly shape?: Shape;
}

/** A part rides along, or is in scratch storage, or has been sent to its place in S3 and waits to be completed. */
export type PartContents = Blob | (StagedFile & { readonly checksum: number });
