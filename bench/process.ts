import { execFile, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { installedPath } from '../lib/base/installation.ts';
import { DATA_FOLDER } from './data.ts';

export interface Measurement {
  /** Of the whole process, unless the workload timed a part of itself. */
  readonly seconds: number;
  readonly answer: readonly number[];
}

export interface Finished {
  readonly seconds: number;
  readonly stdout: string;
  readonly stderr: string;
}

export class OutOfTime extends Error {}

export function timeProcess(
  command: string,
  args: readonly string[],
  env: NodeJS.ProcessEnv = {},
  limitSeconds?: number,
): Finished {
  const start = performance.now();
  const { status, stdout, stderr, error } = spawnSync(command, args, {
    encoding: 'utf8',
    env: { ...process.env, ...env },
    maxBuffer: 2 ** 28,
    timeout: limitSeconds && Math.ceil(1000 * limitSeconds),
  });
  if (error && 'code' in error && error.code === 'ETIMEDOUT')
    throw new OutOfTime(`${command} ran for over ${limitSeconds} s`);
  if (status !== 0) throw new Error(`${command} failed: ${error?.message ?? stderr.slice(-3000)}`);
  return { seconds: (performance.now() - start) / 1000, stdout, stderr };
}

export function toMeasurement({ seconds, stdout }: Finished): Measurement {
  return { seconds, ...JSON.parse(stdout.slice(stdout.indexOf('{'))) };
}

const KINDLING_ENV = { KINDLING_HOME: join(DATA_FOLDER, 'home') };

/** `job` is a name in `bench/jobs`, or a file. */
function kindlingCommand(job: string, args: readonly string[]): string[] {
  const file = job.endsWith('.ts') ? job : installedPath('bench', 'jobs', `${job}.ts`);
  return [installedPath('dist', 'run-job.cjs'), file, '--quiet', ...args];
}

/** Runs one of `bench/jobs` as a user would. `nodeFlags` come before the command. */
export function runKindling(job: string, args: readonly string[], nodeFlags: readonly string[] = []): Finished {
  return timeProcess(process.execPath, [...nodeFlags, ...kindlingCommand(job, args)], KINDLING_ENV);
}

/** The seconds until `copies` processes, started together, have each run the job. */
export async function timeSideBySide(copies: number, job: string, args: readonly string[]): Promise<number> {
  const start = performance.now();
  const env = { ...process.env, ...KINDLING_ENV };
  const run = (): Promise<unknown> => promisify(execFile)(process.execPath, kindlingCommand(job, args), { env });
  await Promise.all(Array.from({ length: copies }, run));
  return (performance.now() - start) / 1000;
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export function printRow(cells: readonly string[]): void {
  console.log(`| ${cells.join(' | ')} |`);
}

export function printHeader(cells: readonly string[]): void {
  printRow(cells);
  printRow(cells.map(() => '---'));
}
