import type { BigMatrix } from 'kindling';
import type { Token } from '../data/corpus.ts';
import { describe } from '../options.ts';
import { rowRuns } from '../shipping/shippable.ts';

/** The format has no way to quote a word. */
function requireWritable(vocabulary: readonly Token[]): void {
  const words = new Set<string>();
  for (const word of vocabulary) {
    const text = String(word);
    if (text !== '' && !/[ \t\n\v\f\r\p{Surrogate}]/u.test(text) && !words.has(text)) words.add(text);
    else {
      throw new RangeError(
        `exportText: the format cannot hold the word ${describe(word)}, which is empty, has white space or a lone surrogate, or reads like another; replace it before training, or use model.save`,
      );
    }
  }
}

/** word2vec's text format: the two sizes, and then a line for each word. Nine digits give a 32-bit float back exactly. */
export async function* textLines(vocabulary: readonly Token[], vectors: BigMatrix<'float32'>): AsyncGenerator<string> {
  requireWritable(vocabulary);
  const { cols } = vectors;
  yield `${vocabulary.length} ${cols}\n`;
  for (const rows of rowRuns(vectors)) {
    const cells = Array.from(await vectors.pullRows(rows), (value) => value.toPrecision(9));
    yield Array.from(
      rows,
      (row, at) => `${vocabulary[row]} ${cells.slice(at * cols, (at + 1) * cols).join(' ')}\n`,
    ).join('');
  }
}
