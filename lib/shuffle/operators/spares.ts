import type { KeyTable } from '../../keys/key-table.ts';
import type { Workspace } from '../workspace.ts';

/**
 * Growing a table of keys costs as much as filling it, in copies and page faults. So a worker keeps the last few that
 * it has emptied, for its next tasks.
 */

const MAX_SPARES = 3;
/** Of one operator's budget, for each spare. */
const SPARE_SHARE = 1 / 8;
const MIN_SPARE_KEYS = 4096;
/** A table that was once much fuller than this would take longer to empty than to grow again. */
const MIN_FULLNESS = 1 / 4;

/** A table, and perhaps an array with a value for each key. Past `table.size` the array holds nothing of use. */
export interface Room {
  readonly table: KeyTable;
  readonly values?: unknown[];
}

const spares = new Map<string, Room>();

export function takeSpare(use: string): Room | undefined {
  const room = spares.get(use);
  spares.delete(use);
  return room;
}

/** The caller must be done with `room`. */
export function keepSpare(use: string, room: Room, { budgetBytes }: Workspace): void {
  const { table, values } = room;
  if (table.size < MIN_SPARE_KEYS) return;
  const fullness = table.size / table.keys.length;
  if (fullness < MIN_FULLNESS || table.bytes / fullness > budgetBytes * SPARE_SHARE) return;
  values?.fill(0);
  table.clear();
  spares.set(use, room);
  if (spares.size > MAX_SPARES) spares.delete(spares.keys().next().value as string);
}
