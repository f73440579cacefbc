import { withMeaning } from '../base/digest.ts';
import type { Call, Captured } from '../closures/closure.ts';
import { type Lineage, layoutOf } from '../plan/lineage.ts';
import type { Partitioning } from '../plan/stage.ts';
import { type KeySample, rangeBounds, sliceCount } from '../shuffle/write/ranges.ts';
import type { StageSource } from './stage-source.ts';

/** The driver's part in a shuffle: where map tasks send each key. */

/** Keys sampled for each partition of a sort. */
const SAMPLES_PER_PARTITION = 400;
const MAX_SAMPLES = 1_000_000;

export async function partitioningOf(
  scheduler: StageSource,
  call: Call,
  node: Lineage,
): Promise<Partitioning<Captured>> {
  const { partitions, placement } = layoutOf(node);
  if (placement) return placement.f ? { kind: 'custom', partitions, f: placement.f } : { kind: 'hash', partitions };
  const distribution = node.definition.kind === 'exchange' ? node.definition.distribution : undefined;
  if (distribution?.kind !== 'range') return { kind: 'roundRobin', partitions };
  const { journal, scratch, codec } = scheduler.session;
  const [input] = node.parents;
  // Three times the even share, so that a partition which is larger than the others is still sampled well.
  const size = Math.ceil(
    (3 * Math.min(MAX_SAMPLES / 3, SAMPLES_PER_PARTITION * partitions)) / Math.max(1, layoutOf(input).partitions),
  );
  // With fewer map tasks, excerpts of input that is sorted already would be too few to place the bounds.
  const mayExcerpt = layoutOf(input).partitions >= partitions;
  const samples =
    partitions === 1
      ? []
      : await scheduler.values<KeySample>(call, input, { kind: 'sampleKeys', size, mayExcerpt }, { isSilent: true });
  const { ascending } = distribution;
  const ranges = partitions * sliceCount(samples, partitions);
  const bytes = codec.encode(rangeBounds(samples, ranges, ascending));
  const bounds = await journal.step(`the bounds of ${node.name}`, () => scratch.put('bounds', bytes));
  return withMeaning({ kind: 'range', partitions: ranges, bounds, ascending }, ['range', ranges, bytes, ascending]);
}
