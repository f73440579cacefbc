import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { expect, inject } from 'vitest';

import { streamEvents } from '../../lib/backends/polling.ts';
import { root } from './files.ts';

export const backends = inject('endpoint') ? ['local', 'localstack'] : ['local'];

/** Starts `run-job`. `output` grows as it prints, and `ended` resolves to that with the exit status. */
export function startCli(args, { env = {}, cwd = root } = {}) {
  const child = spawn(process.execPath, [join(root, 'dist/run-job.cjs'), ...args.map(String)], {
    cwd,
    env: { ...process.env, ...env },
  });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  return { child, output, ended: once(child, 'close').then(([status]) => ({ ...output, status })) };
}

export function cli(args, options) {
  return startCli(args, options).ended;
}

/** The document of a run, with its standard error added. */
export async function run(on, job, args = [], options = {}) {
  const { stdout, stderr } = await cli([job, '--on', on, '--json', ...args], options);
  expect(stdout, stderr).not.toBe('');
  return { ...JSON.parse(stdout), stderr };
}

/** The result of a run that must succeed. */
export async function resultOf(on, job, args, options) {
  const { status, result, error } = await run(on, job, args, options);
  expect(status, error?.stack).toBe('succeeded');
  return result;
}

/** All the events that a run has stored. */
export async function eventsOf(on, runId) {
  const { openBackend } = await import('../../lib/backends/open.ts');
  const backend = await openBackend({ on });
  const events = [];
  await streamEvents((cursor) => backend.events(runId, cursor), { event: (event) => events.push(event) });
  return events;
}
