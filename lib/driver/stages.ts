import { hash } from 'node:crypto';
import { basename } from 'node:path';
import { taskFrames } from '../closures/script.ts';
import { plainCodec } from '../codec/codec.ts';
import type { Attempt, StagePlan, TaskFailure, TaskOutcome, TaskOutput } from '../plan/stage.ts';
import type { StageSummary } from '../runs/events.ts';
import { noProgress, type Progress } from '../runs/record.ts';
import { TaskLogBudget } from '../runs/task-logs.ts';
import { addUsage } from '../runs/usage.ts';
import { blobSize } from '../storage/scratch.ts';
import { stopAtCostLimit } from './cost-limit.ts';
import type { Journal } from './journal/journal.ts';
import type { DriverPorts, Round } from './ports.ts';

/** A stage that ran out of attempts. The job may catch it. */
export class StageError extends Error {
  override readonly name: string = 'StageError';
}

export interface StageRequest {
  readonly plan: StagePlan;
  readonly summary: StageSummary;
  readonly partitions: readonly number[];
  /** Runs after the journal is committed and before any task starts. It gets `false` when an earlier driver has done that. */
  beforeTasks(isLive: boolean): Promise<void>;
}

/** What the journal keeps of a round. Logs and statistics are for observers, and go with the events. */
interface RoundRecord {
  readonly resumes: number;
  /** How much of the run's budget for task logs is spent. */
  readonly logged: number;
  readonly outcomes: readonly KeptOutcome[];
}

type KeptOutcome = Omit<TaskOutcome, 'logs' | 'stats'>;

function keptOf({ partition, attempt, output, failure, usage }: TaskOutcome): KeptOutcome {
  const kept = output ? { partition, attempt, output } : { partition, attempt, failure };
  return usage ? { ...kept, usage } : kept;
}

/** Runs stages in rounds of attempts, until every partition has one winner or one has failed too often. */
export class StageRunner {
  /** Of tasks alone: the driver's own usage is the journal's to count. */
  readonly progress: Progress = noProgress();
  private readonly logs = new TaskLogBudget();

  constructor(
    private readonly ports: DriverPorts,
    private readonly journal: Journal,
  ) {}

  /** The winning outputs, in the order of `partitions`. */
  async run(request: StageRequest): Promise<TaskOutput[]> {
    const { stage } = request.summary;
    await stopAtCostLimit(this.journal, this.progress.usage, this.ports.record.settings);
    this.progress.stages++;
    this.progress.tasks += request.partitions.length;
    this.journal.emit({ kind: 'stage', ...request.summary });
    let succeeded = false;
    try {
      const outputs = await this.runRounds(request);
      succeeded = true;
      return request.partitions.map((partition) => outputs.get(partition) as TaskOutput);
    } finally {
      if (!succeeded) this.ports.sequencer.abandon();
      this.journal.emit({ kind: 'stage-end', stage, succeeded });
    }
  }

  private async runRounds({ plan, summary, partitions, beforeTasks }: StageRequest): Promise<Map<number, TaskOutput>> {
    const bytes = plainCodec.encode(plan);
    const label = `${summary.name} at ${basename(summary.site)}`;
    const signature = `${label}\n${hash('sha1', bytes, 'base64')}`;
    const cachedBytes = cachedBytesOf(plan);
    const pending = new Map(partitions.map((partition) => [partition, 0]));
    const failures = new Map<number, number>();
    const outputs = new Map<number, TaskOutput>();
    let isFirst = true;
    while (pending.size > 0) {
      if (!this.journal.isReplaying) await this.journal.commit();
      if (isFirst)
        await beforeTasks(!this.journal.isReplaying && !this.ports.sequencer.hasStarted?.(this.journal.position));
      isFirst = false;
      const attempts = nextAttempts(pending, outputs.size > 0);
      const round = await this.round(signature, {
        step: this.journal.position,
        stage: plan.stage,
        plan: bytes,
        attempts,
        cachedBytes,
      });
      this.logs.spent = round.logged;
      let fatal: StageError | undefined;
      for (const { partition, attempt, output, failure, usage } of round.outcomes) {
        this.progress.attempts++;
        if (usage) addUsage(this.progress.usage, usage);
        if (pending.get(partition) !== attempt) continue;
        if (output) {
          outputs.set(partition, output);
          pending.delete(partition);
          continue;
        }
        const count = (failures.get(partition) ?? 0) + 1;
        failures.set(partition, count);
        pending.set(partition, attempt + 1);
        if (failure && (failure.isPermanent || count >= this.ports.record.settings.attempts)) {
          fatal ??= stageError(`stage ${plan.stage} (${label}), partition ${partition}`, count, failure);
        }
      }
      if (fatal) {
        await this.giveUpUnlessResumed(fatal, round.resumes);
        failures.clear();
      }
    }
    return outputs;
  }

  private async round(signature: string, round: Round): Promise<RoundRecord> {
    const { journal } = this;
    while (!journal.isReplaying) {
      const outcomes = await this.ports.sequencer.run(round);
      if (!outcomes) continue;
      const { stage } = round;
      for (const outcome of outcomes) {
        const { partition, attempt, stats, failure } = outcome;
        for (const event of this.logs.admit(stage, outcome)) journal.report(event);
        const error = failure && { message: failure.message, stack: failure.stack };
        journal.report({ kind: 'task', stage, partition, attempt, stats, error });
      }
      const kept = outcomes.map(keptOf);
      return journal.record(signature, { resumes: this.ports.record.resumes, logged: this.logs.spent, outcomes: kept });
    }
    return journal.replay(signature);
  }

  private async giveUpUnlessResumed(error: StageError, resumesWhenFailed: number): Promise<void> {
    const decision = this.journal.step('the end of a failed stage', () => {
      if (this.ports.record.resumes === resumesWhenFailed) throw error;
    });
    // A replay has only the message, and `error` has the task's frames as well.
    await decision.catch(() => Promise.reject(error));
  }
}

function cachedBytesOf({ nodes }: StagePlan): number {
  let bytes = 0;
  for (const { operator, parents } of nodes) {
    if (operator.kind !== 'cache') continue;
    if (parents.length > 0) return Infinity;
    for (const blob of operator.stored) bytes += blob ? blobSize(blob) : 0;
  }
  return bytes;
}

/** When every task has failed, the fault is probably in the code. One partition then finds that out for them all. */
function nextAttempts(pending: ReadonlyMap<number, number>, hasAnySucceeded: boolean): Attempt[] {
  const attempts = Array.from(pending, ([partition, attempt]) => ({ partition, attempt }));
  return hasAnySucceeded || attempts.some(({ attempt }) => attempt === 0) ? attempts : attempts.slice(0, 1);
}

function stageError(task: string, attempts: number, failure: TaskFailure): StageError {
  const frames = taskFrames(failure);
  const place = /([^\\/(]+:\d+):\d+\)? \[task\]$/.exec(frames[0] ?? '')?.[1];
  const details = [place && ` at ${place}`, attempts > 1 && ` after ${attempts} attempts`].filter(Boolean).join('');
  const error = new StageError(`${task} failed${details}: ${failure.message}`);
  error.stack = [`${error.name}: ${error.message}`, ...frames].join('\n');
  return error;
}
