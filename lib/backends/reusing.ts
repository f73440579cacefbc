import { resolve } from 'node:path';
import { show, UsageError } from '../base/errors.ts';
import type { RunRecord } from '../runs/record.ts';
import { type Backend, placeFlags } from './backend.ts';

/** The run that `--reuse` names. Throws a `UsageError` where it could not help. */
export async function runToReuse(backend: Backend, wanted: string, job: string): Promise<RunRecord> {
  if (typeof wanted !== 'string' || wanted === '')
    throw new UsageError(`--reuse takes a run's id or "last", not ${show(wanted)}`);
  const isOfJob = (run: RunRecord): boolean => resolve(run.settings.cwd, run.job) === resolve(job);
  const record = wanted === 'last' ? (await backend.list()).find(isOfJob) : await backend.record(wanted);
  const flags = placeFlags(backend.place);
  if (!record)
    throw new UsageError(`there is no run of ${job} to reuse; see run-job list${flags}, or leave --reuse out`);
  const { runId, status, isCleaned } = record;
  if (status === 'running')
    throw new UsageError(
      `run ${runId} cannot be reused: it is still running; wait for it, or run-job cancel ${runId}${flags}`,
    );
  if (isCleaned)
    throw new UsageError(`run ${runId} cannot be reused: run-job clean has removed its data; leave --reuse out`);
  return record;
}
