import type { RDD } from 'kindling';
import { addMoment, type Moments, mergeMoments, noMoments } from '../moments.ts';
import { describe, emptyInput, requireArguments, requireNumbers } from '../options.ts';
import { type Encoder, encoderFrom } from './encoder.ts';
import { fieldOf, numberOf, textOf, wordCounts } from './fields.ts';

export interface EncoderOptions {
  /** Fields to scale to a mean of 0 and a variance of 1. They may hold numerals, as a CSV file's do. */
  readonly numbers?: readonly string[];
  /** Fields with a feature for each value. */
  readonly categories?: readonly string[];
  /** Fields whose words are hashed and weighed by TF-IDF. */
  readonly texts?: readonly string[];
  /** How many hashes the words of a field are spread over. @default 2^18 */
  readonly textSize?: number;
}

type Settings = Required<EncoderOptions>;

interface Tally {
  records: number;
  /** The fields that had a value in any record. */
  readonly present: Set<string>;
  readonly numbers: Moments[];
  readonly categories: Set<string>[];
  /** How many records have each hash. */
  readonly texts: Map<number, number>[];
}

const NAME = 'fitEncoder';
const MAX_CATEGORIES = 2 ** 20;
const MAX_TEXT_SIZE = 2 ** 22;

function addCategory(seen: Set<string>, name: string, value: string): void {
  if (seen.add(value).size <= MAX_CATEGORIES) return;
  throw new RangeError(
    `${NAME}: the field ${describe(name)} has over ${MAX_CATEGORIES} values; list it under texts, which are hashed, or leave it out`,
  );
}

function addCount(counts: Map<number, number>, hash: number, count: number): void {
  counts.set(hash, (counts.get(hash) ?? 0) + count);
}

function addRecord(tally: Tally, record: object, { numbers, categories, texts, textSize }: Settings): Tally {
  const field = (name: string): unknown => {
    const value = fieldOf(NAME, record, name);
    if (value !== undefined) tally.present.add(name);
    return value;
  };
  tally.records++;
  for (const [at, name] of numbers.entries()) {
    const value = numberOf(NAME, name, field(name));
    if (!Number.isNaN(value)) addMoment(tally.numbers[at], value);
  }
  for (const [at, name] of categories.entries())
    addCategory(tally.categories[at], name, textOf(NAME, name, field(name)));
  for (const [at, name] of texts.entries()) {
    for (const hash of wordCounts(textOf(NAME, name, field(name)), textSize).indices)
      addCount(tally.texts[at], hash, 1);
  }
  return tally;
}

function mergeTallies(a: Tally, b: Tally, { categories }: Settings): Tally {
  a.records += b.records;
  for (const name of b.present) a.present.add(name);
  for (const [at, moments] of b.numbers.entries()) a.numbers[at] = mergeMoments(a.numbers[at], moments);
  for (const [at, seen] of b.categories.entries())
    for (const value of seen) addCategory(a.categories[at], categories[at], value);
  for (const [at, counts] of b.texts.entries()) for (const [hash, count] of counts) addCount(a.texts[at], hash, count);
  return a;
}

function settingsOf({ numbers = [], categories = [], texts = [], textSize = 2 ** 18 }: EncoderOptions): Settings {
  for (const [option, names] of Object.entries({ numbers, categories, texts })) {
    if (!Array.isArray(names) || names.some((name) => typeof name !== 'string')) {
      throw new TypeError(`${NAME}: ${option} must be an array of field names, not ${describe(names)}`);
    }
  }
  if (numbers.length + categories.length + texts.length === 0) {
    throw new TypeError(`${NAME}: there is nothing to encode; name fields under numbers, categories or texts`);
  }
  requireNumbers(NAME, 'a whole number of 1 or more', { textSize });
  if (textSize > MAX_TEXT_SIZE)
    throw new RangeError(`${NAME}: textSize must be at most ${MAX_TEXT_SIZE}, not ${textSize}`);
  return { numbers, categories, texts, textSize };
}

/** Learns, in one pass, how to turn records into features. */
export async function fitEncoder<R extends object>(records: RDD<R>, options: EncoderOptions): Promise<Encoder> {
  requireArguments(NAME, records, options, ['numbers', 'categories', 'texts', 'textSize']);
  const settings = settingsOf(options);
  const { numbers, categories, texts, textSize } = settings;
  const tally = await records.treeAggregate<Tally>(
    {
      records: 0,
      present: new Set(),
      numbers: numbers.map(noMoments),
      categories: categories.map(() => new Set()),
      texts: texts.map(() => new Map()),
    },
    (total, record) => addRecord(total, record, settings),
    (a, b) => mergeTallies(a, b, settings),
  );
  if (tally.records === 0) throw emptyInput(NAME);
  const absent = [...numbers, ...categories, ...texts].find((name) => !tally.present.has(name));
  if (absent !== undefined) {
    throw new RangeError(`${NAME}: no record has a value for ${describe(absent)}; check its spelling, or leave it out`);
  }
  return encoderFrom({
    numbers: tally.numbers.map(({ mass, mean, spread }, at) => ({
      name: numbers[at],
      mean,
      scale: spread > 0 ? 1 / Math.sqrt(spread / mass) : 0,
    })),
    categories: tally.categories.map((seen, at) => ({ name: categories[at], values: [...seen].sort() })),
    texts: tally.texts.map((counts, at) => {
      const hashes = [...counts.keys()].sort((a, b) => a - b);
      const idf = hashes.map((hash) => 1 + Math.log((1 + tally.records) / (1 + (counts.get(hash) as number))));
      return { name: texts[at], hashes, idf };
    }),
    textSize,
  });
}
