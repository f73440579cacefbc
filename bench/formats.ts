import { existsSync, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { installedPath } from '../lib/base/installation.ts';
import { pythonWith } from '../scripts/python.ts';
import { DATA_FOLDER } from './data.ts';
import { type Finished, printHeader, printRow, runKindling, timeProcess, toMeasurement } from './process.ts';

/** Reading each format and writing `key=value` folders, against DuckDB. The argument multiplies the million rows. */

const rows = 1_000_000 * Number(process.argv[2] ?? 1);
const folder = join(DATA_FOLDER, `formats-${rows}`);
const output = join(folder, 'by-shop.parquet');
const python = pythonWith('peers', installedPath('test', 'formats', 'requirements.txt'));

const SALES = `SELECT n AS id, n % 200 AS shop, 'item ' || hash(n) % 5000 || ', "boxed"' AS item, (n % 9973 / 100)::DECIMAL(9,2) AS price,
  hash(n) / 2 ** 64 AS score, TIMESTAMP '2026-01-01' + to_seconds(n) AS sold FROM range(${rows}) t(n)`;
/** Each engine reads every column. */
const SUM = 'SELECT sum(price)::DOUBLE, max(COLUMNS(*)) FROM';

function duckdb(...statements: string[]): Finished {
  const program = 'import duckdb, sys; print([duckdb.execute(sql).fetchone() for sql in sys.argv[1:]][-1][0])';
  return timeProcess(python, ['-c', program, ...statements]);
}

function literal(path: string): string {
  return `'${path.replaceAll("'", "''")}'`;
}

function compare(name: string, args: readonly string[], statements: string[]): void {
  const ours = toMeasurement(runKindling('formats', args));
  rmSync(output, { recursive: true, force: true });
  const theirs = duckdb(...statements);
  rmSync(output, { recursive: true, force: true });
  if (!(Math.abs(ours.answer[0] / Number(theirs.stdout) - 1) < 1e-9)) throw new Error(`the sums of ${name} differ`);
  printRow([name, ...[ours.seconds, theirs.seconds, ours.seconds / theirs.seconds].map((value) => value.toFixed(2))]);
}

mkdirSync(folder, { recursive: true });
printHeader([`${rows} rows`, 'Kindling, s', 'DuckDB, s', 'Ratio']);
for (const name of ['sales.csv', 'sales.csv.zst', 'sales.jsonl', 'sales.parquet']) {
  const path = join(folder, name);
  if (!existsSync(path)) duckdb(`COPY (${SALES}) TO ${literal(path)}`);
  compare(name, [path], [`${SUM} ${literal(path)}`]);
}
const input = join(folder, 'sales.parquet');
compare(
  'partitionBy, and read back',
  [input, output],
  [
    `COPY (FROM ${literal(input)}) TO ${literal(output)} (FORMAT parquet, PARTITION_BY shop)`,
    `${SUM} ${literal(join(output, '*', '*.parquet'))}`,
  ],
);
