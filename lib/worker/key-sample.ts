import { seededRandom } from '../base/random.ts';
import { estimateItems } from '../codec/size.ts';
import { COMPRESSED_NAME } from '../formats/compression/compression.ts';
import type { Split } from '../formats/format.ts';
import type { Action, PlanNode } from '../plan/stage.ts';
import type { PairConsumer } from '../shuffle/workspace.ts';
import type { KeySample, RangeBound } from '../shuffle/write/ranges.ts';
import { inColumnsTo } from './batching.ts';
import { Computation } from './compute.ts';
import type { TaskScope } from './scope.ts';

/** A large split is sampled in this many evenly spaced excerpts, which together are this share of it. */
const EXCERPTS = 8;
const EXCERPTS_SHARE = 1 / 16;
const MIN_EXCERPTED_BYTES = 16 * 2 ** 20;

/** A reservoir sample of a partition's keys. It only balances a sort, whose answer is the same for any sample. */
export async function sampleKeys(
  task: TaskScope,
  { size, mayExcerpt }: Extract<Action, { kind: 'sampleKeys' }>,
): Promise<KeySample> {
  const { codec, partition, plan } = task;
  const random = seededRandom(partition);
  const sampled: RangeBound[] = [];
  let [count, bytes, scale] = [0, 0, 1];
  // The next row to enter the sample is drawn ahead (Li's Algorithm L), which spares a draw for every row.
  let threshold = 1;
  let nextRow = size - 1;
  const skipAhead = (): void => {
    threshold *= Math.exp(Math.log(1 - random()) / size);
    nextRow += Math.floor(Math.log(1 - random()) / Math.log(1 - threshold)) + 1;
  };
  skipAhead();
  const sample: PairConsumer = (keys, values) => {
    const bound = (row: number): RangeBound => [codec.decode(codec.encode(keys[row - count])), partition, row * scale];
    for (let row = count; row < Math.min(size, count + keys.length); row++) sampled.push(bound(row));
    for (; nextRow < count + keys.length; skipAhead()) sampled[Math.floor(random() * size)] = bound(nextRow);
    count += keys.length;
    bytes += estimateItems(keys) + estimateItems(values);
  };
  const excerpt = (splits: Split[]): Split[] => {
    const excerpts = splits.flatMap(excerptsOf);
    if (excerpts.length > splits.length) scale = bytesOfSplits(splits) / bytesOfSplits(excerpts);
    return excerpts;
  };
  const computation = new Computation(task, mayExcerpt && plan.nodes.every(goesByRecord) ? excerpt : undefined);
  await computation.run(plan.nodes.length - 1, partition, inColumnsTo(sample));
  return { count: count * scale, bytes: bytes * scale, sampled };
}

/** True when each of its records follows from one record of a file, whichever others are read. */
function goesByRecord({ operator }: PlanNode): boolean {
  if (operator.kind === 'files') return ['text', 'csv', 'json', 'libsvm'].includes(operator.options.format);
  return operator.kind === 'records' && !('native' in operator.f && ['index', 'uniqueId'].includes(operator.f.native));
}

export function excerptsOf(split: Split): Split[] {
  const stride = Math.floor((split.end - split.start) / EXCERPTS);
  if (stride * EXCERPTS < MIN_EXCERPTED_BYTES || COMPRESSED_NAME.test(split.file.path)) return [split];
  return Array.from({ length: EXCERPTS }, (_, at) => {
    const start = split.start + at * stride;
    return { ...split, start, end: start + Math.floor(stride * EXCERPTS_SHARE) };
  });
}

export function bytesOfSplits(splits: readonly Split[]): number {
  return splits.reduce((sum, { start, end }) => sum + end - start, 0);
}
