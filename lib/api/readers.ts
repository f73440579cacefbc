import { UsageError } from '../base/errors.ts';
import type { Scheduler } from '../driver/scheduler.ts';
import type { InputFormat, ReadOptions } from '../formats/format.ts';
import { checkedPath, checkedReadOptions } from '../formats/options.ts';
import type {
  CsvColumns,
  CsvOptions,
  CsvRow,
  FileOptions,
  InputPath,
  JsonOptions,
  LabeledPoint,
  LibsvmOptions,
  ParquetOptions,
} from '../formats/public.ts';
import { Derivation } from './rdd/derivation.ts';
import { RDD } from './rdd/rdd.ts';
import { fileUseOf } from './rdd/save.ts';

/** A record whose properties only the file knows. Name its type, as in `jsonFile<Event>(…)`, to have them checked. */
// biome-ignore lint/suspicious/noExplicitAny: as for `JSON.parse`
type Untyped = any;

/** The context's file readers. A number in place of the options is `minPartitions`. */
export class Readers {
  /** @internal */
  protected readonly scheduler: Scheduler;

  /** @internal */
  constructor(scheduler: Scheduler) {
    this.scheduler = scheduler;
  }

  /** The lines of text files. */
  textFile(path: InputPath, options?: number | FileOptions): RDD<string> {
    return this.read('textFile', 'text', path, options);
  }

  /** The rows of CSV files, as objects keyed by the header. Values are strings, unless `columns` gives their types. */
  csvFile(path: InputPath, options: CsvOptions & { header: false; columns?: undefined }): RDD<string[]>;
  csvFile<T extends unknown[] = Untyped[]>(path: InputPath, options: CsvOptions & { header: false }): RDD<T>;
  csvFile<const Columns extends CsvColumns = Record<never, never>>(
    path: InputPath,
    options?: number | CsvOptions<Columns>,
  ): RDD<CsvRow<Columns>>;
  csvFile(path: InputPath, options?: number | CsvOptions): RDD<Untyped> {
    if (
      typeof options === 'object' &&
      options?.header === false &&
      Object.keys(options.columns ?? {}).some((key) => !/^\d+$/.test(key))
    )
      throw new UsageError(
        'with header: false, the columns of csvFile go by their place from 0, as in { 2: "number" }',
      );
    return this.read('csvFile', 'csv', path, options);
  }

  /** The records of JSON Lines files, or the elements of files that each hold one array. */
  jsonFile<T = Untyped>(path: InputPath, options?: number | JsonOptions): RDD<T> {
    return this.read('jsonFile', 'json', path, options);
  }

  /** The records that `saveAsObjectFile` saved. */
  objectFile<T = Untyped>(path: InputPath, options?: number | FileOptions): RDD<T> {
    return this.read('objectFile', 'object', path, options);
  }

  /** The absolute path and the text of each file. */
  wholeTextFiles(path: InputPath, options?: number | FileOptions): RDD<[path: string, text: string]> {
    return this.read('wholeTextFiles', 'wholeText', path, options);
  }

  /** The absolute path and the bytes of each file, as they are stored. */
  binaryFiles(path: InputPath, options?: number | FileOptions): RDD<[path: string, bytes: Uint8Array]> {
    return this.read('binaryFiles', 'binary', path, options);
  }

  /** The rows of LIBSVM files, with indices from 0 and in order. */
  libsvmFile(path: InputPath, options?: number | LibsvmOptions): RDD<LabeledPoint> {
    return this.read('libsvmFile', 'libsvm', path, options);
  }

  /** The rows of Parquet files, as objects. */
  parquetFile<T = Record<string, Untyped>>(path: InputPath, options?: number | ParquetOptions): RDD<T> {
    return this.read('parquetFile', 'parquet', path, options);
  }

  private read<T>(method: string, format: InputFormat, path: InputPath, given: number | FileOptions = {}): RDD<T> {
    const { session } = this.scheduler;
    const paths = (Array.isArray(path) && path.length > 0 ? path : [path]).map((each) => checkedPath(method, each));
    const { minPartitions = session.settings.defaultParallelism, ...rest } = checkedReadOptions<FileOptions>(
      method,
      format,
      typeof given === 'number' ? { minPartitions: given } : given,
    );
    const { columns: projection, ...others } = rest as ParquetOptions;
    const options: ReadOptions = format === 'parquet' ? { ...others, projection, format } : { ...rest, format };
    for (const each of paths) fileUseOf(session).inputs.add(each);
    return new RDD(
      this.scheduler,
      new Derivation(this.scheduler, method).node({ kind: 'files', paths, options, minPartitions }),
    );
  }
}
