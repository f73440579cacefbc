import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { messageOf, PermanentError } from '../../base/errors.ts';
import { nativeCall } from '../../base/native-calls.ts';
import { SpillFolder } from '../../storage/spool.ts';
import type { Storage } from '../../storage/storage.ts';
import type { FolderValues, Query } from '../format.ts';
import {
  type Connection,
  type DuckDb,
  type Instance,
  loadDuckDb,
  NO_TASKS_AVAILABLE,
  RESULT_READY,
  type Result,
  SELECT_STATEMENT,
} from './duckdb.ts';
import { bindParameters } from './parameters.ts';

/** What a task lends to DuckDB. */
export interface QueryHost {
  /** Of the job's copy of the package. */
  readonly packageFolder: string | undefined;
  readonly memoryBytes: number;
  readonly spillFolder: string;
  /** From 0 to 1, and the same in every attempt. */
  readonly seed: number;
}

/** A split as a file that DuckDB can read. */
export interface InputTable {
  readonly path: string;
  /** A table function, and what it takes after the file. */
  readonly reader: string;
  readonly settings: string;
  /** Its columns, as a select list. */
  readonly columns: string;
  /** Which of its rows, as a condition. */
  readonly rows?: string;
  /** The columns that are not in the file. */
  readonly constants: FolderValues;
}

export interface QueryResult {
  readonly names: readonly string[];
  /** The columns of the next rows, which DuckDB computes as they are asked for. */
  next(): Promise<unknown[][] | undefined>;
}

const REMEDIES: readonly (readonly [RegExp, string])[] = [
  [/^Out of Memory/, 'raise --memory or minPartitions'],
  [/^Permission Error/, 'a query reads only the table input; join other data as an RDD'],
  [/in the \w+ extension|[Ee]xtension "/, 'a query can use only the extensions that are built into DuckDB'],
  [/multiple statements/, 'pass one SELECT statement'],
  [/Table with name/, 'the split is the table input'],
];
/** The parts of a message that are about DuckDB's own settings or code. */
const NOISE = /^Fail(ure|ed) [a-z ]+: |\s*(Stack Trace:|Possible solutions:|Please try installing)[\s\S]*/g;

export function identifier(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** DuckDB takes every path for a glob. */
function literalGlob(path: string): string {
  return path.replace(/[*?[]/g, '[$&]');
}

/** A path that looks like a glob is read from a copy, since the pattern that matches it alone is not the path that is allowed. */
export function isReadInPlace(storage: Storage, path: string): boolean {
  return storage.isOnDisk?.(path) === true && literalGlob(path) === path;
}

/** One task's DuckDB. It sees no file but the task's input and its own copies of that, and no network. */
export class Database {
  /** The input file that is being read, for messages. */
  path = '';
  readonly files: SpillFolder;

  private constructor(
    private readonly duckDb: DuckDb,
    private readonly instance: Instance,
    private readonly connection: Connection,
    private readonly query: Query,
    private readonly folder: string,
  ) {
    this.files = new SpillFolder(folder);
  }

  /** It may read the files at `paths` where they are. */
  static async open(query: Query, host: QueryHost, paths: readonly string[]): Promise<Database> {
    const { packageFolder, memoryBytes, spillFolder, seed } = host;
    const duckDb = loadDuckDb(packageFolder);
    mkdirSync(spillFolder, { recursive: true });
    const folder = mkdtempSync(join(spillFolder, 'query-'));
    const instance = await duckDb.DuckDBInstance.create(':memory:', {
      // A task has one core. One thread also keeps the order of rows, and of the terms of a sum, the same in every attempt.
      threads: '1',
      async_threads: '0',
      memory_limit: `${Math.floor(memoryBytes)}B`,
      temp_directory: join(folder, 'temp'),
      enable_external_file_cache: 'false',
      autoinstall_known_extensions: 'false',
      autoload_known_extensions: 'false',
    });
    const connection = await instance.connect();
    await connection.run('SET allowed_directories = $1', [duckDb.listValue([folder, literalGlob(folder)])]);
    if (paths.length > 0) await connection.run('SET allowed_paths = $1', [duckDb.listValue(paths)]);
    await connection.run(
      "SET TimeZone = 'UTC'; SET parquet_metadata_cache = true; SET enable_external_access = false; SET lock_configuration = true",
    );
    await connection.run('SELECT setseed($1)', [seed]);
    return new Database(duckDb, instance, connection, query, folder);
  }

  /** Makes the table `input`. A view takes no parameters, so its values are variables. */
  async define({ path, reader, settings, columns, rows = 'true', constants }: InputTable): Promise<void> {
    const values = [literalGlob(path), ...constants.map(([, value]) => value)];
    const list = [columns, ...constants.map(([name], at) => `getvariable('input${at + 1}') AS ${identifier(name)}`)];
    await this.explaining(async () => {
      for (const [at, value] of values.entries()) await this.run(`SET VARIABLE input${at} = $value`, { value });
      await this.connection.run(
        `CREATE OR REPLACE TEMP VIEW input AS SELECT ${list} FROM ${reader}(getvariable('input0'), hive_partitioning = false${settings}) WHERE ${rows}`,
      );
    });
  }

  /** The query's plan as JSON, which names every column that it reads. */
  plan(): Promise<string> {
    return this.explaining(async () => {
      await this.prepare();
      const result = await this.run(`EXPLAIN (FORMAT JSON) ${this.query.sql}`, this.query.params ?? {});
      return (await result.getRows()).join();
    });
  }

  async start(): Promise<QueryResult> {
    const result = await this.explaining(() => this.execute());
    const next = async (): Promise<unknown[][] | undefined> => {
      const chunk = await result.fetchChunk();
      return chunk?.rowCount ? chunk.getColumns() : undefined;
    };
    return { names: result.deduplicatedColumnNames(), next: () => this.explaining(next) };
  }

  close(): void {
    this.connection.closeSync();
    this.instance.closeSync();
    this.files.clear();
    rmSync(this.folder, { recursive: true, force: true });
  }

  private async run(sql: string, params: Readonly<Record<string, unknown>>): Promise<Result> {
    const statement = await this.connection.prepare(sql);
    bindParameters(this.duckDb, statement, params);
    return statement.run();
  }

  private async prepare(): ReturnType<Connection['prepare']> {
    const statement = await this.connection.prepare(this.query.sql);
    if (statement.statementType === SELECT_STATEMENT) return statement;
    throw new PermanentError('queryEachSplit takes one SELECT statement; read from the table input, and save the RDD');
  }

  /** Works on this thread up to the first rows, in short steps, between which its event loop turns. */
  private async execute(): Promise<Result> {
    const statement = await this.prepare();
    bindParameters(this.duckDb, statement, this.query.params ?? {});
    const pending = statement.startStream();
    for (let state = pending.runTask(); state !== RESULT_READY; state = pending.runTask())
      await (state === NO_TASKS_AVAILABLE ? setTimeout(1) : setImmediate());
    return pending.getResult();
  }

  private async explaining<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await nativeCall(work, () => this.connection.interrupt());
    } catch (cause) {
      if (cause instanceof PermanentError) throw cause;
      const told = messageOf(cause).replace(NOISE, '');
      const remedy = REMEDIES.find(([sign]) => sign.test(told))?.[1] ?? 'check the query and the file';
      const [first, ...rest] = told.split('\n');
      const message = [`the query failed on ${this.path}: ${first}; ${remedy}`, ...rest].join('\n');
      throw told.startsWith('IO Error') ? new Error(message, { cause }) : new PermanentError(message, { cause });
    }
  }
}
