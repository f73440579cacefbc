import type { SpareTable, Workspace } from '../workspace.ts';

/**
 * Growing a table of keys costs as much as filling it, in copies and page faults. So a worker keeps the last few that
 * it has emptied, for its next tasks.
 */

/** Of one operator's budget, for each spare. */
const SPARE_SHARE = 1 / 8;
const MIN_SPARE_KEYS = 4096;
/** A table that was once much fuller than this would take longer to empty than to grow again. */
const MIN_FULLNESS = 1 / 4;

export function takeSpare(use: string, { spareTables }: Workspace): SpareTable | undefined {
  const spare = spareTables.get(use);
  spareTables.delete(use);
  return spare;
}

/** The caller must be done with `spare`. */
export function keepSpare(use: string, spare: SpareTable, { budgetBytes, spareTables }: Workspace): void {
  const { table, values } = spare;
  if (table.size < MIN_SPARE_KEYS) return;
  const fullness = table.size / table.keys.length;
  const bytes = table.bytes / fullness;
  if (fullness < MIN_FULLNESS || bytes > budgetBytes * SPARE_SHARE) return;
  values?.fill(0);
  table.clear();
  spareTables.set(use, spare, bytes + 8 * (values?.length ?? 0));
}
