import { parseArgs } from 'node:util';
import { installedPath } from '../../lib/base/installation.ts';
import { pythonWith } from '../../scripts/python.ts';
import { type Runner, sparkProgram } from '../engines.ts';
import {
  type Measurement,
  OutOfTime,
  printHeader,
  printRow,
  runKindling,
  timeProcess,
  toMeasurement,
} from '../process.ts';
import { classFiles, clickFiles, ratingFiles, sentenceFiles, tableFiles } from './data.ts';

/**
 * npx tsx bench/ml/compare.ts [WORKLOAD...] [PEER...] [--scale X] [--cutoff X] [--prepare]
 *
 * Times whole processes that read a file, train on two cores, and score held-out rows, and fails if Kindling's error
 * is worse than a peer's. The peer "none" runs Kindling alone. `--prepare` only writes the data and installs the peers.
 * `--cutoff` stops MLlib once it has taken that many times as long as Kindling.
 */

interface Workload {
  files(scale: number, peer?: string): string[];
  /** For each peer, how many times as fast Kindling should be. */
  readonly targets: Readonly<Record<string, number>>;
  /** The greatest error that is as good as a peer's. By default it is 1% more. */
  readonly worstError?: (peer: number) => number;
}

const WORKLOADS: Readonly<Record<string, Workload>> = {
  trees: { files: tableFiles, targets: { lightgbm: 1 / 3, mllib: 5 } },
  softmax: { files: classFiles, targets: { mllib: 3 } },
  ftrl: { files: (scale, peer) => clickFiles(scale, peer === 'vw' ? 'vw' : 'libsvm'), targets: { vw: 1 / 2 } },
  machine: { files: (scale) => clickFiles(scale), targets: { 'own-ftrl': 1 / 3 }, worstError: (peer) => 1.02 * peer },
  als: { files: ratingFiles, targets: { mllib: 5 } },
  word2vec: { files: sentenceFiles, targets: { gensim: 1 / 1.5 }, worstError: (peer) => 1 - 0.9 * (1 - peer) },
};

const kindling: Runner = (job, args) => runKindling('ml-trainers', [job, ...args, '--parallelism', '2', '--seed', '1']);

function python(): Runner {
  const command = pythonWith('ml-peers', installedPath('bench', 'ml', 'requirements.txt'));
  const script = installedPath('bench', 'ml', 'peers.py');
  return (job, args) => timeProcess(command, [script, job, ...args], { OPENBLAS_NUM_THREADS: '1' });
}

/** Each prepares its peer, outside any measurement. */
const PEERS: Readonly<Record<string, () => Runner>> = {
  lightgbm: python,
  vw: python,
  gensim: python,
  mllib: () => sparkProgram(installedPath('bench', 'ml', 'Trainers.java')),
  'own-ftrl': () => (_, args) => kindling('ftrl-pass', args),
};

function aboveZero(flag: string, text: string): number {
  if (Number(text) > 0) return Number(text);
  throw new Error(`${flag} must be a number above 0, not "${text}"`);
}

/** Undefined if it was stopped. */
function measure(run: Runner, ...args: Parameters<Runner>): Measurement | undefined {
  try {
    return toMeasurement(run(...args));
  } catch (error) {
    if (error instanceof OutOfTime) return undefined;
    throw error;
  }
}

const { positionals, values } = parseArgs({
  allowPositionals: true,
  options: { scale: { type: 'string', default: '1' }, cutoff: { type: 'string' }, prepare: { type: 'boolean' } },
});
const scale = aboveZero('--scale', values.scale);
const cutoff = values.cutoff === undefined ? undefined : aboveZero('--cutoff', values.cutoff);
const [workloadNames, peerNames] = [Object.keys(WORKLOADS), [...Object.keys(PEERS), 'none']];
const unknown = positionals.find((word) => !workloadNames.includes(word) && !peerNames.includes(word));
if (unknown) throw new Error(`unknown name "${unknown}"; choose from: ${[...workloadNames, ...peerNames].join(', ')}`);
const [workloads, peers] = [workloadNames, peerNames].map((names) => {
  const named = names.filter((name) => positionals.includes(name));
  return named.length > 0 ? named : names;
});

printHeader(['Workload', 'Engine', 'Seconds', 'Held-out error', 'Kindling is times as fast', 'Target']);
for (const name of workloads) {
  const { files, targets, worstError = (peer: number) => 1.01 * peer } = WORKLOADS[name];
  const engines = ['kindling', ...Object.keys(targets).filter((peer) => peers.includes(peer))];
  const prepared = engines.map((engine) => ({
    engine,
    run: PEERS[engine]?.() ?? kindling,
    args: files(scale, engine),
  }));
  let ours: Measurement | undefined;
  for (const { engine, run, args } of values.prepare ? [] : prepared) {
    const limit = ours && cutoff && cutoff * ours.seconds;
    const measured = measure(run, name, args, limit);
    if (!measured) {
      printRow([
        name,
        engine,
        `over ${limit?.toPrecision(3)}`,
        'stopped',
        `over ${cutoff}`,
        targets[engine].toFixed(2),
      ]);
      continue;
    }
    const { seconds, answer } = measured;
    const ratios = ours === undefined ? ['', ''] : [(seconds / ours.seconds).toFixed(2), targets[engine].toFixed(2)];
    printRow([name, engine, seconds.toPrecision(3), answer[0].toPrecision(4), ...ratios]);
    ours ??= { seconds, answer };
    if (ours.answer[0] <= worstError(answer[0])) continue;
    console.error(`${name}: Kindling's error is worse than that of ${engine}, so their times do not compare`);
    process.exitCode = 1;
  }
}
