import { placeFlags } from '../backends/backend.ts';
import { openBackend } from '../backends/open.ts';
import { streamEvents } from '../backends/polling.ts';
import { mapConcurrently } from '../base/concurrency.ts';
import { documentOf } from '../run-job.ts';
import type { RunEvent } from '../runs/events.ts';
import { costUsdOf, type RunRecord, wallMsOf } from '../runs/record.ts';
import type { CommandLine } from './arguments.ts';
import { catchInterrupts } from './interrupts.ts';
import { drained, note, print, printJson } from './output.ts';

/** The commands that only look. They exit with 0 whatever became of the run. */

const RESULTS_AT_ONCE = 16;
const JOB_WIDTH = 60;

export async function list(line: CommandLine): Promise<number> {
  const backend = await openBackend(line.options);
  const records = await backend.list();
  if (line.json) printJson(await mapConcurrently(records, RESULTS_AT_ONCE, (record) => documentOf(backend, record)));
  else if (records.length === 0) note(`there are no runs yet; start one with run-job JOB${placeFlags(backend.place)}`);
  else printTable([['RUN', 'STATUS', 'STARTED', 'TIME', 'STAGES', 'COST', 'JOB'], ...records.map(rowOf)]);
  return 0;
}

export async function status(line: CommandLine): Promise<number> {
  const backend = await openBackend(line.options);
  const record = await backend.record(line.target);
  if (line.json) printJson(await documentOf(backend, record));
  else printTable(factsOf(record));
  return 0;
}

export async function logs(line: CommandLine): Promise<number> {
  const backend = await openBackend(line.options);
  let record = await backend.record(line.target);
  const { runId } = record;
  let count = 0;
  // The document is written as it is read, with the logs first, since a run's status is known only after them.
  const show = (event: RunEvent): void => {
    const text = logLineOf(event);
    if (text === undefined) return;
    if (line.json) process.stdout.write(`${count++ === 0 ? '{"logs":[' : ','}${JSON.stringify(event)}`);
    else print(text);
  };
  const observer = { event: show, drained };
  const signal = line.follow ? catchInterrupts() : undefined;
  if (signal) record = await backend.follow(runId, observer, { signal, leavesOutput: true });
  else await streamEvents((cursor) => backend.events(runId, cursor), observer);
  if (line.json)
    print(`${count === 0 ? '{"logs":[' : ''}],${JSON.stringify(await documentOf(backend, record)).slice(1)}`);
  return signal?.reason ?? 0;
}

function logLineOf(event: RunEvent): string | undefined {
  if (event.kind === 'log') return event.text;
  if (event.kind === 'warning') return `warning: ${event.text}`;
  if (event.kind !== 'task-log' && event.kind !== 'task') return undefined;
  const text =
    event.kind === 'task' ? event.error && `attempt ${event.attempt} failed: ${event.error.message}` : event.text;
  return text === undefined ? undefined : `[stage ${event.stage}, partition ${event.partition}] ${text}`;
}

function rowOf(record: RunRecord): string[] {
  const job = jobOf(record);
  const shortJob = job.length > JOB_WIDTH ? `${job.slice(0, JOB_WIDTH - 1)}…` : job;
  return [
    record.runId,
    record.status,
    startOf(record),
    timeOf(record),
    String(record.progress.stages),
    costOf(record),
    shortJob,
  ];
}

function factsOf(record: RunRecord): string[][] {
  const { progress, settings, resumes, error } = record;
  const limit = settings.maxCostUsd === undefined ? '' : `, with a limit of $${settings.maxCostUsd}`;
  return [
    ['run', record.runId],
    ['job', jobOf(record)],
    ['status', `${record.status}${resumes > 0 ? ' (resumed)' : ''}${record.isCleaned ? ' (cleaned)' : ''}`],
    ['started', startOf(record)],
    ['time', timeOf(record)],
    ['work', `${progress.stages} stages, ${progress.tasks} tasks, ${progress.attempts} finished attempts`],
    ['cost', `${costOf(record)}${settings.pricing.isEstimate ? ' (an estimate of the same job on AWS)' : ''}${limit}`],
    ['seed', String(settings.seed)],
    ...(error ? [['error', error.message]] : []),
  ];
}

/** An argument that a shell would split, or that holds a control character, is shown in quotes. */
function jobOf({ job, settings }: RunRecord): string {
  return [job, ...settings.args].map((word) => (/^[^\s"\p{Cc}]+$/u.test(word) ? word : JSON.stringify(word))).join(' ');
}

/** In this machine's time zone. */
function startOf({ startedAtMs }: RunRecord): string {
  const offsetMs = new Date(startedAtMs).getTimezoneOffset() * 60_000;
  return new Date(startedAtMs - offsetMs).toISOString().slice(0, 19).replace('T', ' ');
}

function timeOf(record: RunRecord): string {
  return `${(wallMsOf(record, Date.now()) / 1000).toFixed(1)} s`;
}

function costOf(record: RunRecord): string {
  return `${record.settings.pricing.isEstimate ? '~' : ''}$${costUsdOf(record).toFixed(4)}`;
}

function printTable(rows: readonly (readonly string[])[]): void {
  const widths = rows[0].map((_, column) => rows.reduce((width, row) => Math.max(width, row[column].length), 0));
  for (const row of rows)
    print(
      row
        .map((cell, column) => cell.padEnd(widths[column]))
        .join('  ')
        .trimEnd(),
    );
}
