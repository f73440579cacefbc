import { join } from 'node:path';
import { plainCodec } from '../../codec/codec.ts';
import type { Round, Sequencer } from '../../driver/ports.ts';
import type { StagePlan, TaskOutcome, TaskUpdate } from '../../plan/stage.ts';
import type { RunRecord } from '../../runs/record.ts';
import { Meter } from '../../runs/usage.ts';
import type { WorkerCode } from '../../worker/code.ts';
import { TaskWorker } from '../../worker/worker.ts';
import { LocalTable } from './local-table.ts';
import type { RunFolder } from './run-folder.ts';

/** How long finished tasks may wait before the driver records them. */
const REPORT_MS = 250;

/** Runs attempts one at a time in the driver's own thread, which is where a test's mocks and a debugger are. */
export class InlineSequencer implements Sequencer {
  private readonly worker: TaskWorker;
  private running: Round | undefined;

  constructor(folder: RunFolder, { settings }: RunRecord, code: WorkerCode) {
    const meter = new Meter();
    const scratch = folder.openScratch(meter);
    const spillFolder = join(scratch.root, 'spill');
    const table = new LocalTable(meter);
    this.worker = new TaskWorker({ settings, code, scratch, table, spillFolder, meter, sharesThread: true });
  }

  async run(round: Round, onUpdates: (updates: readonly TaskUpdate[]) => void): Promise<TaskOutcome[]> {
    const plan = plainCodec.decode<StagePlan>(round.plan);
    const outcomes: TaskOutcome[] = [];
    const dueAtMs = performance.now() + REPORT_MS;
    this.running = round;
    // Retries go first, so that a fault in the code ends the stage soon.
    for (const attempt of round.attempts.toSorted((a, b) => b.attempt - a.attempt)) {
      const outcome = await this.worker.run(plan, attempt, (update) => this.running === round && onUpdates([update]));
      if (this.running !== round) return new Promise<never>(() => {});
      outcomes.push(outcome);
      if (outcome.failure || performance.now() >= dueAtMs) break;
    }
    return outcomes;
  }

  abandon(): void {
    this.running = undefined;
  }

  isOutOfTime(): boolean {
    return false;
  }

  async suspend(): Promise<void> {}

  /** Frees what the worker has cached. */
  close(): void {
    this.worker.close();
  }
}
