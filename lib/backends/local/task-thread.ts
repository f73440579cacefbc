import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { plainCodec } from '../../codec/codec.ts';
import type { Attempt, StagePlan, TaskOutcome } from '../../plan/stage.ts';
import { Meter } from '../../runs/usage.ts';
import { TaskWorker } from '../../worker/worker.ts';
import { BatchCursor } from './batch-cursor.ts';
import { LocalTable } from './local-table.ts';
import type { FromTask, RunSetup, TaskThreadData, ToTask } from './messages.ts';
import { RunFolder } from './run-folder.ts';

/** A turn of the event loop is a fair part of a task that is quicker than this. */
const TINY_TASK_MS = 0.25;

const port = parentPort as MessagePort;
const cursor = new BatchCursor((workerData as TaskThreadData).cursor);
const outcomes: TaskOutcome[] = [];
let worker: TaskWorker;
let plan: StagePlan;
let running: Attempt | undefined;
/** How many of `outcomes` are known to have left no rejection unhandled. One comes out on the next turn. */
let cleared = 0;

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

/**
 * The failed task's code may still be running, so the thread is not used again. When it could be any of several, none
 * is blamed, and the pool runs them again.
 */
function crash(error: unknown): void {
  if (!running) return;
  const isAlone = outcomes.splice(cleared).every(({ partition }) => partition === running?.partition);
  if (isAlone) outcomes.push(worker.crashed(running, error));
  answer(true);
}

async function runBatch(attempts: readonly Attempt[]): Promise<void> {
  // With nothing to keep the thread alive, a task that waits for ever reaches `beforeExit`.
  port.unref();
  cleared = 0;
  for (let isLast = false; !isLast; ) {
    running = attempts[outcomes.length];
    const outcome = await worker.run(plan, running);
    if (!running) return;
    outcomes.push(outcome);
    isLast = outcome.failure !== undefined || outcomes.length === attempts.length;
    const isTiny = (outcome.stats?.durationMs ?? Infinity) < TINY_TASK_MS;
    if (!isLast && isTiny && cursor.advance(outcomes.length)) continue;
    await setImmediate();
    if (!running) return;
    cleared = outcomes.length;
    isLast ||= !cursor.advance(outcomes.length);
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
