import { existsSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Backend } from '../backends/backend.ts';
import { openBackend } from '../backends/open.ts';
import { streamEvents } from '../backends/polling.ts';
import { UsageError } from '../base/errors.ts';
import { documentOf } from '../run-job.ts';
import { toLaunchRequest } from '../run-options.ts';
import type { RunRecord } from '../runs/record.ts';
import type { CommandLine } from './arguments.ts';
import { note, printJson } from './output.ts';
import { commandFor, type Joining, leave, watch } from './run.ts';
import { Status } from './terminal-status.ts';

/** The commands that wait for a run, stop it and carry it on. */

export async function result(line: CommandLine): Promise<number> {
  const backend = await openBackend(line.options);
  const { runId } = await backend.record(line.target);
  return watch(backend, runId, line, { ...(await joinNow(backend, runId)), isResultOnly: true });
}

export async function cancel(line: CommandLine): Promise<number> {
  const backend = await openBackend(line.options);
  const record = await backend.cancel(line.target);
  const { runId, status } = record;
  if (line.json) printJson(await documentOf(backend, record));
  if (status !== 'cancelled') note(`run ${runId} has ${status} already, so there was nothing to cancel`);
  else if (!line.quiet && !record.settings.isShell)
    note(`run ${runId} is cancelled; to carry on from here: ${commandFor('resume', backend, runId)}`);
  return 0;
}

export async function resume(line: CommandLine): Promise<number> {
  const request = toLaunchRequest(line.options);
  const backend = await openBackend(line.options);
  const before = await backend.record(line.target);
  const { runId, settings } = before;
  const joining = await joinNow(backend, runId);
  if (before.backend === 'local' && before.status !== 'succeeded') enter(settings.cwd, runId);
  await backend.resume(runId, request);
  if (hasJobChanged(before))
    note(
      `warning: ${before.job} has changed since the run began, and resume runs it as it was then; --reuse runs it as it is now`,
    );
  if (request.detach) return leave(backend, runId, line);
  const advise = ({ error, progress }: RunRecord): string | undefined =>
    error && error.message === before.error?.message && progress.stages === before.progress.stages
      ? 'the run failed as it did before; resume repeats the original code and arguments'
      : undefined;
  return watch(backend, runId, line, { ...joining, advise });
}

/** The job may open files of its own by relative paths. */
function enter(folder: string, runId: string): void {
  if (!existsSync(folder))
    throw new UsageError(
      `run ${runId} cannot be resumed: it was started in ${folder}, which is gone; restore that folder`,
    );
  process.chdir(folder);
}

function hasJobChanged({ job, settings, startedAtMs }: RunRecord): boolean {
  return (statSync(resolve(settings.cwd, job), { throwIfNoEntry: false })?.mtimeMs ?? 0) > startedAtMs;
}

async function joinNow(backend: Backend, runId: string): Promise<Joining> {
  const recap = new Status();
  const cursor = await streamEvents((at) => backend.events(runId, at), { event: (event) => recap.observe(event) });
  return { cursor, recap };
}
