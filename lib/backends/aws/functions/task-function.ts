import { rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf, PermanentError } from '../../../base/errors.ts';
import { asBuffer } from '../../../codec/bytes.ts';
import { plainCodec } from '../../../codec/codec.ts';
import type { Attempt, StagePlan, TaskOutcome } from '../../../plan/stage.ts';
import { type Environment, useEnvironment } from '../../../runs/environment.ts';
import { addUsage } from '../../../runs/usage.ts';
import { Scratch } from '../../../storage/scratch.ts';
import { TaskWorker } from '../../../worker/worker.ts';
import { scratchFolder } from '../layout.ts';
import { outcomeKey, type TaskEvent, type TaskOrders, type TaskReply } from '../protocol.ts';
import { CellTable } from '../services/cell-table.ts';
import type { Services } from '../services/services.ts';
import { billedSinceMs, divertWarnings, type Invocation, invocationUsage, unlessStuck } from './invocation.ts';
import { deadAttempt, storedOutcome } from './outcomes.ts';
import { WarmRuns } from './warm-runs.ts';

interface WarmRun {
  readonly resumes: number;
  readonly env: Environment;
  readonly worker: TaskWorker;
  readonly scratch: Scratch;
  lastPlan?: { readonly key: string; readonly plan: StagePlan };
}

interface Ending {
  readonly outcome: TaskOutcome;
  /** The task's code threw outside its own promise, or waits for ever. */
  readonly hasCrashed?: boolean;
  /** The outcome may hold one of the run's `--env` values, so it stays out of the execution's history. */
  readonly hasSecrets?: boolean;
}

/** The Task function: one invocation is one attempt at one partition. */
export class TaskFunction {
  private readonly runs = new WarmRuns<WarmRun>(({ worker }) => worker.close());
  private readonly spillFolder = join(tmpdir(), 'kindling-spill');

  constructor(private readonly services: Services) {
    // The environment's disk outlives a process that was killed.
    rmSync(this.spillFolder, { recursive: true, force: true });
    divertWarnings();
  }

  async handle({ orders, item, retries, death }: TaskEvent, invocation: Invocation): Promise<TaskReply> {
    const startedAtMs = billedSinceMs();
    const { s3, bucket, meter } = this.services;
    const scratch = new Scratch(s3, scratchFolder(bucket, orders.runId));
    meter.take();
    if (death && (await storedOutcome(scratch, orders.step, item.partition))) return { item, retries };
    const { outcome, hasCrashed, hasSecrets }: Ending = death
      ? { outcome: deadAttempt(item, death) }
      : await this.attempt(orders, item);
    // In a Distributed Map, where no outcome is inline, starting the item's execution is a transition too.
    const transitions = retries + (orders.inlineLimit === 0 ? 2 : 1);
    const usage = addUsage(
      addUsage(meter.take(), outcome.usage ?? {}),
      invocationUsage(invocation, startedAtMs, transitions),
    );
    const bytes = plainCodec.encode({ ...outcome, usage });
    if (!hasCrashed && !hasSecrets && (bytes.length * 4) / 3 <= orders.inlineLimit)
      return { item, retries, outcome: asBuffer(bytes).toString('base64') };
    await s3.write(
      scratch.pathOf(outcomeKey(orders.step, item.partition, outcome.output ? 'output' : 'failure')),
      plainCodec.encode({ ...outcome, usage: addUsage(usage, { s3Writes: 1 }) }),
    );
    // The failed task's code may still be running, so the process must not serve another. Drive finds the outcome.
    if (hasCrashed) process.exit(1);
    return { item, retries };
  }

  private async attempt(orders: TaskOrders, item: Attempt): Promise<Ending> {
    let run: WarmRun;
    let plan: StagePlan;
    try {
      const warm = this.runs.take(orders.runId);
      if (warm?.resumes !== orders.resumes) warm?.worker.close();
      run = warm?.resumes === orders.resumes ? warm : await this.join(orders);
      plan = await planOf(run, orders);
    } catch (error) {
      const message = `the task could not load the job: ${messageOf(error)}`;
      return {
        outcome: { ...item, failure: { message, stack: message, isPermanent: error instanceof PermanentError } },
      };
    }
    useEnvironment(run.env);
    const { worker } = run;
    if (worker.isCrowded) this.runs.trim(0);
    const outcome = await unlessStuck(worker.run(plan, item), () => worker.failAsStuck());
    this.runs.keep(orders.runId, run);
    return { outcome, hasCrashed: worker.hasCrashed, hasSecrets: Object.keys(run.env).length > 0 };
  }

  private async join({ runId, resumes }: TaskOrders): Promise<WarmRun> {
    const { services } = this;
    const kit = await services.readKit('worker', runId);
    const scratch = services.scratch(kit);
    const worker = new TaskWorker({
      settings: kit.run.settings,
      script: kit.script,
      scratch,
      table: new CellTable(services.table, kit.run),
      spillFolder: this.spillFolder,
      meter: services.meter,
    });
    return { resumes, env: kit.env, worker, scratch };
  }
}

async function planOf(run: WarmRun, { plan }: TaskOrders): Promise<StagePlan> {
  if ('base64' in plan) return plainCodec.decode(Buffer.from(plan.base64, 'base64'));
  if (run.lastPlan?.key !== plan.key) {
    run.lastPlan = {
      key: plan.key,
      plan: plainCodec.decode(await run.scratch.storage.read(run.scratch.pathOf(plan.key))),
    };
  }
  return run.lastPlan.plan;
}
