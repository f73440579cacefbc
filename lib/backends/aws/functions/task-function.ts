import { rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf, PermanentError } from '../../../base/errors.ts';
import { JobScript } from '../../../closures/script.ts';
import { asBuffer } from '../../../codec/bytes.ts';
import { plainCodec } from '../../../codec/codec.ts';
import type { Attempt, StagePlan, TaskOutcome } from '../../../plan/stage.ts';
import { type Environment, useEnvironment } from '../../../runs/environment.ts';
import { addUsage } from '../../../runs/usage.ts';
import { bundledCode } from '../../../worker/code.ts';
import { TaskWorker } from '../../../worker/worker.ts';
import { PackageInstaller } from '../packages/install.ts';
import type { TaskEvent, TaskReply, TaskRound } from '../protocol.ts';
import { CellTable } from '../services/cell-table.ts';
import type { RoundStore } from '../services/round-store.ts';
import type { Services } from '../services/services.ts';
import { billedSinceMs, divertWarnings, type Invocation, invocationUsage, unlessStuck } from './invocation.ts';
import type { UpdateSender } from './update-sender.ts';
import { WarmRuns } from './warm-runs.ts';

/** Lambda takes a reply of 6 MB, in base64. */
const MAX_REPLY_BYTES = 2 ** 20;

interface WarmRun {
  readonly resumes: number;
  readonly env: Environment;
  readonly worker: TaskWorker;
  lastPlan?: { readonly name: string; readonly plan: StagePlan };
}

interface Ending {
  readonly outcome: TaskOutcome;
  /** The task's code threw outside its own promise, or waits for ever. */
  readonly hasCrashed?: boolean;
}

/** The Task function: one invocation is one attempt at one partition. */
export class TaskFunction {
  private readonly runs = new WarmRuns<WarmRun>(({ worker }) => worker.close());
  private readonly spillFolder = join(tmpdir(), 'kindling-spill');
  private readonly installer: PackageInstaller;

  constructor(
    private readonly services: Services,
    private readonly updates: UpdateSender,
  ) {
    this.installer = new PackageInstaller(services, () => this.runs.trim(0));
    // The environment's disk outlives a process that was killed.
    rmSync(this.spillFolder, { recursive: true, force: true });
    divertWarnings();
  }

  async handle({ round, item, id, channel, replyByMs }: TaskEvent, invocation: Invocation): Promise<TaskReply> {
    const startedAtMs = billedSinceMs();
    const { meter } = this.services;
    meter.take();
    const { outcome, hasCrashed } = await this.attempt(round, item, channel);
    this.updates.end();
    const usage = addUsage(addUsage(meter.take(), outcome.usage ?? {}), invocationUsage(invocation, startedAtMs, 0));
    const bytes = plainCodec.encode({ ...outcome, usage });
    if (!hasCrashed && bytes.length <= MAX_REPLY_BYTES && Date.now() < replyByMs)
      return { outcome: asBuffer(bytes).toString('base64') };
    await this.services.rounds(round.runId).storeOutcome(id, { ...outcome, usage: addUsage(usage, { s3Writes: 1 }) });
    // The failed task's code may still be running, so the process must not serve another. The launcher finds the outcome.
    if (hasCrashed) process.exit(1);
    return {};
  }

  private async attempt(round: TaskRound, item: Attempt, channel: string): Promise<Ending> {
    let run: WarmRun;
    let plan: StagePlan;
    try {
      const warm = this.runs.take(round.runId);
      if (warm?.resumes !== round.resumes) warm?.worker.close();
      run = warm?.resumes === round.resumes ? warm : await this.join(round);
      plan = await planOf(run, round, this.services.rounds(round.runId));
    } catch (error) {
      const message = `the task could not load the job: ${messageOf(error)}`;
      return {
        outcome: { ...item, failure: { message, stack: message, isPermanent: error instanceof PermanentError } },
      };
    }
    useEnvironment(run.env);
    const { worker } = run;
    if (worker.isCrowded) this.runs.trim(0);
    const outcome = await unlessStuck(worker.run(plan, item, this.updates.listenerFor(channel)), () =>
      worker.failAsStuck(),
    );
    this.runs.keep(round.runId, run);
    return { outcome, hasCrashed: worker.hasCrashed };
  }

  private async join({ runId, resumes }: TaskRound): Promise<WarmRun> {
    const { services } = this;
    const runCode = await services.readCode('worker', runId);
    const scratch = services.scratch(runCode);
    const worker = new TaskWorker({
      settings: runCode.run.settings,
      code: bundledCode(new JobScript(await this.installer.install(runCode)), (script) =>
        this.installer.installAdded(script, runCode.env),
      ),
      scratch,
      table: new CellTable(services.table, runCode.run),
      spillFolder: this.spillFolder,
      meter: services.meter,
    });
    return { resumes, env: runCode.env, worker };
  }
}

async function planOf(run: WarmRun, { plan }: TaskRound, store: RoundStore): Promise<StagePlan> {
  if (!('name' in plan)) return store.open(plan);
  if (run.lastPlan?.name !== plan.name) run.lastPlan = { name: plan.name, plan: await store.open(plan) };
  return run.lastPlan.plan;
}
