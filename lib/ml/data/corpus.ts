import type { RDD } from 'kindling';
import { describe } from '../options.ts';

export type Token = string | number;

/** Some documents, with each token replaced by its place in `tokens`. */
export interface Pages<T extends Token> {
  readonly tokens: readonly T[];
  readonly words: Int32Array;
  /** Where each document's words start, and where the last one's end. */
  readonly starts: Int32Array;
}

/** A block ends with the document that takes it to this many tokens. */
const BLOCK_TOKENS = 2 ** 17;

function requireToken(caller: string, token: unknown): void {
  if (typeof token === 'string' || Number.isFinite(token)) return;
  throw new TypeError(`${caller}: a token must be a string or a number, not ${describe(token)}; filter it out`);
}

function readPages<T extends Token>(caller: string, documents: Iterator<readonly T[]>, maxWords: number): Pages<T> {
  const places = new Map<T, number>();
  const [words, starts]: number[][] = [[], [0]];
  while (words.length < BLOCK_TOKENS && places.size < maxWords) {
    const { done, value: document } = documents.next();
    if (done) break;
    if (!Array.isArray(document) && !ArrayBuffer.isView(document)) {
      throw new TypeError(
        `${caller}: a document is an array of tokens, not ${describe(document)}; split each text first`,
      );
    }
    for (const token of document as readonly T[]) {
      let place = places.get(token);
      if (place === undefined) {
        requireToken(caller, token);
        place = places.size;
        places.set(token, place);
      }
      words.push(place);
    }
    if (words.length > starts[starts.length - 1]) starts.push(words.length);
  }
  return { tokens: [...places.keys()], words: new Int32Array(words), starts: new Int32Array(starts) };
}

/** Empty documents are left out. A block also ends with the document that takes it to `maxWords` distinct tokens. */
export function* packDocuments<T extends Token>(
  caller: string,
  documents: Iterable<readonly T[]>,
  maxWords = Infinity,
): Generator<Pages<T>> {
  const iterator = documents[Symbol.iterator]();
  const next = (): Pages<T> => readPages(caller, iterator, maxWords);
  for (let pages = next(); pages.words.length > 0; pages = next()) yield pages;
}

/** Each distinct token and its count, the most frequent first: the rows that most tasks pull then lie together. */
export async function countTokens<T extends Token>(corpus: RDD<Pages<T>>, minCount = 1): Promise<[T, number][]> {
  const counted = await corpus
    .flatMap(({ tokens, words }) => {
      const counts = tokens.map((token): [T, number] => [token, 0]);
      for (const word of words) counts[word][1]++;
      return counts;
    })
    .reduceByKey((a, b) => a + b)
    .filter(([, count]) => count >= minCount)
    .collect();
  return counted.sort((a, b) => b[1] - a[1] || (String(a[0]) < String(b[0]) ? -1 : 1));
}
