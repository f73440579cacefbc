import type { BigMatrix, RDD } from 'kindling';
import { countTokens, type Pages, packDocuments, type Token } from '../data/corpus.ts';
import { emptyInput, requireArguments, requireChoice, requireNumbers } from '../options.ts';
import { freshSeed, randomStream } from '../random.ts';
import type { Predictor } from '../shipping/predictor.ts';
import { rowSlices, type Shippable, shippable } from '../shipping/shippable.ts';
import { withCached } from '../training.ts';
import { type Counts, pushChanges, resample, topRows } from './counts.ts';
import { clusterDocuments, firstTopics } from './first-topics.ts';
import type { Documents, Sample } from './gibbs.ts';
import type { LdaFields } from './predictor.ts';

export interface LdaOptions {
  /** The number of topics. */
  readonly topics: number;
  /** Sweeps over the tokens, a stage each. @default 50 */
  readonly iterations?: number;
  /** The Dirichlet prior on a document's topics. @default 0.1 */
  readonly alpha?: number;
  /** The Dirichlet prior on a topic's words. @default 0.01 */
  readonly beta?: number;
  /** That of `counts`. With `'immediate'`, tasks see each other's draws within a sweep. @default 'stage' */
  readonly consistency?: 'stage' | 'immediate';
  /** By default it follows the run's `--seed`. */
  readonly seed?: number;
}

export interface LdaModel<T extends Token = string> extends Shippable<Predictor<number[], readonly T[]>> {
  /** The distinct tokens, the most frequent first. */
  readonly vocabulary: T[];
  /** How many tokens of each word of `vocabulary` (a row) are in each topic (a column). */
  readonly counts: BigMatrix<'int32'>;
  /** For each sweep, the mean over the tokens of -ln(its probability given all the others). */
  readonly losses: number[];
  /** For each topic, its `n` most frequent words, the most frequent first. */
  topWords(n: number): Promise<T[][]>;
}

type Settings = Required<LdaOptions>;
type Chain = RDD<{ readonly sample: Sample; readonly loss: number }>;

/** A sweep's work, and the counts that a task holds, grow with the number of topics. */
const MAX_TOPICS = 4096;
/** About the most counts that a block of documents pulls. */
const BLOCK_COUNTS = 2 ** 22;
const MAX_COUNT = 2 ** 31 - 1;

/** Every step's topics are cached, so that the next starts from the very draws whose counts were pushed. */
async function runChain(corpus: RDD<Documents>, counts: Counts, tokens: number, settings: Settings): Promise<number[]> {
  const { topics, iterations, alpha, beta, seed } = settings;
  const ctx = corpus.context;
  const priors = { alpha, beta, vocabularySize: counts.matrix.rows };
  const clusters = ctx.broadcast(await clusterDocuments(corpus, topics, seed));
  const losses: number[] = [];
  let previous: Chain | undefined;
  let chain: Chain = corpus.mapPartitionsWithIndex(function* (index, partition) {
    const random = randomStream(seed, 'first topics', index);
    for (const documents of partition) {
      const sample = { ...documents, topics: firstTopics(documents, clusters.value, topics, random) };
      pushChanges(counts, sample);
      yield { sample, loss: 0 };
    }
  });
  try {
    await chain.setName('lda topics').cache().count();
    while (losses.length < iterations) {
      const stream = `${seed} sweep ${losses.length}`;
      previous = chain;
      chain = chain.mapPartitionsWithIndex(async function* (index, partition) {
        const random = randomStream(stream, index);
        for (const { sample } of partition) yield await resample(counts, sample, priors, random);
      });
      chain.setName('lda topics').cache();
      const loss = (await chain.map((step) => step.loss).sum()) / tokens;
      previous.unpersist();
      losses.push(loss);
      ctx.metric('lda loss', loss);
    }
    return losses;
  } finally {
    previous?.unpersist();
    chain.unpersist();
  }
}

async function fit<T extends Token>(pages: RDD<Pages<T>>, settings: Settings): Promise<LdaModel<T>> {
  const ctx = pages.context;
  const { topics, consistency } = settings;
  const counted = await countTokens(pages);
  if (counted.length === 0) throw emptyInput('lda');
  if (counted[0][1] > MAX_COUNT) {
    throw new RangeError(`lda: "${counted[0][0]}" occurs more than ${MAX_COUNT} times; filter out such common words`);
  }
  const vocabulary = counted.map(([token]) => token);
  const rowOf = ctx.broadcast(new Map(vocabulary.map((token, row) => [token, row])));
  const corpus = pages.map(({ tokens, words, starts }): Documents => {
    return { rows: Int32Array.from(tokens, (token) => rowOf.value.get(token) as number), words, starts };
  });
  const matrix = ctx.ps.matrix(vocabulary.length, topics, { type: 'int32', consistency });
  const totals = ctx.ps.vector(topics, { consistency });
  const tokens = counted.reduce((sum, [, count]) => sum + count, 0);
  const losses = await runChain(corpus, { matrix, totals }, tokens, settings);
  await totals.destroy();
  const fields: LdaFields = { vocabulary: [...vocabulary], topics, alpha: settings.alpha, beta: settings.beta };
  return {
    ...shippable(ctx, 'lda', fields, () => rowSlices('counts', matrix)),
    vocabulary,
    counts: matrix,
    losses,
    topWords: async (n) => {
      requireNumbers('topWords', 'a whole number of 1 or more', { n });
      return (await topRows(matrix, n)).map((rows) => rows.map((row) => vocabulary[row]));
    },
  };
}

/** Latent Dirichlet allocation by collapsed Gibbs sampling. A document is an array of tokens. */
export async function lda<T extends Token>(documents: RDD<readonly T[]>, options: LdaOptions): Promise<LdaModel<T>> {
  requireArguments('lda', documents, options, ['topics', 'iterations', 'alpha', 'beta', 'consistency', 'seed']);
  const { topics, iterations = 50, alpha = 0.1, beta = 0.01, consistency = 'stage', seed = freshSeed() } = options;
  requireNumbers('lda', 'a whole number of 1 or more', { topics, iterations });
  requireNumbers('lda', 'a number above 0', { alpha, beta });
  requireNumbers('lda', 'a number', { seed });
  requireChoice('lda', 'consistency', consistency, ['stage', 'immediate']);
  if (topics > MAX_TOPICS) throw new RangeError(`lda: topics must be at most ${MAX_TOPICS}, not ${topics}`);
  const pages = documents.mapPartitions((rows) => packDocuments('lda', rows, BLOCK_COUNTS / topics));
  return withCached(pages, 'lda documents', () => fit(pages, { topics, iterations, alpha, beta, consistency, seed }));
}
