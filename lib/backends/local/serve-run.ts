import { join } from 'node:path';
import { type MessagePort, parentPort } from 'node:worker_threads';
import { type Ending, JobRunner, type Program } from '../../api/job-runner.ts';
import { messageOf } from '../../base/errors.ts';
import type { DriverPorts } from '../../driver/ports.ts';
import type { RunEvent } from '../../runs/events.ts';
import { plainReport } from '../../runs/record.ts';
import { Meter } from '../../runs/usage.ts';
import { AwsEstimate } from './estimate.ts';
import { guardAddOns } from './guarded-thread.ts';
import { JournalFile } from './journal-file.ts';
import { LocalTable } from './local-table.ts';
import type { FromDriver, PoolSize, ToDriver } from './messages.ts';
import { reusedJournal } from './reused-run.ts';
import { RunFolder } from './run-folder.ts';
import { ThreadPool } from './thread-pool.ts';

/** What the threads of a job, a shell and a debugged job share. Each has a bundle of its own, so that a job's starts sooner. */

/** Events other than log lines are passed on in batches, unless a debugger may pause the thread. */
const BATCH_MS = 100;

/** How a run's code is run. */
export interface RunHost extends Pick<DriverPorts, 'sequencer' | 'code'> {
  readonly program?: Program;
  readonly mayPause?: boolean;
  run(driver: JobRunner): Promise<Ending>;
}

/** Starts the task threads at once, while the job is still being bundled. */
export function poolHost(size: PoolSize): (run: ToDriver) => RunHost {
  const pool = new ThreadPool(size);
  return ({ home, record, bundle }) => {
    pool.setUp({ home, record, script: bundle.worker });
    const run = (driver: JobRunner): Promise<Ending> => {
      pool.onWarning = (text) => driver.journal.report({ kind: 'warning', text });
      return driver.run();
    };
    return { sequencer: pool, run };
  };
}

/** Waits for this thread's one run, and drives it. */
export function serveRun(hostFor: (run: ToDriver) => RunHost): void {
  guardAddOns();
  const port = parentPort as MessagePort;
  port.once('message', (run: ToDriver) => drive(port, run, hostFor(run)));
}

async function drive(port: MessagePort, { home, record, bundle }: ToDriver, host: RunHost): Promise<void> {
  const folder = new RunFolder(home, record.runId);
  const meter = new Meter();
  const estimate = new AwsEstimate(meter, Date.now());
  const events: RunEvent[] = [];
  const send = (ending?: Ending): void =>
    port.postMessage({ events: events.splice(0), progress: driver.progress, ending } satisfies FromDriver);
  const observe = (event: RunEvent): void => {
    estimate.observe(event);
    events.push(event);
    if (host.mayPause || event.kind === 'log' || event.kind === 'line-end') send();
  };
  const scratch = folder.openScratch(meter);
  const driver = new JobRunner(
    {
      record,
      script: bundle.driver,
      code: host.code,
      scratch,
      journal: new JournalFile(folder, record.resumes),
      reusedJournal: record.settings.reuse ? reusedJournal(folder, record.settings.reuse) : undefined,
      table: new LocalTable(meter),
      // Stopping a local run stops its driver.
      registry: { folder: join(home, 'models'), isRunning: async () => true },
      sequencer: host.sequencer,
      meter,
      observe,
    },
    host.program,
  );
  // Waiting for a request to stop must not keep the thread alive.
  port.on('message', (message) => message === 'stop' && driver.fail(new Error('the run was cancelled'))).unref();
  setInterval(() => events.length > 0 && send(), BATCH_MS).unref();
  process.on('beforeExit', () => driver.onStuck());
  send(
    await host
      .run(driver)
      .catch((error: unknown): Ending => ({ status: 'failed', error: plainReport(messageOf(error)) })),
  );
}
