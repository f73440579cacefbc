import { AsyncLocalStorage } from 'node:async_hooks';
import { type ErrorReport, UsageError } from '../base/errors.ts';
import { systemRandom } from '../base/random.ts';
import { Driver } from '../driver/driver.ts';
import { Halted, type Journal } from '../driver/journal/journal.ts';
import type { DriverPorts } from '../driver/ports.ts';
import { isOutsideReplay, type Session } from '../driver/session.ts';
import { NamedModels } from '../parameters/driver/named-models.ts';
import { masked } from '../runs/environment.ts';
import { type GlobalHandlers, scopedHandlers, takeOverGlobals } from '../runs/globals.ts';
import type { Progress } from '../runs/record.ts';
import { plainReport } from '../runs/record.ts';
import { resultToJson } from '../runs/result.ts';
import { DamagedData } from '../storage/scratch.ts';
import { Context } from './context.ts';
import { jobApi } from './job-api.ts';
import { ParameterStore } from './parameter-store.ts';

export type Ending =
  | { readonly status: 'succeeded'; readonly resultJson: string }
  | { readonly status: 'failed'; readonly error: ErrorReport };

/** What runs in place of a job's function, and outlives errors that would end a job. */
export interface Program {
  run(context: Context, session: Session): Promise<unknown>;
  /** For an error that nothing awaits. */
  onStray(error: unknown): void;
  /** The process has nothing left to wait for. */
  onStuck(): void;
}

/** Data that is lost again and again points to a disk that is failing. */
const MAX_LOSSES = 3;

/** The runner whose job is running now. A process may hold others that are suspended. */
let active: JobRunner | undefined;
/** The runner whose job set up the code that is running, where a process serves several. */
const owner = new AsyncLocalStorage<JobRunner>();

function current(): JobRunner {
  return owner.getStore() ?? (active as JobRunner);
}

/** Runs a job's function against its journal, in a thread or a Lambda environment that is its own. */
export class JobRunner {
  readonly handlers: GlobalHandlers = {
    random: () => (isOutsideReplay() ? systemRandom() : this.driver.session.random()),
    log: (line) => this.driver.session.announce({ kind: 'log', ...line }),
    uncaught: (error) => this.onStray(error),
  };
  private driver: Driver;
  private readonly ending: Promise<Ending>;
  private end!: (ending: Ending) => void;
  private crash!: (error: unknown) => void;
  private isEnding = false;

  constructor(
    private readonly ports: DriverPorts,
    private readonly program?: Program,
  ) {
    this.ending = new Promise((resolve, reject) => {
      this.end = resolve;
      this.crash = reject;
    });
    this.driver = this.newDriver();
  }

  get journal(): Journal {
    return this.driver.session.journal;
  }

  get progress(): Progress {
    return this.driver.progress;
  }

  /** Gives this job the process's console, randomness and uncaught errors. */
  activate(): void {
    if (!active) {
      takeOverGlobals({
        random: () => current().handlers.random(),
        log: (line) => current().handlers.log(line),
        uncaught: (error) => current().handlers.uncaught(error),
      });
    }
    active = this;
  }

  /**
   * Replays the journal and carries on to the job's end. It rejects only when the journal cannot be read or written,
   * or with `Superseded`; neither is the job's fault.
   */
  run(): Promise<Ending> {
    this.activate();
    this.runPass();
    return this.ending;
  }

  /** `run`, in a process that other runs use too. What a timer that the job leaves behind does is never put down to them. */
  runApart(): Promise<Ending> {
    return owner.run(this, () => this.run());
  }

  /** `run`, in a thread that has other work too. It leaves the globals alone, and sets `scopedHandlers` instead. */
  runScoped(): Promise<Ending> {
    scopedHandlers.run(this.handlers, () => this.runPass());
    return this.ending;
  }

  fail(error: unknown): void {
    if (this.isEnding) return;
    this.isEnding = true;
    this.driver.halt();
    const report = masked(this.driver.session.script.report(error), this.ports.record.settings.envNames);
    this.journal.commitFailure().then(() => this.end({ status: 'failed', error: report }));
  }

  /** It is for the backend to call when the process has nothing left to wait for. */
  onStuck(): void {
    if (this.program) this.program.onStuck();
    else this.fail(new Error('the job awaits a promise that can never settle'));
  }

  private onStray(error: unknown): void {
    if (this.program) this.program.onStray(error);
    else this.fail(error);
  }

  private newDriver(): Driver {
    const abort = (error: unknown): Promise<never> => {
      if (error instanceof Halted) this.end({ status: 'failed', error: plainReport(error.message) });
      else if (error instanceof DamagedData) this.startOver(error).catch(this.crash);
      else this.crash(error);
      return new Promise<never>(() => {});
    };
    return new Driver(this.ports, { abort, fail: (error) => this.fail(error) });
  }

  /** The job's function stays suspended in the pass that lost the data, and is run anew. */
  private async startOver({ message }: DamagedData): Promise<void> {
    if (this.isEnding) return;
    if (this.program) return this.fail(new Error(`${message}, and cannot be computed again; start a new shell`));
    if (this.journal.losses === MAX_LOSSES)
      return this.fail(new Error(`${message}; the run has started over ${MAX_LOSSES} times, so check the disk`));
    this.driver.halt();
    const { reuse } = this.ports.record.settings;
    const cause = reuse ? `run ${reuse} no longer has all the data that this job needs (${message})` : message;
    await this.driver.startOver(`${cause}, so the run starts over. What ctx.once has returned stands.`);
    this.driver = this.newDriver();
    this.runPass();
  }

  private runPass(): void {
    const { driver } = this;
    this.journal.open().then(() => this.runJob(driver).catch((error: unknown) => this.fail(error)), this.crash);
  }

  private async runJob(driver: Driver): Promise<void> {
    const { session, parameters, scheduler } = driver;
    const { program } = this;
    const exported = await session.script.run(session.tags.hooks, jobApi, session.globals);
    const job = program ? (context: Context): unknown => program.run(context, session) : exported;
    if (typeof job !== 'function') {
      throw new UsageError(
        `the default export of ${this.ports.record.job} is not a function; write: export default async function (ctx) { … }`,
      );
    }
    const named = new NamedModels(parameters);
    const result: unknown = await job(new Context(scheduler, new ParameterStore(parameters, named)));
    if (driver !== this.driver) return;
    await session.idle();
    const warned = new Set<string>();
    const resultJson = await resultToJson(result, (key, promise) => {
      const site = session.siteOf(promise);
      const origin = site ? `the promise of ${site}` : 'a promise';
      const text = `the job's result holds ${origin} under "${key}"; it was awaited for you, and the job should await it`;
      if (!warned.has(origin)) session.announce({ kind: 'warning', text });
      warned.add(origin);
    });
    await session.idle();
    await driver.finish();
    await named.keepAll();
    if (session.journal.isReplaying) await session.journal.diverged('is the end of the job');
    if (this.isEnding) return;
    this.isEnding = true;
    await session.journal.commit();
    this.end({ status: 'succeeded', resultJson });
  }
}
