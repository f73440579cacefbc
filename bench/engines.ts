import { mkdirSync } from 'node:fs';
import { basename, delimiter, join } from 'node:path';
import { buildSync } from 'esbuild';
import { installedPath } from '../lib/base/installation.ts';
import { pythonWith } from '../scripts/python.ts';
import { DATA_FOLDER } from './data.ts';
import { type Finished, runKindling, timeProcess } from './process.ts';

/** Spark's own programs are stopped after `limitSeconds`. */
export type Runner = (job: string, args: readonly string[], limitSeconds?: number) => Finished;

const SPARK_ENV = { SPARK_LOCAL_IP: '127.0.0.1', SPARK_LOCAL_HOSTNAME: 'localhost' };
/** What `spark-submit` would pass. Java is started directly, which spares Spark that script's time. */
const JAVA_PACKAGES = 'lang lang.invoke lang.reflect io net nio util util.concurrent util.concurrent.atomic'.split(' ');
const JAVA_FLAGS = [
  '-Xmx12g',
  '--add-modules=jdk.incubator.vector',
  ...[
    ...JAVA_PACKAGES.map((name) => `java.${name}`),
    'sun.nio.ch',
    'sun.nio.cs',
    'sun.util.calendar',
    'jdk.internal.ref',
  ].map((name) => `--add-opens=java.base/${name}=ALL-UNNAMED`),
];

/** The workloads that Spark runs as SQL. */
const SQL_WORKLOADS: readonly string[] = ['orders', 'parquet-sums'];

export function duckdbPython(): string {
  return pythonWith('DuckDB', installedPath('bench', 'duckdb', 'requirements.txt'));
}

function sparkPython(): string {
  return pythonWith('PySpark', installedPath('bench', 'spark', 'requirements.txt'));
}

/** Compiles a Java file against Spark. */
export function sparkProgram(source: string): Runner {
  const home = timeProcess(sparkPython(), ['-c', 'import pyspark; print(pyspark.__path__[0])']).stdout.trim();
  const classes = join(DATA_FOLDER, 'classes');
  const classPath = [classes, join(home, 'jars', '*')].join(delimiter);
  mkdirSync(classes, { recursive: true });
  timeProcess('javac', ['-proc:none', '-cp', classPath, '-d', classes, source]);
  const main = basename(source, '.java');
  return (job, args, limitSeconds) =>
    timeProcess('java', [...JAVA_FLAGS, '-cp', classPath, main, job, ...args], SPARK_ENV, limitSeconds);
}

/** Each prepares its engine, outside any measurement, and returns the way to run it. */
export const ENGINES = {
  kindling: (): Runner => (job, args) => runKindling(job, [...args, '--parallelism', '2']),
  spark: (): Runner => {
    const [rdds, sql] = ['Workloads', 'Tables'].map((name) =>
      sparkProgram(installedPath('bench', 'spark', `${name}.java`)),
    );
    return (job, args) => (SQL_WORKLOADS.includes(job) ? sql : rdds)(job, args);
  },
  pyspark: (): Runner => {
    const python = sparkPython();
    const env = { ...SPARK_ENV, PYSPARK_PYTHON: python, OPENBLAS_NUM_THREADS: '1' };
    return (job, args) => timeProcess(python, [installedPath('bench', 'spark', 'workloads.py'), job, ...args], env);
  },
  duckdb: (): Runner => {
    const python = duckdbPython();
    return (job, args) => timeProcess(python, [installedPath('bench', 'duckdb', 'workloads.py'), job, ...args]);
  },
  bare: (): Runner => {
    const outdir = join(DATA_FOLDER, 'bare');
    const entryPoints = ['descent', 'k-means'].map((name) => installedPath('bench', 'bare', `${name}.ts`));
    buildSync({ entryPoints, outdir, bundle: true, platform: 'node', outExtension: { '.js': '.cjs' } });
    return (job, args) => timeProcess(process.execPath, [join(outdir, `${job}.cjs`), ...args]);
  },
} as const;

export type EngineName = keyof typeof ENGINES;
