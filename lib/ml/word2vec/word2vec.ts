import type { BigMatrix, RDD } from 'kindling';
import { countTokens, type Pages, packDocuments, type Token } from '../data/corpus.ts';
import { divergence } from '../minibatch/merging.ts';
import { requireArguments, requireNumbers } from '../options.ts';
import { freshSeed, randomStream } from '../random.ts';
import { Ranking } from '../ranking.ts';
import { rowRuns, rowSlices, type Shippable, shippable } from '../shipping/shippable.ts';
import { requireTasks, type TaskOptions, taskCount, withCached } from '../training.ts';
import { textLines } from './export-text.ts';
import { queryOf, rankWords, type Word2vecFields, type WordVectors } from './predictor.ts';
import { learn, type Stepping } from './skip-gram.ts';
import { BREAK, frequenciesOf, lessonOf } from './text.ts';

export interface Word2vecOptions extends TaskOptions {
  /** The length of each word's vector. @default 100 */
  readonly dimensions?: number;
  /** Passes over the text. @default 5 */
  readonly epochs?: number;
  /** How far to each side a word's context reaches. @default 5 */
  readonly window?: number;
  /** Random words that are told apart from each real one. @default 5 */
  readonly negatives?: number;
  /** Rarer words are left out. @default 5 */
  readonly minCount?: number;
  /** A word that makes up more of the text than this is thinned out. 0 keeps every one. @default 0.001 */
  readonly subsample?: number;
  /** At the start. It falls in a line to nearly 0. @default 0.025 */
  readonly learningRate?: number;
}

export interface Word2vecModel<T extends Token = string> extends Shippable<WordVectors<T>> {
  /** The most frequent first. */
  readonly vocabulary: T[];
  /** A row for each word of `vocabulary`. */
  readonly vectors: BigMatrix<'float32'>;
  /** During each epoch, the mean loss of a word, one near it and their negatives. */
  readonly losses: number[];
  /** The `n` other words nearest to a word, or the `n` nearest to a vector, each with its cosine, the nearest first. */
  similar(word: T | ArrayLike<number>, n: number): Promise<[word: T, cosine: number][]>;
  /** Writes one file, local or `s3://`, in word2vec's text format. */
  exportText(path: string): Promise<void>;
}

type Settings = Required<Omit<Word2vecOptions, 'tasks'>> & TaskOptions;

const NAME = 'word2vec';
const OPTION_NAMES = ['dimensions', 'epochs', 'window', 'negatives', 'minCount', 'subsample', 'learningRate', 'tasks'];
const MAX_SETTING = 4096;
/** The learning rate ends at this share of its start. */
const LAST_RATE = 0.004;
/** Tasks do not see each other's steps until their stage ends, so a few large ones learn more in a pass than many small. */
const WORDS_PER_TASK = 2 ** 18;
/** Several tasks see each other's steps at least this often. */
const MIN_STAGES_PER_EPOCH = 2;
/** The most that a task learns from in one stage. */
const WORDS_PER_STAGE = 2 ** 21;

function textOf<T extends Token>({ tokens, words, starts }: Pages<T>, rowOf: ReadonlyMap<Token, number>): Int32Array {
  const rows = Int32Array.from(tokens, (token) => rowOf.get(token) ?? BREAK);
  const text = new Int32Array(words.length + starts.length);
  let length = 0;
  for (let sentence = 1; sentence < starts.length; sentence++) {
    for (let at = starts[sentence - 1]; at < starts[sentence]; at++)
      if (rows[words[at]] !== BREAK) text[length++] = rows[words[at]];
    text[length++] = BREAK;
  }
  return text.slice(0, length);
}

/** Gives each epoch's loss. */
async function runEpochs(
  texts: RDD<Int32Array>,
  inputs: BigMatrix<'float32'>,
  counts: readonly number[],
  settings: Settings,
): Promise<number[]> {
  const ctx = texts.context;
  const { dimensions, epochs, window, negatives, learningRate } = settings;
  const tasks = await texts.getNumPartitions();
  const words = counts.reduce((sum, count) => sum + count, 0);
  const slices = Math.max(tasks > 1 ? MIN_STAGES_PER_EPOCH : 1, Math.ceil(words / tasks / WORDS_PER_STAGE));
  const frequencies = ctx.broadcast(frequenciesOf(counts, settings.subsample));
  const outputs = ctx.ps.matrix(inputs.rows, dimensions, { type: 'float32' });
  const rateAt = (stage: number): number => learningRate * (1 - ((1 - LAST_RATE) * stage) / (epochs * slices));
  const seed = freshSeed();
  const losses: number[] = [];
  for (let epoch = 0, stage = 0; epoch < epochs; epoch++) {
    let [loss, examples] = [0, 0];
    for (let slice = 0; slice < slices; slice++, stage++) {
      const stepping: Stepping = { dimensions, window, negatives, rates: [rateAt(stage), rateAt(stage + 1)], tasks };
      const stream = `${seed} stage ${stage}`;
      const learned = texts.mapPartitionsWithIndex(async (index, partition) => {
        const random = randomStream(stream, index);
        const lesson = lessonOf(partition, slice, slices, frequencies.value, random);
        const matrices = [inputs, outputs];
        const cells = await Promise.all(matrices.map((matrix) => matrix.pullRows(lesson.rows)));
        const totals = learn(lesson, cells, stepping, random);
        if (totals.loss < Infinity)
          for (const [at, matrix] of matrices.entries()) matrix.pushRows(lesson.rows, cells[at]);
        return [totals];
      });
      for (const totals of await learned.collect()) [loss, examples] = [loss + totals.loss, examples + totals.examples];
      // Vectors of zeros have a loss of ln 2 for each word that is told apart.
      if (!(loss <= 2 * Math.LN2 * (1 + negatives) * examples)) throw divergence(NAME, epoch + 1);
    }
    losses.push(loss / examples);
    ctx.metric(`${NAME} loss`, loss / examples);
  }
  if (losses.every(Number.isNaN)) {
    throw new RangeError(
      `${NAME}: no sentence had two words to learn from; give longer ones, or lower minCount, or set subsample to 0`,
    );
  }
  await outputs.destroy();
  return losses;
}

async function fit<T extends Token>(pages: RDD<Pages<T>>, settings: Settings): Promise<Word2vecModel<T>> {
  const ctx = pages.context;
  const { dimensions, minCount } = settings;
  const counted = await countTokens(pages, minCount);
  if (counted.length < 2) {
    throw new RangeError(
      `${NAME}: fewer than two words occur ${minCount} times; check that the training set is not empty, or lower minCount`,
    );
  }
  const vocabulary = counted.map(([word]) => word);
  const counts = counted.map(([, count]) => count);
  const rowOf = ctx.broadcast(new Map<Token, number>(vocabulary.map((word, row) => [word, row])));
  const vectors = ctx.ps.matrix(vocabulary.length, dimensions, { type: 'float32' });
  await vectors.randomUniform(-1 / dimensions, 1 / dimensions);
  const tasks = await taskCount(pages, settings.tasks, counts.reduce((sum, count) => sum + count, 0) / WORDS_PER_TASK);
  const texts = pages.map((own) => textOf(own, rowOf.value)).coalesce(tasks);
  const losses = await withCached(texts, `${NAME} text`, () => runEpochs(texts, vectors, counts, settings));

  const fields: Word2vecFields = { vocabulary, dimensions };
  return {
    ...shippable(ctx, NAME, fields, () => rowSlices('vectors', vectors)),
    vocabulary: [...vocabulary],
    vectors,
    losses,
    similar: async (word, n) => {
      const ranking = new Ranking('similar', n);
      const asked = queryOf(word, rowOf.value, dimensions);
      const vector = typeof asked === 'number' ? await vectors.pullRows([asked]) : asked;
      for (const rows of rowRuns(vectors)) rankWords(ranking, vector, await vectors.pullRows(rows), rows[0], asked);
      return ranking.best().map(([row, cosine]) => [vocabulary[row], cosine]);
    },
    exportText: async (path) => ctx.saveFile(path, textLines(vocabulary, vectors)),
  };
}

/** Word vectors, by skip-gram with negative sampling. A sentence is an array of strings or numbers. */
export async function word2vec<T extends Token>(
  sentences: RDD<readonly T[]>,
  options: Word2vecOptions = {},
): Promise<Word2vecModel<T>> {
  requireArguments(NAME, sentences, options, OPTION_NAMES);
  const {
    dimensions = 100,
    epochs = 5,
    window = 5,
    negatives = 5,
    minCount = 5,
    subsample = 0.001,
    learningRate = 0.025,
  } = options;
  requireNumbers(NAME, 'a whole number of 1 or more', { dimensions, epochs, window, negatives, minCount });
  requireNumbers(NAME, 'a number of 0 or more', { subsample });
  requireNumbers(NAME, 'a number above 0', { learningRate });
  requireTasks(NAME, options);
  for (const [name, value] of Object.entries({ dimensions, window, negatives })) {
    if (value > MAX_SETTING) throw new RangeError(`${NAME}: ${name} must be at most ${MAX_SETTING}, not ${value}`);
  }
  const settings = { dimensions, epochs, window, negatives, minCount, subsample, learningRate, tasks: options.tasks };
  const pages = sentences.mapPartitions((rows) => packDocuments(NAME, rows));
  return withCached(pages, `${NAME} sentences`, () => fit(pages, settings));
}
