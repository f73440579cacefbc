import { join } from 'node:path';
import { loadDuckDb } from '../../lib/formats/query/duckdb.ts';
import { nodeModulesWith } from '../../scripts/npm-packages.ts';

export const PINNED = join(import.meta.dirname, 'pinned');
export const packageFolder = join(nodeModulesWith(PINNED), '@duckdb/node-api');

const instance = await loadDuckDb(packageFolder).DuckDBInstance.create(':memory:', {
  threads: '1',
  autoinstall_known_extensions: 'false',
});
const connection = await instance.connect();

/** Has DuckDB write a query's result to a file. */
export async function writeParquet(path, select, settings = '') {
  await connection.run(`COPY (${select}) TO $1 (FORMAT parquet${settings})`, [path]);
  return path;
}
