import { AsyncLocalStorage } from 'node:async_hooks';
import { type ErrorReport, UsageError } from '../base/errors.ts';
import { systemRandom } from '../base/random.ts';
import { Halted } from '../driver/journal/journal.ts';
import type { DriverPorts } from '../driver/ports.ts';
import { isOutsideReplay, Session } from '../driver/session.ts';
import { DriverParameters } from '../parameters/driver/driver-parameters.ts';
import { NamedModels } from '../parameters/driver/named-models.ts';
import { redirectConsole } from '../runs/console.ts';
import { masked } from '../runs/environment.ts';
import type { Progress } from '../runs/record.ts';
import { resultToJson } from '../runs/result.ts';
import { addUsage } from '../runs/usage.ts';
import { Context } from './context.ts';
import { jobApi } from './job-api.ts';
import { ParameterStore } from './parameter-store.ts';

export type Ending =
  | { readonly status: 'succeeded'; readonly resultJson: string }
  | { readonly status: 'failed'; readonly error: ErrorReport };

/** The driver whose job is running now. A process may hold others that are suspended. */
let active: Driver | undefined;
/** The driver whose job set up the code that is running, where a process serves several. */
const owner = new AsyncLocalStorage<Driver>();

function current(): Driver {
  return owner.getStore() ?? (active as Driver);
}

/** Runs a job's function against its journal, in a thread or a Lambda environment that is its own. */
export class Driver {
  readonly session: Session;
  private readonly parameters: DriverParameters;
  private readonly ending: Promise<Ending>;
  private end!: (ending: Ending) => void;
  private crash!: (error: unknown) => void;
  private isEnding = false;

  constructor(ports: DriverPorts) {
    this.ending = new Promise((resolve, reject) => {
      this.end = resolve;
      this.crash = reject;
    });
    this.session = new Session(ports, (error) => {
      if (error instanceof Halted)
        this.end({ status: 'failed', error: { message: error.message, stack: error.message } });
      else this.crash(error);
      return new Promise<never>(() => {});
    });
    this.parameters = new DriverParameters(this.session, (error) => this.fail(error));
  }

  get progress(): Progress {
    const { stages, journal } = this.session;
    return { ...stages.progress, usage: addUsage({ ...stages.progress.usage }, journal.usage) };
  }

  /** Gives this driver the process's console, randomness and uncaught errors. */
  activate(): void {
    if (!active) {
      Math.random = () => (isOutsideReplay() ? systemRandom() : current().session.random());
      redirectConsole((line) => current().session.announce({ kind: 'log', ...line }));
      process.removeAllListeners('unhandledRejection').on('unhandledRejection', (error) => current().fail(error));
      process.removeAllListeners('uncaughtException').on('uncaughtException', (error) => current().fail(error));
    }
    active = this;
  }

  /**
   * Replays the journal and carries on to the job's end. It rejects only when the journal cannot be read or written,
   * or with `Superseded`; neither is the job's fault.
   */
  run(): Promise<Ending> {
    this.activate();
    this.session.journal.catchUp().then(() => this.runJob().catch((error: unknown) => this.fail(error)), this.crash);
    return this.ending;
  }

  /** `run`, in a process that other runs use too. What a timer that the job leaves behind does is never put down to them. */
  runApart(): Promise<Ending> {
    return owner.run(this, () => this.run());
  }

  fail(error: unknown): void {
    if (this.isEnding) return;
    this.isEnding = true;
    const { journal, script, ports } = this.session;
    this.session.halt();
    ports.sequencer.abandon();
    const report = masked(script.report(error), ports.record.settings.envNames);
    journal.commitFailure().then(() => this.end({ status: 'failed', error: report }));
  }

  private async runJob(): Promise<void> {
    const { session, parameters } = this;
    const job = await session.script.run(session.tags.hooks, jobApi, session.globals);
    if (typeof job !== 'function') {
      throw new UsageError(
        `the default export of ${session.ports.record.job} is not a function; write: export default async function (ctx) { … }`,
      );
    }
    const named = new NamedModels(parameters);
    const result: unknown = await job(new Context(parameters.scheduler, new ParameterStore(parameters, named)));
    await session.idle();
    const resultJson = resultToJson(result);
    await session.enqueue(() => parameters.finish());
    await named.keepAll();
    if (session.journal.isReplaying) await session.journal.diverged('is the end of the job');
    if (this.isEnding) return;
    this.isEnding = true;
    await session.journal.commit();
    this.end({ status: 'succeeded', resultJson });
  }
}
