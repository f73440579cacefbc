import { constants } from 'node:os';
import { join } from 'node:path';
import type { Backend } from '../../backends/backend.ts';
import { kindlingHome } from '../../backends/local/run-folder.ts';
import { openBackend } from '../../backends/open.ts';
import type { Script } from '../../closures/bundle.ts';
import { documentOf } from '../../run-job.ts';
import { toRunRequest } from '../../run-options.ts';
import type { RunEvent } from '../../runs/events.ts';
import type { CommandLine } from '../arguments.ts';
import { Completion } from './completion.ts';
import { ShellDisplay } from './display.ts';
import { History } from './history.ts';
import { LineReader } from './reader.ts';

/** Ctrl-C ends the shell when it is pressed this often for one line. */
const PRESSES_TO_LEAVE = 3;

async function start({ options }: CommandLine): Promise<{ backend: Backend; runId: string }> {
  const request = toRunRequest('shell', options);
  const backend = await openBackend(options);
  const script: Script = { code: '', sourceMap: '', folder: process.cwd(), modules: {} };
  const bundle = Promise.resolve({ driver: script, worker: script });
  return { backend, runId: await backend.start({ ...request, bundle, isShell: true }) };
}

/** `run-job shell`. */
export async function shell(line: CommandLine): Promise<number> {
  const { backend, runId } = await start(line);
  // The compiler loads while the driver starts.
  const { COMMANDS, Conversation } = await import('./conversation.ts');
  let presses = 0;
  let leave!: (status: number) => void;
  const left = new Promise<number>((resolve) => {
    leave = resolve;
  });
  const completion = new Completion(COMMANDS);
  const reader = new LineReader({
    history: new History(join(kindlingHome(), 'shell-history')),
    complete: (text) => completion.complete(text),
    onInterrupt(): void {
      conversation.interrupt();
      if (++presses === PRESSES_TO_LEAVE) leave(128 + constants.signals.SIGINT);
      else if (presses > 1) display.note('the line has not stopped yet; Ctrl-C once more ends the shell');
    },
  });
  const display = new ShellDisplay(line, runId, (write) => reader.above(write));
  const event = (event: RunEvent): void => {
    display.event(event);
    if (event.kind !== 'line-end') return;
    presses = 0;
    completion.noteEnd(event);
    conversation.noteEnd(event);
  };
  const link = backend.attach(runId, {
    event,
    progress: (record) => display.progress(record),
    drained: display.drained,
  });
  const conversation = new Conversation(reader, display, link);
  process.on('SIGINT', () => reader.interrupt());
  process.once('SIGTERM', () => leave(128 + constants.signals.SIGTERM));
  // To close the terminal at the prompt is to leave.
  process.on('SIGHUP', () => (conversation.isRunning ? leave(128 + constants.signals.SIGHUP) : reader.close()));
  if (!line.quiet) display.note(`run ${runId}`);

  // Nobody else could send the run a line, so it is never left going.
  const outcome = await Promise.race([conversation.run(), left])
    .finally(() => reader.close())
    .catch((error: unknown) => backend.cancel(runId).finally(() => Promise.reject(error)) as Promise<never>);
  const record = typeof outcome === 'number' ? await backend.cancel(runId) : outcome;
  display.ended(record, await documentOf(backend, record));
  if (typeof outcome === 'number') return outcome;
  return record.status === 'succeeded' && (reader.isTerminal || !conversation.hasFailure) ? 0 : 1;
}
