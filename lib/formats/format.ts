import type { Codec } from '../codec/codec.ts';
import type { Blob } from '../storage/scratch.ts';
import type { ByteRange, FileInfo, Storage } from '../storage/storage.ts';
import type { Shape } from './output/shape.ts';
import type {
  CsvOptions,
  CsvSaveOptions,
  JsonOptions,
  LibsvmOptions,
  ParquetOptions,
  ParquetSaveOptions,
} from './public.ts';

/** What the driver and tasks tell each other about files. */

export type InputFormat = 'text' | 'csv' | 'json' | 'libsvm' | 'parquet' | 'object' | 'wholeText' | 'binary';

/** A reader's options once they are checked. */
export interface ReadOptions
  extends Omit<CsvOptions & JsonOptions & LibsvmOptions, 'minPartitions'>,
    Pick<ParquetOptions, 'int64'> {
  readonly format: InputFormat;
  /** The Parquet columns to fetch. */
  readonly projection?: readonly string[];
}

/** The records of one file that start within a range of its bytes. */
export interface Split extends ByteRange {
  readonly file: FileInfo;
}

/** The most records that a reader hands over at once. */
export const BATCH_RECORDS = 4096;

/** What a reader works with, inside a task. */
export interface ReadTarget {
  readonly storage: Storage;
  readonly codec: Codec;
  /** Takes a batch of records, which the reader must not touch again. */
  emit(records: readonly unknown[]): void;
  countSkipped(): void;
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
export interface SavedPart {
  readonly contents: Blob;
  readonly shape?: Shape;
}
