import type { Token } from '../data/corpus.ts';
import { describe } from '../options.ts';
import type { Arrays } from '../shipping/model-file.ts';
import { arrayIn, type Predictor, requireSound, type Serving } from '../shipping/predictor.ts';

/** Its array is `counts`, with a row for each word and a column for each topic. */
export interface LdaFields {
  readonly vocabulary: readonly Token[];
  readonly topics: number;
  readonly alpha: number;
  readonly beta: number;
}

const ROUNDS = 30;

/** Gives a document's share of each topic, by expectation-maximization with the topics held fixed. */
export function ldaPredictor(
  { vocabulary, topics, alpha, beta }: LdaFields,
  arrays: Arrays,
): Serving<Predictor<number[], readonly Token[]>> {
  const counts = arrayIn(arrays, 'counts', vocabulary.length * topics);
  requireSound(counts.length > 0 && alpha > 0 && beta > 0, 'priors');
  const rowOf = new Map(vocabulary.map((token, row) => [token, row]));
  const totals = new Float64Array(topics).fill(beta * vocabulary.length);
  for (let at = 0; at < counts.length; at++) totals[at % topics] += counts[at];
  return {
    predict: (document) => {
      if (!Array.isArray(document)) {
        throw new TypeError(
          `predict: a document is an array of tokens, not ${describe(document)}; split the text first`,
        );
      }
      const rows = document.flatMap((token) => rowOf.get(token) ?? []);
      const odds = new Float64Array(topics);
      let shares = new Float64Array(topics).fill(1 / topics);
      for (let round = 0; round < ROUNDS; round++) {
        const expected = new Float64Array(topics).fill(alpha);
        for (const row of rows) {
          let sum = 0;
          for (let topic = 0; topic < topics; topic++) {
            odds[topic] = (shares[topic] * (counts[row * topics + topic] + beta)) / totals[topic];
            sum += odds[topic];
          }
          for (let topic = 0; topic < topics; topic++) expected[topic] += odds[topic] / sum;
        }
        shares = expected.map((count) => count / (rows.length + topics * alpha));
      }
      return Array.from(shares);
    },
  };
}
