import { requireInteger } from '../../base/errors.ts';
import { seededRandom } from '../../base/random.ts';
import type { ActionRun } from './actions.ts';

const MAX_TAKE_SAMPLE = 10_000_000;

/** Counts the records, draws rows, and fetches just those. */
export async function takeSample<T>(
  run: ActionRun,
  withReplacement: boolean,
  wanted: number,
  seed: number,
): Promise<T[]> {
  if (requireInteger('the size of a sample', wanted, 0) === 0) return [];
  const counts = await run.scheduler.values<number>(run.call, run.root, { kind: 'count' }, { isSilent: true });
  const total = counts.reduce((sum, count) => sum + count, 0);
  const size = withReplacement && total > 0 ? wanted : Math.min(wanted, total);
  requireInteger('the size of a sample', size, 0, MAX_TAKE_SAMPLE);
  const random = seededRandom(seed);
  const drawn = new Set<number>();
  const rows = Float64Array.from({ length: size }, (_, at) => {
    if (withReplacement) return Math.floor(random() * total);
    // Floyd's algorithm.
    const last = total - size + at;
    const draw = Math.floor(random() * (last + 1));
    const row = drawn.has(draw) ? last : draw;
    drawn.add(row);
    return row;
  }).sort();
  let [next, start] = [0, 0];
  const arg = counts.map((count) => {
    const own: number[] = [];
    while (next < size && rows[next] < start + count) own.push(rows[next++] - start);
    start += count;
    return own;
  });
  const sample = await run
    .derive({
      kind: 'records',
      operator: 'flatMap',
      f: { native: 'pickRows', arg },
      keepsKeys: false,
    })
    .collect<T>();
  for (let at = sample.length - 1; at > 0; at--) {
    const other = Math.floor(random() * (at + 1));
    [sample[at], sample[other]] = [sample[other], sample[at]];
  }
  return sample;
}
