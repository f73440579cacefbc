import { show, UsageError } from '../base/errors.ts';
import { DUCKDB_PACKAGE } from '../closures/bundle.ts';
import { type Closure, isSameClosure } from '../closures/closure.ts';
import { packageFor } from '../closures/packages/loader.ts';
import type { Scheduler } from '../driver/scheduler.ts';
import type { Session } from '../driver/session.ts';
import type { InputFormat, ReadOptions } from '../formats/format.ts';
import { checkedPath, checkedQueryOptions, checkedReadOptions } from '../formats/options.ts';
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
  QueryOptions,
  TableOptions,
  TextOptions,
} from '../formats/public.ts';
import { requireDuckDb } from '../formats/query/duckdb.ts';
import type { PartitionFilter } from '../formats/tables/filter.ts';
import { Derivation } from './rdd/derivation.ts';
import { RDD } from './rdd/rdd.ts';
import { fileUseOf } from './rdd/save.ts';

/** A record whose properties only the file knows. Name its type, as in `jsonFile<Event>(…)`, to have them checked. */
// biome-ignore lint/suspicious/noExplicitAny: as for `JSON.parse`
type Untyped = any;

/**
 * Other callbacks keep the values that their variables had when they were passed. This one is called later, in the
 * driver, so it is refused if those have changed by then.
 */
function unchanging(session: Session, filter: PartitionFilter): PartitionFilter {
  const frozen = (): Closure | undefined => {
    try {
      return session.capture(filter, 'partitionFilter');
    } catch {
      // It may use what cannot travel to a task, such as the context.
      return undefined;
    }
  };
  const passed = frozen();
  let isChecked = passed === undefined;
  return (values) => {
    if (!isChecked && !isSameClosure(passed, frozen()))
      throw new UsageError(
        'a variable that partitionFilter uses has changed since the reader was made; copy it to a const first',
      );
    isChecked = true;
    return filter(values);
  };
}

function asOptions<T>(given: number | T): T | Pick<FileOptions, 'minPartitions'> {
  return typeof given === 'number' ? { minPartitions: given } : given;
}

/** The context's file readers. A number in place of the options is `minPartitions`. */
export class Readers {
  /** @internal */
  protected readonly scheduler: Scheduler;

  /** @internal */
  constructor(scheduler: Scheduler) {
    this.scheduler = scheduler;
  }

  /** The lines of text files, or the records that `separator` ends. */
  textFile(path: InputPath, options?: number | TextOptions): RDD<string> {
    return this.read('textFile', 'text', path, options);
  }

  /** The rows of CSV files, as objects keyed by the header. Values are strings, unless `columns` or `inferTypes` gives their types. */
  csvFile(
    path: InputPath,
    options: CsvOptions & { header: false; columns?: undefined; inferTypes?: false; nulls?: undefined },
  ): RDD<string[]>;
  csvFile<T extends unknown[] = Untyped[]>(path: InputPath, options: CsvOptions & { header: false }): RDD<T>;
  csvFile<T = Record<string, Untyped>>(
    path: InputPath,
    options: CsvOptions & ({ inferTypes: true } | { nulls: readonly string[] }),
  ): RDD<T>;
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

  /** The records of JSON Lines files, or the elements of files that each hold one array, or indented objects. */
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

  /** The rows of Parquet files, or of a Delta table, as objects. */
  parquetFile<T = Record<string, Untyped>>(path: InputPath, options?: number | ParquetOptions): RDD<T> {
    return this.read('parquetFile', 'parquet', path, options);
  }

  /**
   * The rows that DuckDB gives for `sql` over each split of Parquet or CSV files, which is the table `input`. An
   * aggregate gives a row for each split, so follow it with `reduceByKey`. It needs the package `@duckdb/node-api`.
   */
  queryEachSplit<T = Record<string, Untyped>>(
    path: InputPath,
    sql: string,
    options: number | QueryOptions = {},
  ): RDD<T> {
    const method = 'queryEachSplit';
    if (typeof sql !== 'string' || sql.trim() === '' || sql.includes('\0'))
      throw new UsageError(`${method} takes a path and then a query, such as "SELECT * FROM input", not ${show(sql)}`);
    const { format, params, minPartitions, partitionFilter, ...rest } = checkedQueryOptions(method, asOptions(options));
    const { script, settings } = this.scheduler.session;
    const version = requireDuckDb(packageFor(script, DUCKDB_PACKAGE, settings.cwd));
    const query = { sql, params, version, detectsFormat: format === undefined };
    const reading = { inferTypes: rest.columns === undefined, ...rest, format: format ?? 'csv', query };
    return this.files(method, path, reading, { minPartitions, partitionFilter });
  }

  private read<T>(method: string, format: InputFormat, path: InputPath, given: number | FileOptions = {}): RDD<T> {
    const { minPartitions, partitionFilter, ...rest } = checkedReadOptions<TableOptions>(
      method,
      format,
      asOptions(given),
    );
    const { columns: projection, ...others } = rest as ParquetOptions;
    const options: ReadOptions = format === 'parquet' ? { ...others, projection, format } : { ...rest, format };
    return this.files(method, path, options, { minPartitions, partitionFilter });
  }

  private files<T>(method: string, path: InputPath, options: ReadOptions, planning: TableOptions): RDD<T> {
    const { session } = this.scheduler;
    const { minPartitions = session.settings.defaultParallelism, partitionFilter } = planning;
    const paths = (Array.isArray(path) && path.length > 0 ? path : [path]).map((each) => checkedPath(method, each));
    for (const each of paths) fileUseOf(session).inputs.add(each);
    return new RDD(
      this.scheduler,
      new Derivation(this.scheduler, method).node({
        kind: 'files',
        paths,
        options,
        minPartitions,
        partitionFilter: partitionFilter && unchanging(session, partitionFilter),
      }),
    );
  }
}
