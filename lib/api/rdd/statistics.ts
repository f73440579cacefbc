import { requireInteger, show } from '../../base/errors.ts';
import { type Moments, mergeMoments, noMoments } from '../../plan/summaries.ts';
import type { ActionRun } from './actions.ts';

/** What `stats` gives. `variance` and `stdev` are those of the population. */
export interface Stats {
  readonly count: number;
  readonly sum: number;
  readonly mean: number;
  readonly min: number;
  readonly max: number;
  readonly variance: number;
  readonly stdev: number;
  readonly sampleVariance: number;
  readonly sampleStdev: number;
}

export interface Histogram {
  readonly edges: number[];
  readonly counts: number[];
}

/** @internal */
export async function sum(run: ActionRun): Promise<number> {
  return (await run.partials<number>({ native: 'sum' }, run.constant(0))).reduce((a, b) => a + b, 0);
}

/** @internal */
export async function stats(run: ActionRun): Promise<Stats> {
  const partials = await run.partials<Moments>({ native: 'moments' }, run.constant(noMoments()));
  const { count, sum, spread, min, max } = partials.reduce(mergeMoments, noMoments());
  const [variance, sampleVariance] = [spread / count, count > 1 ? spread / (count - 1) : Number.NaN];
  return {
    count,
    sum,
    mean: count === 0 ? 0 : sum / count,
    min,
    max,
    variance,
    stdev: Math.sqrt(variance),
    sampleVariance,
    sampleStdev: Math.sqrt(sampleVariance),
  };
}

/** @internal */
export async function histogram(run: ActionRun, buckets: number | readonly number[]): Promise<Histogram> {
  const edges =
    typeof buckets === 'number'
      ? await evenEdges(run, requireInteger('the number of buckets', buckets, 1, 1e6))
      : Array.isArray(buckets)
        ? buckets
        : [];
  if (
    typeof buckets !== 'number' &&
    (edges.length < 2 || !edges.every((edge, at) => at === 0 || edge > edges[at - 1]))
  ) {
    throw new RangeError(
      `histogram takes a number of buckets, or two or more edges in rising order, not ${show(buckets)}`,
    );
  }
  const width = typeof buckets === 'number' ? (edges[edges.length - 1] - edges[0]) / buckets : 0;
  const counts: number[] = new Array(edges.length - 1).fill(0);
  for (const partial of await run.partials<number[]>(
    { native: 'histogram', arg: { edges, width } },
    run.constant(counts),
  )) {
    for (let at = 0; at < counts.length; at++) counts[at] += partial[at];
  }
  return { edges, counts };
}

async function evenEdges(run: ActionRun, buckets: number): Promise<number[]> {
  const action = { kind: 'fold', add: { native: 'extent' }, zero: run.constant(noMoments()) } as const;
  const partials = await run.records<Moments>(await run.scheduler.run(run.call, run.root, action, { isSilent: true }));
  const { count, min, max } = partials.reduce(mergeMoments, noMoments());
  if (count === 0 || !Number.isFinite(max - min)) {
    throw new RangeError(
      `histogram cannot space its buckets over ${count === 0 ? 'an empty RDD' : 'infinite values'}; pass the edges as an array`,
    );
  }
  const length = min === max ? 1 : buckets;
  return [...Array.from({ length }, (_, at) => min + at * ((max - min) / length)), max];
}
