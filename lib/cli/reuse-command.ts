import { relative, resolve } from 'node:path';
import { type Place, placeFlags } from '../backends/backend.ts';
import type { RunOptions } from '../run-options.ts';
import type { RunRecord } from '../runs/record.ts';

/** A word as a POSIX shell reads it back. */
function quoted(word: string): string {
  return /^[\w./:@%+=,-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** The command that runs a job as it is now and reuses this run, ready to paste. `given` are this command's flags. */
export function reuseCommand({ runId, job, settings }: RunRecord, place: Place, given: RunOptions): string {
  const { args, cwd, envNames, maxCostUsd } = settings;
  const values = {
    parallelism: given.parallelism,
    memory: given.memory,
    attempts: given.attempts,
    'max-result': given.maxResult,
    'task-timeout': given.taskTimeout,
    'max-cost': maxCostUsd,
  };
  const flags = [
    ...Object.entries(values).flatMap(([flag, value]) => (value === undefined ? [] : ` --${flag} ${value}`)),
    ...envNames.map((name) => ` --env ${name}`),
  ];
  const own = ` --reuse ${runId}${placeFlags(place)}${flags.join('')}`;
  const words = args.map((arg) => ` ${quoted(arg)}`).join('');
  const command = `run-job ${quoted(job)}${args.some((arg) => arg.startsWith('-')) ? `${own} --${words}` : words + own}`;
  return relative(resolve(), cwd) === '' ? command : `cd ${quoted(cwd)} && ${command}`;
}
