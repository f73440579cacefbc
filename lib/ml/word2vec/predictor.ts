import type { Token } from '../data/corpus.ts';
import { describe } from '../options.ts';
import { dotAt, Ranking } from '../ranking.ts';
import type { Arrays } from '../shipping/model-file.ts';
import { arrayIn, type Predictor, requireSound, type Serving } from '../shipping/predictor.ts';

/** Its array is `vectors`, a row for each word. */
export interface Word2vecFields {
  readonly vocabulary: readonly Token[];
  readonly dimensions: number;
}

/** `predict` gives a word's vector, or undefined for a word that has none. */
export interface WordVectors<T extends Token = string> extends Predictor<number[] | undefined, T> {
  readonly vocabulary: readonly T[];
  /** The `n` other words nearest to a word, or the `n` nearest to a vector, each with its cosine, the nearest first. */
  similar(word: T | ArrayLike<number>, n: number): [word: T, cosine: number][];
}

/** What `similar` was asked about: a word's row, or a vector. */
export function queryOf(
  word: Token | ArrayLike<number>,
  rowOf: ReadonlyMap<Token, number>,
  dimensions: number,
): number | Float64Array {
  if (typeof word !== 'object') {
    const row = rowOf.get(word);
    if (row !== undefined) return row;
    throw new RangeError(
      `similar: ${describe(word)} is not in the vocabulary; check its spelling, or train with a lower minCount`,
    );
  }
  const vector = Float64Array.from(word ?? []);
  if (vector.length === dimensions && vector.every(Number.isFinite) && vector.some((value) => value !== 0))
    return vector;
  throw new TypeError(
    `similar takes a word, or ${dimensions} numbers that are not all 0, and was given ${describe(word)}`,
  );
}

/** Shows `ranking` the words from `firstRow` on, whose vectors are `cells`, but for the row that was asked about. */
export function rankWords(
  ranking: Ranking,
  vector: ArrayLike<number>,
  cells: ArrayLike<number>,
  firstRow: number,
  asked: unknown,
): void {
  const { length } = vector;
  const squares = dotAt(vector, 0, vector, 0, length);
  for (let row = firstRow, at = 0; at < cells.length; row++, at += length) {
    if (row !== asked)
      ranking.add(row, dotAt(vector, 0, cells, at, length) / Math.sqrt(squares * dotAt(cells, at, cells, at, length)));
  }
}

export function word2vecPredictor(
  { vocabulary, dimensions }: Word2vecFields,
  arrays: Arrays,
): Serving<WordVectors<Token>> {
  const vectors = arrayIn(arrays, 'vectors', vocabulary.length * dimensions);
  requireSound(dimensions > 0, 'fields');
  const rowOf = new Map(vocabulary.map((word, row) => [word, row]));
  const vectorAt = (row: number): ArrayLike<number> => vectors.subarray(row * dimensions, (row + 1) * dimensions);
  return {
    vocabulary,
    predict: (word) => {
      const row = rowOf.get(word);
      return row === undefined ? undefined : Array.from(vectorAt(row));
    },
    similar: (word, n) => {
      const ranking = new Ranking('similar', n);
      const asked = queryOf(word, rowOf, dimensions);
      rankWords(ranking, typeof asked === 'number' ? vectorAt(asked) : asked, vectors, 0, asked);
      return ranking.best().map(([row, cosine]) => [vocabulary[row], cosine]);
    },
  };
}
