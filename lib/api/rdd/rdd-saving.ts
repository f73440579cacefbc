import type { OutputFormat } from '../../formats/format.ts';
import { checkedPath, checkedSaveOptions } from '../../formats/options.ts';
import type { CsvSaveOptions, ParquetSaveOptions, SaveOptions } from '../../formats/public.ts';
import { RddActions } from './rdd-actions.ts';
import { Save } from './save.ts';

/** The actions that write an RDD to a folder, local or in S3: a `part-…` file for each partition, and then `_SUCCESS`. */
export class RddSaving<T> extends RddActions<T> {
  /** A line for each record. One that is not a string is written as `String` gives it, or else as JSON. */
  saveAsTextFile(path: string, options?: SaveOptions): Promise<void> {
    return this.save('saveAsTextFile', 'text', path, options);
  }

  /** JSON Lines. */
  saveAsJsonFile(path: string, options?: SaveOptions): Promise<void> {
    return this.save('saveAsJsonFile', 'json', path, options);
  }

  /** Objects become rows under a header, and arrays become rows without one. */
  saveAsCsvFile(path: string, options?: CsvSaveOptions): Promise<void> {
    return this.save('saveAsCsvFile', 'csv', path, options);
  }

  /** The records must be objects, and a property must hold one kind of value. */
  saveAsParquetFile(path: string, options?: ParquetSaveOptions): Promise<void> {
    return this.save('saveAsParquetFile', 'parquet', path, options);
  }

  /** Kindling's own format, from which `objectFile` gives back any record as it was. */
  saveAsObjectFile(path: string, options?: SaveOptions): Promise<void> {
    return this.save('saveAsObjectFile', 'object', path, options);
  }

  private save(method: string, format: OutputFormat, path: string, given: ParquetSaveOptions = {}): Promise<void> {
    return this.act(method, () => {
      checkedPath(method, path);
      const { overwrite = false, ...options } = checkedSaveOptions(method, format, given);
      return (run) => new Save(run, path, { ...options, format }, overwrite).perform();
    });
  }
}
