import { type Backend, type Observer, placeFlags } from '../backends/backend.ts';
import { documentOf, startRun } from '../run-job.ts';
import type { RunRecord } from '../runs/record.ts';
import type { CommandLine } from './arguments.ts';
import { catchInterrupts } from './interrupts.ts';
import { drained, note, print, printJson } from './output.ts';
import { reuseCommand } from './reuse-command.ts';
import { Terminal } from './terminal.ts';
import type { Status } from './terminal-status.ts';

/** `run-job JOB`. Like every command, it resolves to the exit status. */
export async function run(line: CommandLine): Promise<number> {
  const { backend, runId } = await startRun(line.target, line.options);
  if (backend.place.on === 'aws' && line.options.parallelism === undefined && !line.quiet) {
    const { parallelism } = (await backend.record(runId)).settings;
    note(`at most ${parallelism} tasks run at once, half of the account's unreserved concurrency; see --parallelism`);
  }
  return line.options.detach ? leave(backend, runId, line) : watch(backend, runId, line);
}

/** A command that acts on a run, ready to paste. */
export function commandFor(verb: string, backend: Backend, runId: string): string {
  return `run-job ${verb} ${runId}${placeFlags(backend.place)}`;
}

/** Says which run has been left going. */
export async function leave(backend: Backend, runId: string, line: CommandLine): Promise<number> {
  if (line.json) printJson(await documentOf(backend, await backend.record(runId)));
  else print(runId);
  if (!line.quiet) noteStillRunning(backend, runId);
  return 0;
}

export interface Joining {
  /** Where the events that are news begin. */
  readonly cursor?: number;
  /** The figures of the events before those. */
  readonly recap?: Status;
  /** Keeps the driver's log lines off standard output. */
  readonly isResultOnly?: boolean;
  /** What to say if the run fails, in place of how to resume it. */
  advise?(record: RunRecord): string | undefined;
}

/** Shows a run until it ends or the user interrupts, and then its result. */
export async function watch(
  backend: Backend,
  runId: string,
  line: CommandLine,
  joining: Joining = {},
): Promise<number> {
  const signal = catchInterrupts();
  const { stdout, stderr } = process;
  // Node prints the debugger's address itself, where the live display would erase it.
  const env = line.options.inspect === undefined ? process.env : { ...process.env, TERM: 'dumb' };
  const terminal = new Terminal(line, { stdout, stderr, env }, joining.recap);
  terminal.started(runId);
  const observer: Observer = {
    event: (event) =>
      terminal.event(joining.isResultOnly && event.kind === 'log' ? { ...event, stream: 'stderr' } : event),
    progress: (record) => terminal.progress(record),
    drained,
  };
  const record = await backend
    .follow(runId, observer, { cursor: joining.cursor, allowedPaths: line.allowedPaths, signal })
    .finally(terminal.stop);
  terminal.progress(record);
  terminal.ended(await documentOf(backend, record));
  if (record.status === 'succeeded') return 0;
  if (record.status === 'running') noteStillRunning(backend, runId);
  // A run that has succeeded is shown as failed when its output cannot be downloaded, and that error has its own remedy.
  else if (!line.quiet && !record.isCleaned && (await backend.record(runId)).status !== 'succeeded') {
    const advice = joining.advise?.(record);
    // A run that failed before its first stage has nothing to save by resuming.
    if (advice || record.progress.stages > 0 || record.status === 'cancelled')
      note(advice ?? `to carry on from here: ${commandFor('resume', backend, runId)}`);
    if (record.status === 'failed' && record.progress.stages > 0)
      note(`after changing the job, to keep its finished stages: ${reuseCommand(record, backend.place, line.options)}`);
  }
  return signal.aborted ? signal.reason : 1;
}

function noteStillRunning(backend: Backend, runId: string): void {
  note(`run ${runId} goes on without this command`);
  note(`  to reattach: ${commandFor('result', backend, runId)}`);
  note(`  to cancel:   ${commandFor('cancel', backend, runId)}`);
}
