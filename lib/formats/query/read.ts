import { nativeCall } from '../../base/native-calls.ts';
import type { Query, ReadOptions, ReadTarget, Split } from '../format.ts';
import { rowBuilder } from '../row-builder.ts';
import { Database, isReadInPlace, type QueryHost } from './database.ts';
import { ColumnValues } from './values.ts';

/** Emits the rows that DuckDB gives for a query over each of a task's splits, in order. */
export async function querySplits(
  splits: readonly Split[],
  options: ReadOptions,
  target: ReadTarget,
  host: QueryHost,
): Promise<void> {
  const inputs =
    options.format === 'parquet'
      ? (await import('./parquet-input.ts')).parquetInputs
      : (await import('./csv-input.ts')).csvInputs;
  const paths = splits.map(({ file }) => file.path);
  const onDisk = options.format === 'parquet' ? paths.filter((path) => isReadInPlace(target.storage, path)) : [];
  const database = await nativeCall(() => Database.open(options.query as Query, host, onDisk));
  try {
    for await (const _ of inputs(database, splits, options, target)) {
      await emitResult(database, options, target);
      database.files.clear();
    }
  } finally {
    database.close();
  }
}

async function emitResult(database: Database, { exact = false }: ReadOptions, target: ReadTarget): Promise<void> {
  const result = await database.start();
  const { names } = result;
  const converters = names.map((name) => new ColumnValues(name, exact, target.warn));
  const build = rowBuilder<(columns: unknown[][], row: number) => unknown>(
    names,
    'columns, row',
    (at) => `columns[${at}][row]`,
  );
  for (let raw = await result.next(); raw; raw = await result.next()) {
    const columns = raw.map((column, at) => column.map((value) => converters[at].convert(value)));
    target.emit(columns[0].map((_, row) => build(columns, row)));
  }
}
