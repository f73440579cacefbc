import type { ErrorReport } from '../../base/errors.ts';
import type { Cost, ServiceCost } from '../../runs/cost.ts';
import {
  counted,
  formatBytes,
  formatCount,
  formatDuration,
  formatInteger,
  formatUsd,
  shortPath,
} from '../../runs/units.ts';
import type { RunOverview } from '../api.ts';
import { badge, type Column, card, div, element, orDash, span, table } from './dom.ts';
import type { CacheEvent, RunModel } from './model.ts';

/** The parts of a run's page that keep no state of their own. */

const MAX_CACHES = 20;

export function startTime({ startedAtMs }: RunOverview): string {
  return new Date(startedAtMs).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'medium' });
}

export function heading(run: RunOverview): HTMLElement {
  const facts = [run.runId, startTime(run), ...(run.resumes > 0 ? [`resumed ${counted(run.resumes, 'time')}`] : [])];
  return div(
    'heading',
    element('h1', { title: run.job }, shortPath(run.job)),
    badge(run.status),
    element('code', { title: run.args.join(' ') }, run.args.join(' ')),
    span('note', facts.join(' · ')),
  );
}

export function tiles(run: RunOverview, { traffic, retries, folds, taskMs }: RunModel): HTMLElement {
  const tile = (label: string, value: string, detail: string): HTMLElement =>
    div('tile', div('label', label), div('value', value), div('faint', detail));
  const stages = [...folds.values()].reduce((sum, fold) => sum + fold.passes, 0);
  const tasks = [...folds.values()].reduce((sum, fold) => sum + fold.tasks, 0);
  const spilled = traffic.spilledBytes > 0 ? `, ${formatBytes(traffic.spilledBytes)} spilled` : '';
  return div(
    'tiles',
    tile('Time', formatDuration(run.wallMs), `${formatDuration(taskMs)} in tasks`),
    tile('Stages', formatInteger(stages), `from ${counted(folds.size, 'place')}`),
    tile('Tasks', formatInteger(tasks), counted(retries, 'retry', 'retries')),
    tile('Records in', formatCount(traffic.recordsIn), `${formatBytes(traffic.bytesIn)} read`),
    tile('Records out', formatCount(traffic.recordsOut), `${formatBytes(traffic.bytesOut)} written${spilled}`),
    traffic.cellsPulled + traffic.cellsPushed > 0 &&
      tile('Cells pulled', formatCount(traffic.cellsPulled), `${formatCount(traffic.cellsPushed)} pushed`),
    tile('Cost', formatUsd(run.cost.usd), run.cost.isEstimate ? 'estimate for AWS' : 'at AWS prices'),
  );
}

export function failure({ message, stack }: ErrorReport): HTMLElement {
  const frames = stack.split('\n').filter((line) => line.startsWith('    at '));
  return card(
    'failure',
    'Why it stopped',
    [],
    element('p', {}, message),
    frames.length > 0 && element('pre', {}, frames.join('\n')),
  );
}

export function costCard({ services, usd, source, isEstimate }: Cost): HTMLElement {
  const quantity = (value: number): string =>
    value < 10 ? String(Number(value.toPrecision(2))) : formatInteger(value);
  const columns: Column<ServiceCost>[] = [
    { title: 'Service', isText: true, cell: ({ service }) => service },
    {
      title: 'Used',
      isText: true,
      cell: ({ used }) => used.map((each) => `${quantity(each.quantity)} ${each.unit}`).join(', '),
    },
    { title: '', cell: (row) => row.used.length > 0 && element('progress', { max: usd || 1, value: row.usd }) },
    { title: 'Cost', cell: (row) => formatUsd(row.usd) },
  ];
  const note = span('note', `${isEstimate ? 'an estimate of the same job on AWS, ' : ''}at ${source}`);
  return card(
    'cost',
    'Cost',
    [note],
    div('scroll', table(columns, [...services, { service: 'Total', usd, used: [] }])),
  );
}

export function cacheCard(caches: readonly CacheEvent[]): HTMLElement {
  const columns: Column<CacheEvent>[] = [
    { title: 'RDD', isText: true, cell: ({ name }) => name },
    { title: 'Where', isText: true, cell: ({ site }) => element('code', { title: site }, shortPath(site)) },
    {
      title: 'Partitions',
      cell: ({ storedPartitions: stored, partitions }) =>
        stored > 0 ? `${formatInteger(stored)} of ${formatInteger(partitions)}` : span('faint', 'unpersisted'),
    },
    { title: 'Size', cell: ({ bytes }) => orDash(bytes, formatBytes) },
  ];
  const largest = caches.toSorted((a, b) => b.bytes - a.bytes).slice(0, MAX_CACHES);
  const note = caches.length > MAX_CACHES && span('note', `the largest ${MAX_CACHES}`);
  return card('caches', 'Cached RDDs', [note], div('scroll', table(columns, largest)));
}
