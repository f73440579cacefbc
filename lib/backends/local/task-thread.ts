import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { plainCodec } from '../../codec/codec.ts';
import type { Attempt, StagePlan, TaskOutcome } from '../../plan/stage.ts';
import { Meter } from '../../runs/usage.ts';
import { TaskWorker } from '../../task/worker.ts';
import { BatchCursor } from './batch-cursor.ts';
import { LocalTable } from './local-table.ts';
import type { FromTask, RunSetup, TaskThreadData, ToTask } from './messages.ts';
import { RunFolder } from './run-folder.ts';

const port = parentPort as MessagePort;
const cursor = new BatchCursor((workerData as TaskThreadData).cursor);
const outcomes: TaskOutcome[] = [];
let worker: TaskWorker;
let plan: StagePlan;
let running: Attempt | undefined;

function setUp({ home, record, script }: RunSetup): void {
  const meter = new Meter();
  const scratch = new RunFolder(home, record.runId).openScratch(meter);
  worker = new TaskWorker({
    settings: record.settings,
    script,
    scratch,
    table: new LocalTable(),
    spillFolder: join(scratch.root, 'spill'),
    meter,
  });
  // A fault in the job's top-level code comes back with the first attempt.
  worker.load().catch(() => {});
}

function answer(isLast: boolean): void {
  running = undefined;
  port.ref();
  port.postMessage({ outcomes: outcomes.splice(0), isLast } satisfies FromTask);
}

/** The failed task's code may still be running, so the thread is not used again. */
function crash(error: unknown): void {
  if (!running) return;
  outcomes.push(worker.crashed(running, error));
  answer(true);
}

async function runBatch(attempts: readonly Attempt[]): Promise<void> {
  // With nothing to keep the thread alive, a task that waits for ever reaches `beforeExit`.
  port.unref();
  for (const attempt of attempts) {
    if (outcomes.length > 0 && !cursor.advance(outcomes.length)) break;
    running = attempt;
    const outcome = await worker.run(plan, attempt);
    // A rejection that the task left unhandled comes out on this turn, and is then the task's own.
    await setImmediate();
    if (running !== attempt) return;
    outcomes.push(outcome);
    if (outcome.failure) break;
  }
  answer(false);
}

port.on('message', (message: ToTask) => {
  if (message.setup) setUp(message.setup);
  if (message.plan) plan = plainCodec.decode(message.plan);
  if (message.attempts) runBatch(message.attempts);
});

process.on('uncaughtException', crash);
process.on('beforeExit', () => crash(new Error('the task awaits a promise that can never settle')));
