import type { Backend } from './backends/backend.ts';
import { openBackend } from './backends/open.ts';
import { runToReuse } from './backends/reusing.ts';
import { type RunOptions, toRunRequest } from './run-options.ts';
import type { RunEvent } from './runs/events.ts';
import { type RunDocument, type RunRecord, toDocument } from './runs/record.ts';

export type { RunOptions };

/** @internal */
export interface StartedRun {
  readonly backend: Backend;
  readonly runId: string;
}

/** @internal */
export async function startRun(file: string, options: RunOptions): Promise<StartedRun> {
  const request = toRunRequest(file, options);
  // The bundler loads and runs while the backend gets ready. A fault in the job is the one to report first.
  const bundle = import('./closures/compile/bundler.ts').then(({ bundleJob }) => bundleJob(file));
  bundle.catch(() => {});
  const backend = await openBackend(options).catch((error: unknown) => bundle.then(() => Promise.reject(error)));
  const reused = options.reuse === undefined ? undefined : await runToReuse(backend, options.reuse, file);
  const seed = reused && options.seed === undefined ? reused.settings.seed : request.seed;
  return { backend, runId: await backend.start({ ...request, seed, reused, bundle }) };
}

/** @internal */
export async function documentOf(backend: Backend, record: RunRecord): Promise<RunDocument> {
  const result: unknown = record.status === 'succeeded' ? JSON.parse(await backend.resultJson(record.runId)) : null;
  return toDocument(record, result, Date.now());
}

/**
 * Runs a job file to its end, and resolves to what `run-job --json` prints. A job that fails or is cancelled still
 * resolves, with that `status`; wrong usage or set-up rejects. The driver's log lines go to this process's console.
 */
export async function runJob(file: string, options: RunOptions = {}): Promise<RunDocument> {
  const { signal, quiet, detach } = options;
  signal?.throwIfAborted();
  const { backend, runId } = await startRun(file, options);
  if (detach) return documentOf(backend, await backend.record(runId));
  const print = (event: RunEvent): void => {
    if (event.kind === 'log' && !quiet) process[event.stream].write(`${event.text}\n`);
  };
  const record = await backend.follow(runId, { event: print }, { signal });
  return documentOf(backend, record.status === 'running' ? await backend.cancel(runId) : record);
}
