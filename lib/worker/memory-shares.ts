import type { Action, PlanNode, StagePlan } from '../plan/stage.ts';

/** How `--memory` is shared out. A task's limits follow from its plan alone, so a repeated attempt spills at the same records. */

/** The most that each cache may take. Together they get only what the running task leaves. */
export const CACHE_SHARES = { partitions: 1 / 2, broadcasts: 1 / 5, models: 1 / 3, spares: 1 / 12 } as const;

/** DuckDB counts as this many operators. */
export const QUERY_SHARES = 2;

const MAX_OPERATOR_SHARE = 1 / 5;
/** Broadcasts must fit in any case. Past this they leave the budget behind, rather than make operators crawl. */
const MAX_BROADCAST_SHARE = 3 / 4;

export interface TaskLimits {
  /** What one operator may hold before it spills, and as much again for string views. */
  readonly operatorBytes: number;
  /** What is left when every operator is full: the most that the task may hold of decoded partitions. */
  readonly partitionBytes: number;
}

export function taskLimits(
  plan: Pick<StagePlan, 'nodes' | 'action'>,
  memoryBytes: number,
  broadcastBytes: number,
): TaskLimits {
  const freeBytes = memoryBytes - Math.min(broadcastBytes, MAX_BROADCAST_SHARE * memoryBytes);
  const shares = operatorsAtOnce(plan) + 1;
  const operatorBytes = Math.min(MAX_OPERATOR_SHARE * memoryBytes, freeBytes / shares);
  return { operatorBytes, partitionBytes: freeBytes - shares * operatorBytes };
}

/** How many operators hold data: at the `peak` of computing a node, and while it is `emitting` its records. */
interface Load {
  readonly peak: number;
  readonly emitting: number;
}

function operatorsAtOnce({ nodes, action }: Pick<StagePlan, 'nodes' | 'action'>): number {
  if (action.kind === 'merge') return 1;
  const loads: Load[] = [];
  for (const node of nodes) loads.push(loadOf(node, loads));
  const { peak, emitting } = loads[loads.length - 1];
  return Math.max(peak, emitting + operatorsOf(action));
}

function operatorsOf(action: Action): number {
  if (action.kind === 'shuffle') return action.combiner ? 2 : 1;
  return action.kind === 'foreach' ? 1 : 0;
}

function loadOf({ operator, parents }: PlanNode, loads: readonly Load[]): Load {
  if (operator.kind === 'files' && operator.options.query) return { peak: QUERY_SHARES, emitting: QUERY_SHARES };
  if (parents.length === 0) return { peak: 0, emitting: 0 };
  const [first, second] = parents.map((parent) => loads[parent]);
  switch (operator.kind) {
    case 'combine':
    case 'group':
    case 'cogroup':
    case 'sort':
    case 'partitions':
      return { peak: Math.max(first.peak, first.emitting + 1, second ? second.peak + 1 : 0), emitting: 1 };
    // The second input is buffered, and the first streams past it.
    case 'zip':
    case 'broadcastJoin':
    case 'cartesian':
      return { peak: Math.max(second.peak, second.emitting + 1, first.peak + 1), emitting: first.emitting + 1 };
    // What follows already holds the records of one input while the next is computed.
    case 'union':
    case 'coalesce': {
      const peak = parents.reduce((most, parent) => Math.max(most, loads[parent].peak), 0);
      return { peak, emitting: peak };
    }
    default:
      return first;
  }
}
