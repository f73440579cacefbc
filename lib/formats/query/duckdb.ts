import { createRequire } from 'node:module';
import { join } from 'node:path';
import { UsageError } from '../../base/errors.ts';
import { DUCKDB_PACKAGE } from '../../closures/bundle.ts';
import { manifestOf } from '../../closures/packages/graph.ts';

/** The part of `@duckdb/node-api` that is used here. The package is the job's, and Kindling is built without it. */

const OLDEST_MAJOR = 2;

/** Of DuckDB's enumerations. */
export const SELECT_STATEMENT = 1;
export const RESULT_READY = 0;
export const NO_TASKS_AVAILABLE = 3;

export interface Chunk {
  readonly rowCount: number;
  getColumns(): unknown[][];
}

export interface Result {
  deduplicatedColumnNames(): string[];
  fetchChunk(): Promise<Chunk | null>;
  getRows(): Promise<unknown[][]>;
}

export interface Statement {
  readonly statementType: number;
  readonly parameterCount: number;
  parameterName(index: number): string;
  bindValue(index: number, value: unknown, type: unknown): void;
  run(): Promise<Result>;
  startStream(): { runTask(): number; getResult(): Promise<Result> };
}

export interface Connection {
  run(sql: string, values?: unknown[]): Promise<Result>;
  prepare(sql: string): Promise<Statement>;
  interrupt(): void;
  closeSync(): void;
}

export interface Instance {
  connect(): Promise<Connection>;
  closeSync(): void;
}

export type TypeName =
  'SQLNULL' | 'BOOLEAN' | 'INTEGER' | 'BIGINT' | 'HUGEINT' | 'DOUBLE' | 'VARCHAR' | 'BLOB' | 'TIMESTAMP';

export interface DuckDb extends Readonly<Record<TypeName, unknown>> {
  LIST(itemType: unknown): unknown;
  readonly DuckDBInstance: { create(path: string, settings: Record<string, string>): Promise<Instance> };
  listValue(items: readonly unknown[]): unknown;
  blobValue(bytes: Uint8Array): unknown;
  timestampValue(micros: bigint): unknown;
}

/** The version of the package in `folder`, which is undefined if the job has none. */
export function requireDuckDb(folder: string | undefined): string {
  const version = folder && manifestOf(folder).version;
  if (version && Number.parseInt(version, 10) >= OLDEST_MAJOR) return version;
  throw new UsageError(
    `queryEachSplit needs DuckDB ${OLDEST_MAJOR} or later, and the job has ${version ?? 'none'}; in its folder, run: npm install ${DUCKDB_PACKAGE}@latest`,
  );
}

export function loadDuckDb(folder: string | undefined): DuckDb {
  requireDuckDb(folder);
  return createRequire(join(folder as string, 'package.json'))(folder as string);
}
