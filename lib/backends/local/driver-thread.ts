import { join } from 'node:path';
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { type Ending, JobRunner } from '../../api/job-runner.ts';
import { messageOf } from '../../base/errors.ts';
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

/** Events other than log lines are passed on in batches, unless a debugger may pause the thread. */
const BATCH_MS = 100;

guardAddOns();
const port = parentPort as MessagePort;
const { inspectPort } = workerData as PoolSize;
const pool = inspectPort === undefined ? new ThreadPool(workerData as PoolSize) : undefined;

port.once('message', async (run: ToDriver) => {
  const { home, record, bundle } = run;
  const inspection =
    inspectPort === undefined ? undefined : new (await import('./inspection.ts')).Inspection(inspectPort, run);
  pool?.setUp({ home, record, script: bundle.worker });
  const folder = new RunFolder(home, record.runId);
  const meter = new Meter();
  const estimate = new AwsEstimate(meter, Date.now());
  const events: RunEvent[] = [];
  const send = (ending?: Ending): void =>
    port.postMessage({ events: events.splice(0), progress: driver.progress, ending } satisfies FromDriver);
  const observe = (event: RunEvent): void => {
    estimate.observe(event);
    events.push(event);
    if (inspection || event.kind === 'log' || event.kind === 'line-end') send();
  };
  const scratch = folder.openScratch(meter);
  const shell = record.settings.isShell ? (await import('./shell-inbox.ts')).shellOn(port) : undefined;
  const driver = new JobRunner(
    {
      record,
      script: bundle.driver,
      code: inspection?.code,
      scratch,
      journal: new JournalFile(folder, record.resumes),
      reusedJournal: record.settings.reuse ? reusedJournal(folder, record.settings.reuse) : undefined,
      table: new LocalTable(meter),
      // Stopping a local run stops its driver.
      registry: { folder: join(home, 'models'), isRunning: async () => true },
      sequencer: inspection?.sequencer ?? (pool as ThreadPool),
      meter,
      observe,
    },
    shell,
  );
  if (pool) pool.onWarning = (text) => driver.journal.report({ kind: 'warning', text });
  // Waiting for a request to stop must not keep the thread alive.
  port.on('message', (message) => message === 'stop' && driver.fail(new Error('the run was cancelled'))).unref();
  setInterval(() => events.length > 0 && send(), BATCH_MS).unref();
  process.on('beforeExit', () => driver.onStuck());
  send(
    await (inspection?.run(driver) ?? driver.run()).catch(
      (error: unknown): Ending => ({ status: 'failed', error: plainReport(messageOf(error)) }),
    ),
  );
});
