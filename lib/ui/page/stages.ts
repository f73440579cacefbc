import { formatBytes, formatCount, formatDuration, formatInteger, shortPath } from '../../runs/units.ts';
import { type Child, type Column, div, element, orDash, span, table } from './dom.ts';
import type { Fold } from './model.ts';

/** Skew from here on is marked. */
const NOTABLE_SKEW = 2;

export interface StagesProps {
  readonly folds: readonly Fold[];
  readonly selected: Fold | undefined;
  readonly isRunning: boolean;
  select(fold: Fold): void;
}

export function stateOf({ hasFailed, done, tasks }: Fold, isRunning: boolean): string {
  if (hasFailed) return 'failed';
  if (done >= tasks) return 'succeeded';
  return isRunning ? 'running' : 'cancelled';
}

export function passes(fold: Fold): Child {
  return fold.passes > 1 && span('passes', `×${formatInteger(fold.passes)}`);
}

function stageNumbers({ summary, stages, passes: count }: Fold): string {
  return count === 1 ? String(summary.stage) : `${summary.stage}…${stages[stages.length - 1].summary.stage}`;
}

function warning(text: string): Child {
  return span('warning', text);
}

export function stageTable({ folds, selected, isRunning, select }: StagesProps): HTMLElement {
  const progress = (fold: Fold): Child => {
    const bar = element('progress', {
      max: fold.tasks,
      value: fold.done,
      className: stateOf(fold, isRunning),
      title: stateOf(fold, isRunning),
    });
    return div(
      'progress',
      bar,
      `${fold.done < fold.tasks ? `${formatInteger(fold.done)} of ` : ''}${formatInteger(fold.tasks)}`,
    );
  };
  const columns: Column<Fold>[] = [
    { title: '#', isText: true, cell: (fold) => span('faint', stageNumbers(fold)) },
    {
      title: 'Stage',
      isText: true,
      cell: (fold) => element('button', { type: 'button', className: 'name' }, fold.summary.name, passes(fold)),
    },
    {
      title: 'Where',
      isText: true,
      cell: ({ summary }) => element('code', { title: summary.site }, shortPath(summary.site)),
    },
    { title: 'Tasks', isText: true, cell: progress },
    { title: 'Time', cell: (fold) => formatDuration(fold.durationMs) },
    { title: 'Retries', cell: ({ retries }) => (retries > 0 ? warning(formatInteger(retries)) : orDash(0, String)) },
    {
      title: 'Skew',
      hint: 'The most records that a task read, over the mean',
      cell: ({ skew }) =>
        skew >= NOTABLE_SKEW ? warning(`${skew.toFixed(1)}×`) : orDash(skew, () => `${skew.toFixed(1)}×`),
    },
    { title: 'Records in', cell: ({ traffic }) => orDash(traffic.recordsIn, formatCount) },
    { title: 'out', cell: ({ traffic }) => orDash(traffic.recordsOut, formatCount) },
    { title: 'Bytes in', cell: ({ traffic }) => orDash(traffic.bytesIn, formatBytes) },
    { title: 'out', cell: ({ traffic }) => orDash(traffic.bytesOut, formatBytes) },
  ];
  if (folds.some(({ traffic }) => traffic.cellsPulled + traffic.cellsPushed > 0)) {
    columns.push(
      { title: 'Cells pulled', cell: ({ traffic }) => orDash(traffic.cellsPulled, formatCount) },
      { title: 'pushed', cell: ({ traffic }) => orDash(traffic.cellsPushed, formatCount) },
    );
  }
  return table(columns, folds, (fold) => ({
    className: fold === selected ? 'choice selected' : 'choice',
    onclick: () => select(fold),
  }));
}
