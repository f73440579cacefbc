import { open, url, waitForDebugger } from 'node:inspector';
import type { Ending, JobRunner } from '../../api/job-runner.ts';
import { compileForDebugger } from '../../closures/compile/debuggable.ts';
import { JobScript } from '../../closures/script.ts';
import { followingScope, takeOverGlobals } from '../../runs/globals.ts';
import { bundledCode } from '../../worker/code.ts';
import { allowRelease } from './debugger-release.ts';
import { InlineSequencer } from './inline-sequencer.ts';
import type { ToDriver } from './messages.ts';
import { RunFolder } from './run-folder.ts';
import type { RunHost } from './serve-run.ts';

/** A run under `--inspect`. Its tasks share the driver's thread, so a debugger has one target and needs to know of no workers. */
export class Inspection implements RunHost {
  readonly mayPause = true;
  readonly code: JobScript;
  readonly sequencer: InlineSequencer;
  private readonly runId: string;

  constructor(
    private readonly port: number,
    { home, record, bundle: { driver, worker } }: ToDriver,
  ) {
    this.runId = record.runId;
    this.code = new JobScript(driver, compileForDebugger(driver, 'driver'));
    const tasks = new JobScript(worker, compileForDebugger(worker, 'task'));
    this.sequencer = new InlineSequencer(new RunFolder(home, record.runId), record, bundledCode(tasks));
  }

  async run(driver: JobRunner): Promise<Ending> {
    open(this.port, '127.0.0.1');
    if (!url()) throw new Error(`port ${this.port} is not free for a debugger; choose another with --inspect=PORT`);
    allowRelease(this.runId);
    waitForDebugger();
    takeOverGlobals(followingScope(driver.handlers));
    return driver.runScoped();
  }
}
