import { lowerBound, numberFeatures } from '../data/numbering.ts';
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

/** From slice `slice` of `slices` of each text. */
export function lessonOf(
  texts: Iterable<Int32Array>,
  slice: number,
  slices: number,
  { kept, noise }: Frequencies,
  random: Random,
): Lesson {
  const words = [BREAK];
  for (const text of texts) {
    const end = Math.floor(((slice + 1) * text.length) / slices);
    for (let at = Math.floor((slice * text.length) / slices); at < end; at++) {
      if (text[at] === BREAK || random() < kept[text[at]]) words.push(text[at]);
    }
    words.push(BREAK);
  }
  // Evenly spaced draws from a random phase give each word its share of the pool, to within one place.
  const [size, phase] = [Math.min(MAX_POOL, 8 * words.length), random()];
  const all = new Float64Array(words.length + size);
  for (let at = 0; at < size; at++) all[words.length + at] = lowerBound(noise, (at + phase) / size);
  for (let at = 0; at < words.length; at++) all[at] = words[at] === BREAK ? all[words.length] : words[at];
  const { features, columns } = numberFeatures(all);
  return {
    rows: features,
    text: new Int32Array(words).map((word, at) => (word === BREAK ? BREAK : columns[at])),
    pool: new Int32Array(columns.subarray(words.length)),
  };
}
