import { DriverParameters } from '../parameters/driver/driver-parameters.ts';
import type { Progress } from '../runs/record.ts';
import { addUsage } from '../runs/usage.ts';
import { parameterHost } from './parameter-host.ts';
import type { DriverPorts } from './ports.ts';
import { Scheduler } from './scheduler.ts';
import { Session } from './session.ts';
import { StageRunner } from './stage-runner.ts';

/** The ways in which a pass can be ended from within. The job cannot catch either. */
export interface Exits {
  /** For a fault of the engine's or its backend's. It never resolves. */
  abort(error: unknown): Promise<never>;
  /** For one of the job's. */
  fail(error: unknown): void;
}

/**
 * The engine behind one pass through a job's function. Each part uses only those made before it: the scheduler plans
 * the job's stages and the parameter store its own, and both hand them to the one stage runner.
 */
export class Driver {
  readonly session: Session;
  readonly parameters: DriverParameters;
  readonly scheduler: Scheduler;
  private readonly stages: StageRunner;

  constructor(ports: DriverPorts, exits: Exits) {
    this.session = new Session(ports, exits.abort);
    this.stages = new StageRunner(this.session);
    this.parameters = new DriverParameters(parameterHost(this.session, this.stages, exits.fail));
    this.scheduler = new Scheduler(this.session, this.stages, this.parameters);
  }

  get progress(): Progress {
    const { progress } = this.stages.rounds;
    return { ...progress, usage: addUsage({ ...progress.usage }, this.session.journal.usage) };
  }

  /** Does what waited for a next stage, when the job has succeeded. */
  finish(): Promise<unknown> {
    const { session } = this;
    this.stages.rounds.showLastLines();
    return session.enqueue(() => session.journal.afterCommit(() => session.collectGarbage(true)));
  }

  /** Ends this pass, and stores the start of the next. */
  startOver(warning: string): Promise<void> {
    return this.session.journal.startOver(warning, this.stages.rounds.progress.usage);
  }

  /** No further operation starts, and no running task is waited for. */
  halt(): void {
    this.stages.rounds.showLastLines();
    this.session.halt();
    this.session.ports.sequencer.abandon();
  }
}
