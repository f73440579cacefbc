import { numberFeatures } from '../data/numbering.ts';
import type { Random } from '../random.ts';

/** Picks what one task learns from in one stage. A word is its place in the vocabulary. */

/** Stands between sentences. */
export const BREAK = -1;

export interface Frequencies {
  /** The chance that an occurrence of each word is kept. */
  readonly kept: Float64Array;
  /** The running sum of each word's chance to be drawn as a negative. It ends at 1. */
  readonly noise: Float64Array;
}

export interface Lesson {
  /** The words that it uses, rising. The arrays below hold places in this list. */
  readonly rows: Float64Array;
  /** With a `BREAK` before and after each sentence. */
  readonly text: Int32Array;
  /** Negatives are drawn evenly from here. */
  readonly pool: Int32Array;
}

const NOISE_POWER = 0.75;
const MAX_POOL = 2 ** 19;

/** Mikolov's rules: a word with over `subsample` of all occurrences is thinned, and negatives favour rarer words. */
export function frequenciesOf(counts: readonly number[], subsample: number): Frequencies {
  const threshold = subsample * counts.reduce((sum, count) => sum + count, 0) || Infinity;
  const noise = Float64Array.from(counts, (count) => count ** NOISE_POWER);
  for (let word = 1; word < noise.length; word++) noise[word] += noise[word - 1];
  return {
    kept: Float64Array.from(counts, (count) => Math.min(1, Math.sqrt(threshold / count) + threshold / count)),
    noise: noise.map((sum) => sum / noise[noise.length - 1]),
  };
}

/** Copies the words of `text` that are kept, and a `BREAK`, to `words` from `length` on. It gives their new length. */
function thin(text: Int32Array, kept: Float64Array, random: Random, words: Int32Array, length: number): number {
  let end = length;
  for (let at = 0; at < text.length; at++) {
    const word = text[at];
    if (word === BREAK || kept[word] === 1 || random() < kept[word]) words[end++] = word;
  }
  words[end] = BREAK;
  return end + 1;
}

/** Evenly spaced draws from a random phase give each word its share of the pool, to within one place. */
function fillPool(pool: Float64Array, noise: Float64Array, phase: number): void {
  for (let at = 0, word = 0; at < pool.length; at++) {
    while (noise[word] < (at + phase) / pool.length) word++;
    pool[at] = word;
  }
}

/** From slice `slice` of `slices` of each text. */
export function lessonOf(
  texts: Iterable<Int32Array>,
  slice: number,
  slices: number,
  { kept, noise }: Frequencies,
  random: Random,
): Lesson {
  const parts = Array.from(texts, (text) =>
    text.subarray(Math.floor((slice * text.length) / slices), Math.floor(((slice + 1) * text.length) / slices)),
  );
  const words = new Int32Array(parts.reduce((sum, part) => sum + part.length + 1, 1)).fill(BREAK, 0, 1);
  const length = parts.reduce((end, part) => thin(part, kept, random, words, end), 1);
  const all = new Float64Array(length + Math.min(MAX_POOL, 8 * length));
  fillPool(all.subarray(length), noise, random());
  for (let at = 0; at < length; at++) all[at] = words[at] === BREAK ? all[length] : words[at];
  const { features, columns } = numberFeatures(all);
  for (let at = 0; at < length; at++) if (words[at] !== BREAK) words[at] = columns[at];
  return { rows: features, text: words.subarray(0, length), pool: new Int32Array(columns.subarray(length)) };
}
