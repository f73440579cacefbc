import { join } from 'node:path';
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { JobScript } from '../../closures/script.ts';
import { plainCodec } from '../../codec/codec.ts';
import type { Attempt, StagePlan, TaskOutcome } from '../../plan/stage.ts';
import { Meter } from '../../runs/usage.ts';
import { bundledCode } from '../../worker/code.ts';
import { TaskWorker } from '../../worker/worker.ts';
import { BatchCursor } from './batch-cursor.ts';
import { guardAddOns } from './guarded-thread.ts';
import { LocalTable } from './local-table.ts';
import type { FromTask, RunSetup, TaskThreadData, ToTask } from './messages.ts';
import { RunFolder } from './run-folder.ts';

guardAddOns();
const port = parentPort as MessagePort;
const cursor = new BatchCursor((workerData as TaskThreadData).cursor);
let worker: TaskWorker;
let plan: StagePlan;
let isBusy = false;

function setUp({ home, record, script }: RunSetup): void {
  const meter = new Meter();
  const scratch = new RunFolder(home, record.runId).openScratch(meter);
  worker = new TaskWorker({
    settings: record.settings,
    code: bundledCode(new JobScript(script)),
    scratch,
    table: new LocalTable(meter),
    spillFolder: join(scratch.root, 'spill'),
    meter,
    onWarning: () => isBusy || sendWarnings(),
  });
  // A fault in the job's top-level code comes back with the first attempt.
  worker.load().catch(() => {});
}

/** An idle thread has no outcome to carry them. */
function sendWarnings(): void {
  port.postMessage({ warnings: worker.takeWarnings() } satisfies FromTask);
}

async function runBatch(attempts: readonly Attempt[]): Promise<void> {
  // With nothing to keep the thread alive, a task that waits for ever reaches `beforeExit`.
  port.unref();
  isBusy = true;
  const outcomes: TaskOutcome[] = [];
  for (const attempt of attempts) {
    const outcome = await worker.run(plan, attempt, (update) => port.postMessage({ update } satisfies FromTask));
    outcomes.push(outcome);
    if (outcome.failure || outcomes.length === attempts.length || !cursor.advance(outcomes.length)) break;
  }
  isBusy = false;
  port.ref();
  port.postMessage({ outcomes, isLast: worker.hasCrashed } satisfies FromTask);
}

port.on('message', (message: ToTask) => {
  if (message.setup) setUp(message.setup);
  if (message.plan) plan = plainCodec.decode(message.plan);
  if (message.attempts) runBatch(message.attempts);
});

process.on('beforeExit', () => worker.failAsStuck());
