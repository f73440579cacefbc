import { copyFileSync, mkdirSync, readFileSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { parseArgs } from 'node:util';
import { installedPath } from '../lib/base/installation.ts';
import type { Random } from '../lib/base/random.ts';
import { linkPackages } from '../scripts/npm-packages.ts';
import { DATA_FOLDER, dataFile } from './data.ts';
import { median, printHeader, printRow, runKindling, timeProcess } from './process.ts';

/** npx tsx bench/embed-text.ts [--rows N] [--runs N]: examples/embed-text against a plain script. */

const WORDS = `the a my this parcel order screen battery chair kettle arrived broke works fits leaks late quickly well
  never again and but after before two weeks days cheap sturdy loud quiet support refund price would buy`.split(/\s+/);

/** Of 10 to 30 words each. */
function reviewsFile(rows: number): string {
  const makeLines = (random: Random): (() => string) => {
    let id = 0;
    const word = (): string => WORDS[Math.floor(random() * WORDS.length)];
    return () => `${id++},${Array.from({ length: 10 + Math.floor(random() * 21) }, word).join(' ')}`;
  };
  return dataFile('reviews', rows, makeLines, 'id,text');
}

const { values } = parseArgs({
  options: { rows: { type: 'string', default: '4000' }, runs: { type: 'string', default: '3' } },
});
const [example, folder] = [installedPath('examples', 'embed-text'), join(DATA_FOLDER, 'embed-text')];
mkdirSync(folder, { recursive: true });
linkPackages(example, folder);
const [job, script] = [join(example, 'job.ts'), installedPath('bench', 'bare', 'embed-text.mjs')].map((file) => {
  copyFileSync(file, join(folder, basename(file)));
  return join(folder, basename(file));
});
const [input, table, vectors] = [reviewsFile(Number(values.rows)), join(folder, 'table'), join(folder, 'vectors')];

// Downloads the model.
timeProcess(process.execPath, [script, reviewsFile(1), vectors]);
const seconds = Array.from({ length: Number(values.runs) }, () => {
  rmSync(table, { recursive: true, force: true });
  return [runKindling(job, [input, table]).seconds, timeProcess(process.execPath, [script, input, vectors]).seconds];
});

const plain = new Float32Array(Uint8Array.from(readFileSync(vectors)).buffer);
const expected = plain.reduce((sum, value) => sum + Math.abs(value), 0);
const found = Number(runKindling('embedding-total', [table]).stdout);
if (!(Math.abs(found - expected) < 1e-5 * expected)) throw new Error(`the job answered ${found}, against ${expected}`);

const [ours, theirs] = [0, 1].map((side) => median(seconds.map((pair) => pair[side])));
printHeader(['Rows', 'Kindling', 'Plain script', 'Ratio']);
printRow([values.rows, `${ours.toPrecision(3)} s`, `${theirs.toPrecision(3)} s`, (ours / theirs).toFixed(2)]);
