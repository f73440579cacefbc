// The parameter store on two threads, against the same work on one thread over plain arrays.
//   npx tsx bench/parameters.ts [rows|stages|adam|billion ...] [--tenfold]

import { median, printHeader, printRow, runKindling } from './process.ts';

const COLS = 32;
const BATCH_ROWS = 1000;
/** `jobs/embeddings.ts` has four tasks. */
const ROWS_PER_ROUND = 4 * BATCH_ROWS;
const scale = process.argv.includes('--tenfold') ? 10 : 1;

interface Laps {
  readonly lapsMs: readonly number[];
  readonly peakBytes: number;
  readonly losses?: readonly number[];
}

function run(job: string, ...args: (string | number)[]): Laps {
  return JSON.parse(runKindling(job, [...args, '--parallelism', 2].map(String)).stdout);
}

const count = (value: number): string => Math.round(value).toLocaleString('en-US');
const megabytes = (bytes: number): string => `${count(bytes / 1e6)} MB`;

function plainRowsPerSecond(rows: number, batches: number): number {
  const table = new Float32Array(rows * COLS).fill(0.1);
  const ids = new Int32Array(BATCH_ROWS);
  const startMs = performance.now();
  for (let batch = 0; batch < batches; batch++) {
    const pulled = new Float32Array(BATCH_ROWS * COLS);
    for (let at = 0; at < BATCH_ROWS; at++) ids[at] = Math.random() * rows;
    for (let at = 0; at < BATCH_ROWS; at++)
      for (let col = 0; col < COLS; col++) pulled[at * COLS + col] = table[ids[at] * COLS + col];
    for (let at = 0; at < BATCH_ROWS; at++)
      for (let col = 0; col < COLS; col++) table[ids[at] * COLS + col] -= 0.01 * pulled[at * COLS + col];
  }
  return (batches * BATCH_ROWS) / ((performance.now() - startMs) / 1000);
}

function plainAdamMs(size: number): number {
  const [w, g, m, v] = [1, 2, 3, 4].map((value) => new Float32Array(size).fill(value));
  const startMs = performance.now();
  for (let at = 0; at < size; at++) {
    m[at] = 0.9 * m[at] + 0.1 * g[at];
    v[at] = 0.999 * v[at] + 0.001 * g[at] * g[at];
    w[at] -= (0.001 * m[at]) / (Math.sqrt(v[at]) + 1e-8);
  }
  return performance.now() - startMs;
}

const BENCHMARKS: Readonly<Record<string, () => void>> = {
  /** Each stage pulls and pushes as many random rows as the table has. */
  rows() {
    const [rows, rounds] = [1e6 * scale, 250 * scale];
    const plain = median([1, 2, 3].map(() => plainRowsPerSecond(rows, 1000)));
    printHeader([`${count(rows)} × ${COLS} float32`, 'Rows a second', 'Of a plain array', 'Peak memory']);
    printRow(['a plain array', count(plain), '1', '']);
    for (const consistency of ['stage', 'immediate']) {
      const { lapsMs, peakBytes } = run('embeddings', rows, consistency, rounds, scale > 1 ? 2 : 5);
      const rate = (rounds * ROWS_PER_ROUND) / (median(lapsMs.slice(1)) / 1000);
      printRow([`"${consistency}"`, count(rate), (rate / plain).toFixed(2), megabytes(peakBytes)]);
    }
  },
  stages() {
    printHeader(['Rows', 'randomNormal', `A stage that touches ${count(ROWS_PER_ROUND)} rows`, 'Peak memory']);
    for (const rows of [1e6, 1e8]) {
      const { lapsMs, peakBytes } = run('embeddings', rows, 'stage', 1, 21 * scale);
      printRow([
        count(rows),
        `${lapsMs[0].toFixed(1)} ms`,
        `${median(lapsMs.slice(1)).toFixed(1)} ms`,
        megabytes(peakBytes),
      ]);
    }
  },
  adam() {
    const size = 1e7 * scale;
    const { lapsMs, peakBytes } = run('adam', size);
    printHeader(['Weights', 'A step of Adam', 'On plain arrays', 'Peak memory']);
    printRow([count(size), `${count(lapsMs[1])} ms`, `${count(plainAdamMs(size))} ms`, megabytes(peakBytes)]);
  },
  billion() {
    const rows = 31_250_000;
    const { losses = [], lapsMs, peakBytes } = run('billion-cells', rows, '--memory', 1024);
    printHeader(['Cells, under --memory 1024', 'Loss in each epoch', 'An epoch', 'Peak memory']);
    const curve = losses.map((loss) => loss.toFixed(3)).join(', ');
    printRow([count(rows * COLS), curve, `${count(median(lapsMs))} ms`, megabytes(peakBytes)]);
  },
};

const chosen = process.argv.slice(2).filter((name) => name !== '--tenfold');
for (const name of chosen.length > 0 ? chosen : Object.keys(BENCHMARKS)) {
  if (!Object.hasOwn(BENCHMARKS, name))
    throw new Error(`unknown benchmark "${name}"; choose from ${Object.keys(BENCHMARKS).join(', ')}`);
  BENCHMARKS[name]();
  console.log();
}
