import { type Ending, JobRunner } from '../../../api/job-runner.ts';
import type { Script } from '../../../closures/bundle.ts';
import { Superseded } from '../../../driver/journal/journal.ts';
import { type Environment, useEnvironment } from '../../../runs/environment.ts';
import { plainReport } from '../../../runs/record.ts';
import { addUsage } from '../../../runs/usage.ts';
import { Shell } from '../../../shell/shell.ts';
import { describeDriveDeath, describeLauncherDeath, describeMachineFault, STARVED } from '../deaths.ts';
import { DAY_MS, nextExecution, RUN_LIFETIME_DAYS, runFolder } from '../layout.ts';
import { PackageInstaller } from '../packages/install.ts';
import { type DriveEvent, type DriveState, LAUNCHER_RETRIES, refusalIn } from '../protocol.ts';
import { CellTable } from '../services/cell-table.ts';
import type { AwsRecord } from '../services/run-records.ts';
import type { Services } from '../services/services.ts';
import { bucketInbox } from './bucket-inbox.ts';
import { bucketRegistry } from './bucket-registry.ts';
import { historyAfter } from './history.ts';
import { billedSinceMs, divertWarnings, type Invocation, invocationUsage, unlessStuck } from './invocation.ts';
import { type HandBack, StepSequencer } from './step-sequencer.ts';
import { WarmRuns } from './warm-runs.ts';

/** Drive, the Choice after it, and the states that it leads to, a Map's items aside. */
const TRANSITIONS = { stage: 3, drive: 2, continue: 4, succeed: 3, fail: 3 } as const;
/** A second Drive of the same run is ahead. Past this, the state machine's retries wait for it to finish. */
const MAX_RELOADS = 2;
const MAX_STARVED_MS = 3_600_000;
const MAX_ERROR_LENGTH = 16_000;

/** A job's function, suspended between two invocations. */
interface WarmDriver {
  readonly record: AwsRecord;
  readonly env: Environment;
  readonly driver: JobRunner;
  readonly sequencer: StepSequencer;
  ending?: Promise<Ending>;
}

/** The Drive function: it runs the job's function until that needs a stage which has not run. */
export class DriveFunction {
  private readonly drivers = new WarmRuns<WarmDriver>();
  private readonly installer: PackageInstaller;

  constructor(private readonly services: Services) {
    this.installer = new PackageInstaller(services, () => this.drivers.trim(0));
    divertWarnings();
  }

  async handle(event: DriveEvent, invocation: Invocation): Promise<DriveState> {
    const startedAtMs = billedSinceMs();
    const { state, retries } = event;
    const input = { ...state, history: historyAfter(event) };
    if (input.driveError) return this.end(input, failure(describeDriveDeath(input.driveError)));
    if (input.machineError) return this.end(input, failure(describeMachineFault(input.machineError)));
    const { replies = [] } = input;
    const isFruitless = replies.length > 0 && !replies.some(({ outcomes, handover }) => outcomes ?? handover);
    // What a dead launcher left undone goes into the next round. The run fails once a round achieves nothing.
    const dead = isFruitless && replies.find(({ error }) => error && !refusalIn(error));
    if (dead) return this.end(input, failure(describeLauncherDeath(dead)));
    const isStarved = isFruitless && replies.some(({ error }) => error);
    // A fresh execution has no replies to go by.
    const carried = isStarved || input.next === 'continue' ? input.starvedSinceMs : undefined;
    const starvedSinceMs = carried ?? (isStarved ? startedAtMs : undefined);
    if (startedAtMs - (starvedSinceMs ?? startedAtMs) > MAX_STARVED_MS) return this.end(input, failure(STARVED));

    const { meter } = this.services;
    meter.take();
    meter.add(input.usage ?? {});
    meter.add({ stateTransitions: retries });
    for (const { usage } of replies) meter.add(usage ?? { stateTransitions: LAUNCHER_RETRIES.refused + 2 });
    const { run, outcome } = await this.drive(input, invocation);
    if (!outcome) return { ...identity(input), next: run.record.status === 'succeeded' ? 'succeed' : 'fail' };
    meter.add(invocationUsage(invocation, startedAtMs, TRANSITIONS['status' in outcome ? 'succeed' : outcome.next]));
    // What follows the last commit goes into the next Drive's first page.
    const usage = meter.take();
    const progress = { ...run.driver.progress, usage: addUsage(run.driver.progress.usage, usage) };
    if ('status' in outcome) {
      addUsage(progress.usage, { dynamoRequests: 1, dynamoWriteUnits: 1, s3Writes: Number('resultJson' in outcome) });
      return this.end(input, outcome, { progress });
    }
    const { awaitedLine, ...handBack } = outcome;
    const { pages } = run.driver.journal;
    const idle = awaitedLine === undefined ? undefined : { line: awaitedLine, pages, usage };
    // This write is also how Drive learns that the run was cancelled.
    if (!(await this.update(input, { progress, execution: input.execution, ...(input.line && { idle }) })))
      return { ...identity(input), next: 'fail' };
    this.drivers.keep(input.runId, run);
    return {
      ...identity(input),
      ...handBack,
      ...(outcome.next === 'continue' && { execution: nextExecution(input.execution), history: 0 }),
      pages,
      usage: addUsage(usage, meter.take()),
      starvedSinceMs,
    };
  }

  /** There is no outcome when the run has ended, or has been resumed in another execution. */
  private async drive(
    input: DriveState,
    invocation: Invocation,
  ): Promise<{ run: WarmDriver; outcome?: HandBack | Ending }> {
    for (let reloads = 0; ; reloads++) {
      const warm = this.drivers.take(input.runId);
      // An interruption counts as a resume, which shuts out the execution before it. A shell's settings stay as they are.
      if (warm && input.line && warm.record.resumes < input.resumes)
        Object.assign(warm.record, { resumes: input.resumes });
      const isUsable = warm?.record.resumes === input.resumes && !warm.driver.journal.hasUncommitted;
      const run = isUsable ? warm : await this.load(input.runId);
      if (run.record.status !== 'running' || run.record.resumes !== input.resumes) return { run };
      if (Date.now() > run.record.startedAtMs + RUN_LIFETIME_DAYS * DAY_MS) {
        const message = `the run is over ${RUN_LIFETIME_DAYS} days old and its scratch data is expiring; start it again`;
        return { run, outcome: failure(message) };
      }
      try {
        return { run, outcome: await advance(run, input, invocation) };
      } catch (error) {
        if (!(error instanceof Superseded) || reloads === MAX_RELOADS) throw error;
      }
    }
  }

  private async load(runId: string): Promise<WarmDriver> {
    const { services } = this;
    const [record, runCode] = await Promise.all([services.records.get(runId), services.readCode('driver', runId)]);
    const scratch = services.scratch(runCode);
    const sequencer = new StepSequencer(services.rounds(runId), record.settings, () => driver.journal.pages);
    const install = (script: Script): Promise<Script> => this.installer.installAdded(script, runCode.env);
    const driver: JobRunner = new JobRunner(
      {
        record,
        script: await this.installer.install(runCode),
        scratch,
        journal: services.journal(runId),
        reusedJournal: record.settings.reuse ? services.journal(record.settings.reuse) : undefined,
        table: new CellTable(services.table, record),
        registry: bucketRegistry(services, record),
        sequencer,
        meter: services.meter,
        // Observers read the journal.
        observe: () => {},
      },
      record.settings.isShell ? new Shell(bucketInbox(services, runId, sequencer), install) : undefined,
    );
    return { record, env: runCode.env, driver, sequencer };
  }

  private async end(input: DriveState, ending: Ending, changes: Partial<AwsRecord> = {}): Promise<DriveState> {
    const { s3, bucket } = this.services;
    if (ending.status === 'succeeded')
      await s3.write(`${runFolder(bucket, input.runId)}/result.json`, Buffer.from(ending.resultJson));
    const error =
      ending.status === 'failed'
        ? {
            message: ending.error.message.slice(0, MAX_ERROR_LENGTH),
            stack: ending.error.stack.slice(0, MAX_ERROR_LENGTH),
          }
        : undefined;
    await this.update(input, { ...changes, status: ending.status, endedAtMs: Date.now(), error });
    return { ...identity(input), next: ending.status === 'succeeded' ? 'succeed' : 'fail' };
  }

  private update({ runId, resumes }: DriveState, changes: Partial<AwsRecord>): Promise<boolean> {
    return this.services.records.update(runId, { status: 'running', resumes }, changes);
  }
}

async function advance(run: WarmDriver, input: DriveState, invocation: Invocation): Promise<HandBack | Ending> {
  const { journal } = run.driver;
  useEnvironment(run.env);
  run.driver.activate();
  // Another environment has served the run since this one did.
  if (run.ending && journal.pages !== input.pages) await journal.catchUp();
  const handedBack = run.sequencer.begin(input, invocation);
  run.ending ??= run.driver.runApart();
  return unlessStuck(Promise.race([handedBack, run.ending]), () => run.driver.onStuck());
}

function identity({ runId, resumes, execution, history, line }: DriveState): DriveState {
  return { runId, resumes, execution, history, line };
}

function failure(message: string): Ending {
  return { status: 'failed', error: plainReport(message) };
}
