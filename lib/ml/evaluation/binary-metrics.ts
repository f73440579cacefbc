import type { RDD } from 'kindling';
import { isPositive, requireTwoClasses } from '../data/labels.ts';
import { describe, requireArguments } from '../options.ts';

export interface BinaryMetrics {
  /** The mean of -ln(the probability given to the label). NaN if a score lies outside 0 to 1. */
  readonly logLoss: number;
  /** The share of rows where a score above 0.5 goes with the positive label. */
  readonly accuracy: number;
  /** The area under the ROC curve, exact, with ties counted as half. NaN if there is only one class. */
  readonly auc: number;
}

type ScoreAndLabel = readonly [number, number];

/** Distinct scores, rising, and how many rows of each class have them. */
interface Tally {
  readonly scores: Float64Array;
  readonly positives: Float64Array;
  readonly negatives: Float64Array;
}

/** The part of the ROC curve that one range of scores draws. */
interface Segment {
  readonly positives: number;
  readonly negatives: number;
  /** Pairs of a positive and a negative row that are in the right order. */
  readonly orderedPairs: number;
}

interface Totals {
  readonly rows: number;
  readonly loss: number;
  readonly correct: number;
  readonly labels: readonly number[];
  readonly distinctScores: number;
  /** Evenly spaced scores, from which the ranges are cut. */
  readonly sample: Float64Array;
}

const CHUNK_ROWS = 2 ** 18;
/** About how many distinct scores one task, or the driver, puts in order. */
const RANGE_SCORES = 2 ** 20;
const SAMPLES_PER_RANGE = 64;
/** Keeps one confident mistake from making the loss infinite. */
const MIN_PROBABILITY = 1e-15;

function slice({ scores, positives, negatives }: Tally, start: number, end: number): Tally {
  return {
    scores: scores.slice(start, end),
    positives: positives.slice(start, end),
    negatives: negatives.slice(start, end),
  };
}

/** A score may repeat within `a` or `b`, and does not in the result. */
function mergeTallies(a: Tally, b: Tally): Tally {
  const length = a.scores.length + b.scores.length;
  const [scores, positives, negatives] = [0, 1, 2].map(() => new Float64Array(length));
  let last = -1;
  for (let i = 0, j = 0; i + j < length; ) {
    const isFromA = j === b.scores.length || (i < a.scores.length && a.scores[i] <= b.scores[j]);
    const from = isFromA ? a : b;
    const at = isFromA ? i++ : j++;
    if (last < 0 || scores[last] !== from.scores[at]) scores[++last] = from.scores[at];
    positives[last] += from.positives[at];
    negatives[last] += from.negatives[at];
  }
  return slice({ scores, positives, negatives }, 0, last + 1);
}

function mergeAll(tallies: readonly Tally[]): Tally {
  if (tallies.length === 1) return tallies[0];
  const half = tallies.length >> 1;
  return mergeTallies(mergeAll(tallies.slice(0, half)), mergeAll(tallies.slice(half)));
}

function tallyOfClass(scores: readonly number[], positive: 0 | 1): Tally {
  return {
    scores: new Float64Array(scores).sort(),
    positives: new Float64Array(scores.length).fill(positive),
    negatives: new Float64Array(scores.length).fill(1 - positive),
  };
}

function requirePair(record: ScoreAndLabel): ScoreAndLabel {
  const isPair = Array.isArray(record) && record.length === 2;
  if (isPair && typeof record[0] === 'number' && !Number.isNaN(record[0])) return record;
  const found = isPair ? `a score is ${describe(record[0])}` : `a record is ${describe(record)}`;
  throw new TypeError(`binaryMetrics takes pairs of numbers, [score, label], as predict gives them, and ${found}`);
}

function readChunk(records: Iterator<ScoreAndLabel>, stride: number): { totals: Totals; tally: Tally } {
  const [positives, negatives, labels]: number[][] = [[], [], []];
  let [rows, loss, correct] = [0, 0, 0];
  for (; rows < CHUNK_ROWS; rows++) {
    const next = records.next();
    if (next.done) break;
    const [score, label] = requirePair(next.value);
    if (labels.length < 3 && !labels.includes(label)) labels.push(label);
    const positive = isPositive(label);
    (positive ? positives : negatives).push(score);
    loss -= score < 0 || score > 1 ? Number.NaN : Math.log(Math.max(MIN_PROBABILITY, positive ? score : 1 - score));
    if (score > 0.5 === positive) correct++;
  }
  const tally = mergeTallies(tallyOfClass(positives, 1), tallyOfClass(negatives, 0));
  const distinctScores = tally.scores.length;
  // A random phase gives a chunk that is shorter than the stride its fair chance.
  const phase = Math.floor(Math.random() * stride);
  const sample = Float64Array.from(
    { length: Math.ceil((distinctScores - phase) / stride) },
    (_, at) => tally.scores[phase + at * stride],
  );
  return { totals: { rows, loss, correct, labels, distinctScores, sample }, tally };
}

/** The tally's share of each range. Equal scores fall in the same one, whichever tally they are in. */
function* cut(tally: Tally, bounds: Float64Array): Generator<[number, Tally]> {
  const { scores } = tally;
  for (let range = 0, start = 0, end = 0; start < scores.length; range++, start = end) {
    while (end < scores.length && (range === bounds.length || scores[end] < bounds[range])) end++;
    if (end > start) yield [range, slice(tally, start, end)];
  }
}

function segmentOf(tallies: readonly Tally[]): Segment {
  const tally = mergeAll(tallies);
  let [positives, negatives, orderedPairs] = [0, 0, 0];
  for (let at = 0; at < tally.scores.length; at++) {
    orderedPairs += tally.positives[at] * (negatives + tally.negatives[at] / 2);
    positives += tally.positives[at];
    negatives += tally.negatives[at];
  }
  return { positives, negatives, orderedPairs };
}

function joinSegments(lower: Segment, higher: Segment): Segment {
  return {
    positives: lower.positives + higher.positives,
    negatives: lower.negatives + higher.negatives,
    orderedPairs: lower.orderedPairs + higher.orderedPairs + higher.positives * lower.negatives,
  };
}

async function curveOf(tallies: RDD<Tally>, sample: Float64Array, ranges: number): Promise<Segment> {
  if (ranges === 1) return segmentOf(await tallies.collect());
  const bounds = new Float64Array(ranges - 1).map((_, at) => sample[Math.floor(((at + 1) * sample.length) / ranges)]);
  return tallies
    .flatMap((tally) => cut(tally, bounds))
    .partitionBy(ranges, (range) => range)
    .values()
    .mapPartitions(([...parts]) => (parts.length > 0 ? [segmentOf(parts)] : []))
    .reduce(joinSegments);
}

/** `binaryMetrics`, with the number of distinct scores past which they are shuffled into ranges. */
export async function metricsInRanges(scoreAndLabel: RDD<ScoreAndLabel>, rangeScores: number): Promise<BinaryMetrics> {
  requireArguments('binaryMetrics', scoreAndLabel, {}, []);
  const stride = Math.ceil(rangeScores / SAMPLES_PER_RANGE);
  const chunks = scoreAndLabel
    .mapPartitions(function* (rows) {
      const records = rows[Symbol.iterator]();
      for (let chunk = readChunk(records, stride); chunk.totals.rows > 0; chunk = readChunk(records, stride))
        yield chunk;
    })
    .setName('binaryMetrics scores')
    .cache();
  try {
    const all = await chunks.map(({ totals }) => totals).collect();
    if (all.length === 0) throw new Error('binaryMetrics: there are no scores; check any filter or split before it');
    requireTwoClasses('binaryMetrics', [...new Set(all.flatMap(({ labels }) => labels))]);
    const sum = (name: 'rows' | 'loss' | 'correct' | 'distinctScores'): number =>
      all.reduce((total, totals) => total + totals[name], 0);
    const sample = new Float64Array(all.flatMap((totals) => [...totals.sample])).sort();
    const ranges = Math.min(sample.length + 1, Math.ceil(sum('distinctScores') / rangeScores));
    const tallies = chunks.map(({ tally }) => tally);
    const { positives, negatives, orderedPairs } = await curveOf(tallies, sample, ranges);
    const rows = sum('rows');
    return {
      logLoss: sum('loss') / rows,
      accuracy: sum('correct') / rows,
      auc: orderedPairs / (positives * negatives),
    };
  } finally {
    chunks.unpersist();
  }
}

/** Judges a classifier by its `[score, label]` pairs, which are computed once. */
export function binaryMetrics(scoreAndLabel: RDD<readonly [number, number]>): Promise<BinaryMetrics> {
  return metricsInRanges(scoreAndLabel, RANGE_SCORES);
}
