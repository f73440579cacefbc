import { notInlined } from '../base/inlining.ts';
import { UNCODED, type WordDictionary } from '../keys/word-dictionary.ts';
import { batchLength, type Consumer, type PairConsumer } from '../shuffle/workspace.ts';
import { type CodedEnd, type End, REQUIRE_PAIR, type Sink } from './sink.ts';

/** Ends of a stage's loop that hand its records on: one by one, in batches, or in columns. */

/** The first batch is short, in case the records are large. */
export const FIRST_BATCH = 16;
/** Pairs are hashed next, which is quickest while they are still in the core's cache. */
const PAIRS_PER_BATCH = 1024;
const BATCHES_PER_MEASUREMENT = 8;

/**
 * What a loop needs to gather batches: the length at which one is full, which follows the size of the records. The
 * gathering is part of the loop, so that each loop's arrays hold one kind of value. In a closure that all loops share,
 * `reduceByKey` takes 1.5 times as long.
 */
function batching<Columns extends unknown[][]>(consume: (...columns: Columns) => void, longest: number): End['scope'] {
  const batch = { length: FIRST_BATCH };
  let count = 0;
  const consumeFull = (...columns: Columns): void => {
    if (count++ % BATCHES_PER_MEASUREMENT === 0) batch.length = Math.min(longest, batchLength(...columns)) | 0;
    consume(...columns);
  };
  return { batch, consumeFull: notInlined(consumeFull), consume: notInlined(consume) };
}

/** A sink that hands `take` each record as it comes. `takeAll` does the same for a batch that meets no operator. */
export function oneByOneTo(take: (record: unknown) => void, takeAll?: Consumer): Sink {
  return { steps: [], end: { scope: { take }, each: 'take(x);', batches: takeAll } };
}

/** A sink that gathers records into batches for `consume`. */
export function inBatchesTo(consume: Consumer): Sink {
  const end: End = {
    scope: batching(consume, Infinity),
    before: 'let out = [];',
    each: 'if (out.push(x) >= batch.length) { consumeFull(out); out = []; }',
    after: 'if (out.length > 0) consume(out);',
    batches: consume,
  };
  return { steps: [], end };
}

/** Gathers strings, each with the record that entered the loop. Anything else ends its batch, since it might be changed later. */
export function inTextBatchesTo(consume: (records: readonly unknown[], origins: readonly unknown[]) => void): Sink {
  const end: End = {
    scope: batching(consume, Infinity),
    before: 'let out = [], origins = [];',
    each: `origins.push(INPUT);
      if (out.push(x) >= batch.length || typeof x !== 'string') { consumeFull(out, origins); out = []; origins = []; }`,
    after: 'if (out.length > 0) consume(out, origins);',
    batches: (records) => consume(records, records),
  };
  return { steps: [], end };
}

/** A sink that gathers the keys and values of pairs into columns. */
export function inColumnsTo(consume: PairConsumer): Sink {
  const end: End = {
    scope: batching(consume, PAIRS_PER_BATCH),
    before: 'let keys = new Array(batch.length), values = new Array(batch.length), filled = 0;',
    each: `${REQUIRE_PAIR} keys[filled] = x[0]; values[filled] = x[1];
      if (++filled === keys.length) {
        consumeFull(keys, values);
        keys = new Array(batch.length); values = new Array(batch.length); filled = 0;
      }`,
    after: 'if (filled > 0) { keys.length = values.length = filled; consume(keys, values); }',
  };
  return { steps: [], end };
}

/** Takes pairs as a `PairConsumer` does, and for some of them the keys' codes, which it may not keep. */
export type CodedPairConsumer = (...pairs: [...Parameters<PairConsumer>, codes?: Int32Array]) => void;

/** `inColumnsTo`, where a key that is a word split from a text comes with its code in the dictionary. */
export function inCodedColumnsTo(consume: CodedPairConsumer, newDictionary: () => WordDictionary): Sink {
  let coded: CodedEnd | undefined;
  const afterSplitting = (): CodedEnd => {
    if (coded) return coded;
    const codes = new Int32Array(PAIRS_PER_BATCH);
    const { end } = inColumnsTo((keys, values) => consume(keys, values, codes));
    // `===` would read the string, which is seldom in the processor's cache.
    const each = `${REQUIRE_PAIR} codes[filled] = Object.is(x[0], records[i]) ? firsts[i] : ${UNCODED}; ${end.each}`;
    coded = { ...end, scope: { ...end.scope, codes }, each, dictionary: newDictionary() };
    return coded;
  };
  return { steps: [], end: { ...inColumnsTo(consume).end, afterSplitting } };
}
