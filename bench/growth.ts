import { parseArgs } from 'node:util';
import { recordsFile, wordsFile } from './data.ts';
import { median, printHeader, printRow, runKindling, timeSideBySide, toMeasurement } from './process.ts';
import { clearOutput, OUTPUT, readSortedOutput } from './sorted-output.ts';

/** npm run bench:growth -- [CHECK...] [--runs N]. Kindling against itself: more data, more threads, harder keys, less memory. */

type Job = readonly [job: string, ...args: string[]];

const URL_PREFIX = 'https://www.example.com/catalogue/items/';
const SMALL_MEMORY = ['--memory', '512'];
const REPORT_PEAK = `data:text/javascript,process.on('exit', () => console.error(process.resourceUsage().maxRSS))`;

const { positionals, values } = parseArgs({
  allowPositionals: true,
  options: { runs: { type: 'string', default: '3' } },
});

function withThreads([job, ...args]: Job): [string, string[]] {
  clearOutput();
  return [job, ['--parallelism', '2', ...args]];
}

/** The time of `subject` over that of `baseline`, run in turns. */
function ratio(subject: Job, baseline: Job): string {
  const times = Array.from({ length: Number(values.runs) }, () =>
    [subject, baseline].map((job) => runKindling(...withThreads(job)).seconds),
  );
  const [a, b] = [0, 1].map((which) => median(times.map((pair) => pair[which])));
  return `${(a / b).toFixed(2)} (${a.toFixed(1)} s over ${b.toFixed(1)} s)`;
}

/** Two processes of one thread share nothing, so their gain over one is all that the machine has to give. */
async function twoThreadsOverOne(): Promise<string> {
  const time = (copies: number, threads: number): Promise<number> =>
    timeSideBySide(copies, 'word-count', [wordsFile(2.5), '--parallelism', String(threads)]);
  const turns: number[][] = [];
  while (turns.length < Number(values.runs)) turns.push([await time(1, 1), await time(1, 2), await time(2, 1)]);
  const [one, two, apart] = [0, 1, 2].map((which) => median(turns.map((turn) => turn[which])));
  return `${(one / two).toFixed(2)} (${one.toFixed(1)} s over ${two.toFixed(1)} s); two processes gain ${((2 * one) / apart).toFixed(2)}`;
}

function peakMemory(job: Job): { text: string; answer: readonly number[] } {
  const finished = runKindling(...withThreads([...job, ...SMALL_MEMORY]), ['--import', REPORT_PEAK]);
  const kibibytes = Number(finished.stderr.trim().split('\n').at(-1));
  return {
    text: `${((kibibytes * 1024) / 1e9).toFixed(2)} GB, in ${finished.seconds.toFixed(0)} s`,
    answer: toMeasurement(finished).answer,
  };
}

function expectCount(count: number, expected: number): void {
  if (count !== expected) throw new Error(`expected ${expected} records, and found ${count}`);
}

const words = (scale: number, ...flags: string[]): Job => ['word-count', wordsFile(scale), ...flags];
const sort = (scale: number, ...flags: string[]): Job => ['sort', recordsFile(scale), OUTPUT, '10', ...flags];

const CHECKS: Readonly<Record<string, () => string | Promise<string>>> = {
  'ten-times-words': () => ratio(words(2.5, ...SMALL_MEMORY), words(0.25, ...SMALL_MEMORY)),
  'ten-times-sort': () => ratio(sort(20 / 3, ...SMALL_MEMORY), sort(2 / 3, ...SMALL_MEMORY)),
  'one-thread': twoThreadsOverOne,
  accented: () => ratio(['word-count', wordsFile(1, 'accented')], words(1)),
  cjk: () => ratio(['word-count', wordsFile(1, 'cjk')], words(1)),
  'array-keys': () => ratio(['array-keys', wordsFile(1)], words(1)),
  'shared-prefix': () => ratio(['sort', recordsFile(1, URL_PREFIX), OUTPUT, String(URL_PREFIX.length + 10)], sort(1)),
  'tenth-stage': () => {
    const runs = Array.from(
      { length: Number(values.runs) },
      () => toMeasurement(runKindling(...withThreads(['ten-stages']))).answer,
    );
    return median(runs.map(([first, tenth]) => tenth / first)).toFixed(2);
  },
  'sort-2-gb': async () => {
    const { text } = peakMemory(sort(20 / 3));
    expectCount((await readSortedOutput(10))[0], 20_000_000);
    return text;
  },
  'many-keys': () => {
    const { text, answer } = peakMemory(['many-keys']);
    expectCount(answer[0], 20_000_000);
    return text;
  },
};

printHeader(['Check', 'Measured']);
for (const name of positionals.length > 0 ? positionals : Object.keys(CHECKS)) {
  if (!Object.hasOwn(CHECKS, name))
    throw new Error(`unknown check "${name}"; choose from: ${Object.keys(CHECKS).join(', ')}`);
  printRow([name, await CHECKS[name]()]);
}
clearOutput();
