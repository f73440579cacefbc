import { inspect, stripVTControlCharacters } from 'node:util';
import {
  distinctIn,
  emptySketch,
  fieldsOf,
  mergeSketches,
  mergeTableSketches,
  type TableSketch,
} from '../../plan/sketches.ts';
import type { ActionRun } from './actions.ts';

/** The actions for a first look at data. */

const MAX_CELL_LENGTH = 40;

/** What `describe` says of one field. */
export interface FieldSummary {
  /** Such as `"number"`, or `"number | string"` for a mix. */
  readonly type: string;
  /** Of the records that have a value here. */
  readonly count: number;
  /** Of the others: it is null, undefined or absent. */
  readonly nulls: number;
  /** For numbers, strings, booleans and dates. */
  readonly min?: unknown;
  readonly max?: unknown;
  /** Within about 2%. */
  readonly distinct: number;
}

/** @internal */
export async function describe(run: ActionRun): Promise<Record<string, FieldSummary>> {
  const empty: TableSketch = { records: 0, fields: new Map() };
  const partials = await run.partials<TableSketch>({ native: 'tableSketch' }, run.constant(empty));
  const { records, fields } = partials.reduce(mergeTableSketches, empty);
  return Object.fromEntries(
    Array.from(fields, ([name, { types, count, min, max, distinct }]) => [
      name,
      {
        type: [...types].sort().join(' | ') || 'null',
        count,
        nulls: records - count,
        ...(min !== undefined && { min, max }),
        distinct: Math.min(count, distinctIn(distinct)),
      },
    ]),
  );
}

/** @internal */
export async function countApproxDistinct(run: ActionRun, relativeSd: number): Promise<number> {
  const empty = emptySketch(relativeSd);
  const partials = await run.partials<Uint8Array>({ native: 'sketch' }, run.constant(empty));
  return distinctIn(partials.reduce(mergeSketches, empty));
}

/** On one line, and with nothing that a terminal would act on. */
function cellOf(value: unknown): string {
  const text = typeof value === 'string' ? value : inspect(value, { depth: 1, breakLength: Infinity, compact: true });
  const characters = [
    ...stripVTControlCharacters(text.slice(0, 1000)).replace(/\p{Cc}/gu, (each) => inspect(each).slice(1, -1)),
  ];
  return characters.length > MAX_CELL_LENGTH
    ? `${characters.slice(0, MAX_CELL_LENGTH - 1).join('')}…`
    : characters.join('');
}

/** `records` has one more than `shown` if the RDD has. */
export function tableOf(records: readonly unknown[], shown: number): string {
  if (records.length === 0) return '(no records)';
  const rows = records.slice(0, shown).map((record) => new Map(fieldsOf(record)));
  const columns = [...new Set(rows.flatMap((row) => [...row.keys()]))].map((name) => {
    const cells = [cellOf(name), ...rows.map((row) => (row.has(name) ? cellOf(row.get(name)) : ''))];
    const width = cells.reduce((most, cell) => Math.max(most, cell.length), 0);
    const isNumeric = rows.every((row) => ['number', 'bigint'].includes(typeof (row.get(name) ?? 0)));
    return cells
      .map((cell) => (isNumeric ? cell.padStart(width) : cell.padEnd(width)))
      .toSpliced(1, 0, '─'.repeat(width));
  });
  const lines = (columns[0] ?? []).map((_, line) =>
    columns
      .map((column) => column[line])
      .join('  ')
      .trimEnd(),
  );
  return [
    ...lines,
    ...(records.length > shown ? [shown === 1 ? '(the first record)' : `(the first ${shown} records)`] : []),
  ].join('\n');
}
