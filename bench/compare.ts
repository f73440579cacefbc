import { closeSync, openSync, readSync, statSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { edgesFile, libsvmFile, pointsFile, recordsFile, wordsFile } from './data.ts';
import { ENGINES, type EngineName, type Runner } from './engines.ts';
import { type Measurement, median, printHeader, printRow, toMeasurement } from './process.ts';
import { clearOutput, OUTPUT, readSortedOutput } from './sorted-output.ts';
import { customersFile, ordersFile, queryableShipments, shipmentsFile } from './tables.ts';

/** npm run bench -- [WORKLOAD...] [ENGINE...] [--runs N] [--scale X] */

interface Workload {
  /** The engines that run it besides Kindling and Spark. PySpark is left out where it would call the JVM's code. */
  readonly peers: readonly EngineName[];
  /** The workload that the other engines run in its place. */
  readonly peersRun?: string;
  args(scale: number): string[];
  /** For a workload whose answer is a file. */
  answer?(): Promise<number[]>;
  /** A trainer: its answer is a loss, which may exceed MLlib's by this share at most. */
  readonly lossSlack?: number;
}

const WORKLOADS: Readonly<Record<string, Workload>> = {
  start: { peers: ['pyspark'], args: () => [] },
  rounds: { peers: ['pyspark'], args: () => [] },
  'word-count': { peers: ['pyspark', 'duckdb'], args: (scale) => [wordsFile(scale)] },
  sort: {
    peers: ['pyspark', 'duckdb'],
    args: (scale) => [recordsFile(scale), OUTPUT, '10'],
    answer: () => readSortedOutput(10),
  },
  pagerank: { peers: ['pyspark', 'duckdb'], args: (scale) => [edgesFile(scale)] },
  orders: { peers: ['duckdb'], args: (scale) => [ordersFile(scale), customersFile()] },
  'parquet-sums': { peers: ['duckdb'], args: (scale) => [shipmentsFile(scale)] },
  'parquet-query': { peers: ['duckdb'], peersRun: 'parquet-sums', args: (scale) => [queryableShipments(scale)] },
  descent: { peers: ['pyspark', 'bare'], args: (scale) => [libsvmFile(scale)] },
  'k-means': { peers: ['pyspark', 'bare'], args: (scale) => [pointsFile(scale)] },
  'ml-regression': { peers: [], args: (scale) => [libsvmFile(scale)], lossSlack: 1e-4 },
  'ml-k-means': { peers: [], args: (scale) => [pointsFile(scale)], lossSlack: 1e-4 },
};

function agrees(ours: readonly number[], theirs: readonly number[], { lossSlack }: Workload): boolean {
  if (lossSlack !== undefined) return ours[0] <= theirs[0] * (1 + lossSlack);
  return (
    ours.length === theirs.length && ours.every((value, at) => Math.abs(value - theirs[at]) <= 1e-9 * Math.abs(value))
  );
}

/** Reads the inputs into the page cache. The first engine would otherwise wait for the disk on behalf of the rest. */
function warmUp(args: readonly string[]): void {
  const buffer = Buffer.allocUnsafe(2 ** 20);
  for (const path of args.filter((arg) => statSync(arg, { throwIfNoEntry: false })?.isFile())) {
    const file = openSync(path, 'r');
    while (readSync(file, buffer) > 0);
    closeSync(file);
  }
}

async function measure(
  name: string,
  runners: ReadonlyMap<EngineName, Runner>,
  runs: number,
  scale: number,
): Promise<Map<EngineName, number>> {
  const workload = WORKLOADS[name];
  const args = workload.args(scale);
  const results = new Map<EngineName, Measurement[]>();
  for (let run = 0; run < runs; run++) {
    for (const [engine, runner] of runners) {
      if (!['kindling', 'spark', ...workload.peers].includes(engine)) continue;
      clearOutput();
      warmUp(args);
      const measured = toMeasurement(runner(engine === 'kindling' ? name : (workload.peersRun ?? name), args));
      const answer = (await workload.answer?.()) ?? measured.answer;
      console.error(`${name} on ${engine}: ${measured.seconds.toPrecision(3)} s, answer ${answer}`);
      results.set(engine, [...(results.get(engine) ?? []), { ...measured, answer }]);
      const [[first]] = results.values();
      if (!agrees(first.answer, answer, workload))
        throw new Error(`${name}: ${engine} answered ${answer}, against ${first.answer}`);
    }
  }
  return new Map([...results].map(([engine, all]) => [engine, median(all.map(({ seconds }) => seconds))]));
}

function showTime(seconds: number | undefined): string {
  if (seconds === undefined) return '';
  return seconds < 0.2 ? `${(seconds * 1000).toPrecision(3)} ms` : `${seconds.toPrecision(3)} s`;
}

function showRatio(slower: number | undefined, faster: number | undefined): string {
  return slower && faster ? (slower / faster).toFixed(2) : '';
}

const { positionals, values } = parseArgs({
  allowPositionals: true,
  options: { runs: { type: 'string', default: '3' }, scale: { type: 'string', default: '1' } },
});
const known = [...Object.keys(WORKLOADS), ...Object.keys(ENGINES)];
const unknown = positionals.find((word) => !known.includes(word));
if (unknown) throw new Error(`unknown name "${unknown}"; choose from: ${known.join(', ')}`);

function chosen<T extends string>(names: readonly T[]): readonly T[] {
  return names.some((name) => positionals.includes(name)) ? names.filter((name) => positionals.includes(name)) : names;
}

const runners = new Map(chosen(Object.keys(ENGINES) as EngineName[]).map((engine) => [engine, ENGINES[engine]()]));
printHeader([
  'Workload',
  'Kindling',
  'Spark (JVM)',
  'PySpark',
  'DuckDB',
  'Bare Node',
  'Times faster than the JVM',
  'Than PySpark',
  'Than DuckDB',
  'Bare Node, than the JVM',
]);
for (const name of chosen(Object.keys(WORKLOADS))) {
  const medians = await measure(name, runners, Number(values.runs), Number(values.scale));
  const [ours, spark, pyspark, duckdb, bare] = (Object.keys(ENGINES) as EngineName[]).map((engine) =>
    medians.get(engine),
  );
  printRow([
    name,
    ...[ours, spark, pyspark, duckdb, bare].map(showTime),
    showRatio(spark, ours),
    showRatio(pyspark, ours),
    showRatio(duckdb, ours),
    showRatio(spark, bare),
  ]);
}
