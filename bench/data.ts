import { closeSync, existsSync, mkdirSync, openSync, renameSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { installedPath } from '../lib/base/installation.ts';
import { type Random, seededRandom } from '../lib/base/random.ts';

/** Seeded inputs. Each is written once, and kept in `bench/data`. */

export const DATA_FOLDER: string = installedPath('bench', 'data');

type LineMaker = (random: Random) => () => string;

/** With a header, it is a CSV file. */
export function dataFile(name: string, lines: number, makeLines: LineMaker, header?: string): string {
  const path = join(DATA_FOLDER, `${name}-${Math.round(lines)}.${header ? 'csv' : 'txt'}`);
  if (existsSync(path)) return path;
  mkdirSync(DATA_FOLDER, { recursive: true });
  const next = makeLines(seededRandom(42));
  const file = openSync(`${path}.partial`, 'w');
  if (header) writeSync(file, `${header}\n`);
  for (let left = Math.round(lines); left > 0; left -= 5000) {
    writeSync(file, `${Array.from({ length: Math.min(left, 5000) }, next).join('\n')}\n`);
  }
  closeSync(file);
  renameSync(`${path}.partial`, path);
  return path;
}

function letters(random: Random, alphabet: string, length: number): string {
  let text = '';
  for (let i = 0; i < length; i++) text += alphabet[Math.floor(random() * alphabet.length)];
  return text;
}

export function normal(random: Random): number {
  return Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random());
}

const LATIN = 'abcdefghijklmnopqrstuvwxyz';
const SCRIPTS = {
  ascii: { alphabet: LATIN, shortest: 3, longest: 9 },
  accented: { alphabet: `${LATIN}éèüñøłčş`, shortest: 3, longest: 9 },
  cjk: {
    alphabet: Array.from({ length: 3000 }, (_, at) => String.fromCharCode(0x4e00 + at)).join(''),
    shortest: 2,
    longest: 4,
  },
} as const;

/** Lines of 12 words from a vocabulary of 100,000 with Zipf frequencies. In ASCII, scale 1 is 200 MB. */
export function wordsFile(scale: number, script: keyof typeof SCRIPTS = 'ascii'): string {
  const { alphabet, shortest, longest } = SCRIPTS[script];
  return dataFile(`words-${script}`, 2_400_000 * scale, (random) => {
    const distinct = new Set<string>();
    while (distinct.size < 100_000)
      distinct.add(
        letters(random, alphabet, shortest + ((distinct.size + Math.floor(random() * 2)) % (longest - shortest + 1))),
      );
    const words = [...distinct];
    let total = 0;
    const cumulative = words.map((_, rank) => {
      total += 1 / (rank + 1);
      return total;
    });
    const draw = (): string => {
      const target = random() * total;
      let [low, high] = [0, words.length - 1];
      while (low < high) {
        const middle = (low + high) >> 1;
        if (cumulative[middle] < target) low = middle + 1;
        else high = middle;
      }
      return words[low];
    };
    return () => Array.from({ length: 12 }, draw).join(' ');
  });
}

/** Lines of 100 bytes: `prefix`, ten random characters, and filler. Scale 1 is 3 million. */
export function recordsFile(scale: number, prefix = ''): string {
  return dataFile(prefix ? 'records-prefixed' : 'records', 3_000_000 * scale, (random) => {
    const filler = letters(random, LATIN, 4096);
    return () => {
      const at = Math.floor(random() * 4000);
      return (
        prefix +
        letters(random, `${LATIN}${LATIN.toUpperCase()}0123456789`, 10) +
        filler.slice(at, at + 89 - prefix.length)
      );
    };
  });
}

/** At scale 1, 2 million edges among 200,000 pages, of which the low-numbered are linked to most. */
export function edgesFile(scale: number): string {
  const pages = 200_000 * scale;
  return dataFile(
    'edges',
    2_000_000 * scale,
    (random) => () => `${Math.floor(random() * pages)} ${Math.floor(random() ** 2 * pages)}`,
  );
}

export const FEATURES = 1000;

/** At scale 1, 500,000 rows with 30 of 1,000 features each, labelled by a noisy linear rule. */
export function libsvmFile(scale: number): string {
  return dataFile('libsvm', 500_000 * scale, (random) => {
    const truth = Array.from({ length: FEATURES }, () => normal(random));
    return () => {
      const indices = new Set<number>();
      while (indices.size < 30) indices.add(Math.floor(random() * FEATURES));
      const cells = [...indices].sort((a, b) => a - b).map((index) => [index, Math.round(1 + random() * 999) / 1000]);
      const margin = cells.reduce((sum, [index, value]) => sum + truth[index] * value, 0);
      return `${random() < 1 / (1 + Math.exp(-margin)) ? 1 : -1} ${cells.map(([index, value]) => `${index + 1}:${value}`).join(' ')}`;
    };
  });
}

/** At scale 1, a million points in 16 dimensions, in ten clusters that overlap. */
export function pointsFile(scale: number): string {
  return dataFile('points', 1_000_000 * scale, (random) => {
    const centers = Array.from({ length: 10 }, () => Array.from({ length: 16 }, () => normal(random)));
    return () => centers[Math.floor(random() * 10)].map((x) => (x + normal(random)).toFixed(4)).join(' ');
  });
}
