import { seededRandom } from '../base/random.ts';
import { DUCKDB_PACKAGE } from '../closures/bundle.ts';
import type { ReadOptions, ReadTarget, Split } from '../formats/format.ts';
import { QUERY_SHARES } from './memory-shares.ts';
import type { TaskScope } from './scope.ts';

/** Lends DuckDB its share of the task's memory while it queries a partition's splits. */
export async function runQuery(
  task: TaskScope,
  partition: number,
  splits: readonly Split[],
  options: ReadOptions,
  target: ReadTarget,
): Promise<void> {
  const { querySplits } = await import('../formats/query/read.ts');
  const memoryBytes = QUERY_SHARES * task.budgetBytes;
  const reservation = task.memory.reserve();
  reservation.resize(memoryBytes);
  await querySplits(splits, options, target, {
    packageFolder: task.packageFolder(DUCKDB_PACKAGE),
    memoryBytes,
    spillFolder: task.spills.path,
    seed: seededRandom(task.settings.seed, -2, partition)(),
  });
  reservation.resize(0);
}
