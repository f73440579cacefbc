import { basename } from 'node:path';
import { taskFrames } from '../closures/script.ts';
import { plainCodec } from '../codec/codec.ts';
import { type Recipe, withInputs } from '../plan/dataset.ts';
import type { Attempt, StagePlan, TaskFailure, TaskOutcome, TaskOutput, TaskUpdate } from '../plan/stage.ts';
import { noProgress, type Progress } from '../runs/record.ts';
import { type LogCheckpoint, TaskLogBudget } from '../runs/task-logs.ts';
import { addUsage } from '../runs/usage.ts';
import { blobSize, DamagedData } from '../storage/scratch.ts';
import { stopAtCostLimit } from './cost-limit.ts';
import { Interrupted, ignoreInterruption } from './interruption.ts';
import type { Round } from './ports.ts';
import type { Session } from './session.ts';

/** A stage that ran out of attempts. The job may catch it. */
export class StageError extends Error {
  override readonly name: string = 'StageError';
}

export interface StageRequest extends Recipe {
  /** A replay must come to the same. */
  readonly fingerprint: string;
  /** Under which another run finds its rounds. */
  readonly key?: string;
  /** Runs after the journal is committed and before any task starts. It gets `false` when an earlier driver has done that. */
  beforeTasks?(isLive: boolean): Promise<void>;
}

export interface FinishedStage {
  readonly stage: number;
  /** Names the run and stage that computed it. */
  readonly origin: string;
  /** Of the winning attempts, in the order of the partitions. */
  readonly outputs: TaskOutput[];
  readonly isReused: boolean;
}

/** The part of a round's record that another run needs to take its stage over. */
export interface StageRecord {
  readonly origin: string;
  readonly ordinal: number;
  readonly outcomes: readonly KeptOutcome[];
}

/** What the journal keeps of a round. Logs and statistics are for observers, and go with the events. */
interface RoundRecord extends StageRecord {
  readonly resumes: number;
  readonly logs: LogCheckpoint;
  readonly isInterrupted?: boolean;
}

type KeptOutcome = Omit<TaskOutcome, 'logs' | 'stats'>;

/** A sequencer may go beyond the attempt that is pending, with a retry or a backup of its own. */
function isAwaited(pending: ReadonlyMap<number, number>, { partition, attempt }: Attempt): boolean {
  return attempt >= (pending.get(partition) ?? Infinity);
}

/** An attempt that is no longer awaited keeps only its usage. */
function keptOf({ partition, attempt, output, failure, usage }: TaskOutcome, isWanted: boolean): KeptOutcome {
  return { partition, attempt, ...(isWanted && (output ? { output } : { failure })), ...(usage && { usage }) };
}

export function labelOf({ name, site }: Recipe['summary']): string {
  return `${name} at ${basename(site)}`;
}

/** Runs stages in rounds of attempts, until every partition has one winner or one has failed too often. */
export class Rounds {
  /** Of tasks alone: the driver's own usage is the journal's to count. */
  readonly progress: Progress = noProgress();
  private readonly logs = new TaskLogBudget();

  constructor(private readonly session: Session) {}

  /** Throws `DamagedData` as soon as a task finds some. */
  async run(request: StageRequest): Promise<FinishedStage> {
    const { journal, ports, settings } = this.session;
    await stopAtCostLimit(journal, this.progress.usage, settings);
    const stage = this.begin(request, false);
    this.progress.tasks += request.partitions.length;
    const plan = { ...request.plan, stage, nodes: withInputs(request.plan.nodes, request.inputs) };
    const origin = `${ports.record.runId} ${journal.pass} ${stage}`;
    let succeeded = false;
    try {
      const winners = await this.runRounds(request, plan, origin);
      succeeded = true;
      const outputs = request.partitions.map((partition) => winners.get(partition) as TaskOutput);
      return { stage, origin, outputs, isReused: false };
    } finally {
      if (!succeeded) ports.sequencer.abandon();
      journal.emit({ kind: 'stage-end', stage, succeeded });
    }
  }

  /** Numbers and shows a stage that another run computed. */
  takeOver(recipe: Omit<Recipe, 'plan'>, origin: string, outputs: TaskOutput[]): FinishedStage {
    const stage = this.begin(recipe, true);
    this.countReused(1);
    this.session.journal.emit({ kind: 'stage-end', stage, succeeded: true });
    return { stage, origin, outputs, isReused: true };
  }

  /** For the end of the run: the tasks' last lines, if there were too many to keep. */
  showLastLines(): void {
    for (const line of this.logs.takeLast()) this.session.journal.report(line);
  }

  countReused(stages: number): void {
    this.progress.reusedStages = (this.progress.reusedStages ?? 0) + stages;
  }

  private begin({ summary, inputs, partitions }: Omit<Recipe, 'plan'>, isReused: boolean): number {
    const stage = this.progress.stages++;
    const parents = [...new Set(inputs.map(({ dataset }) => dataset.stage))];
    const tasks = isReused ? 0 : partitions.length;
    this.session.journal.emit({ kind: 'stage', stage, ...summary, tasks, parents, ...(isReused && { isReused }) });
    return stage;
  }

  private async runRounds(request: StageRequest, plan: StagePlan, origin: string): Promise<Map<number, TaskOutput>> {
    const { journal, ports, scratch, settings } = this.session;
    const allowsBackups = settings.backups === 'all' || (settings.backups !== 'off' && !request.hasEffects);
    const common = {
      stage: plan.stage,
      plan: plainCodec.encode(plan),
      cachedBytes: cachedBytesOf(plan),
      allowsBackups,
    };
    const pending = new Map(request.partitions.map((partition) => [partition, 0]));
    const failures = new Map<number, number>();
    const outputs = new Map<number, TaskOutput>();
    // A driver that learns of an interruption as it replays must still get as far as the one before it did.
    if (this.session.line) await journal.step('the start of a stage', () => {});
    for (let isFirst = true; pending.size > 0; isFirst = false) {
      const round = await journal.afterCommit(async () => {
        if (isFirst) await this.beforeTasks(request);
        const attempts = nextAttempts(pending, outputs.size > 0);
        return this.round(request, origin, pending, { ...common, step: journal.position, attempts });
      });
      this.logs.restore(round.logs);
      // A run shows its last lines when it stops.
      if (round.resumes < ports.record.resumes) this.logs.takeLast();
      if (round.isInterrupted)
        throw new StageError(`stage ${plan.stage} was interrupted`, { cause: new Interrupted() });
      let fatal: Error | undefined;
      for (const { partition, attempt, output, failure, usage } of round.outcomes) {
        this.progress.attempts++;
        if (usage) addUsage(this.progress.usage, usage);
        if (!isAwaited(pending, { partition, attempt })) continue;
        // The original that a backup overtook never reports.
        this.progress.attempts += attempt - (pending.get(partition) as number);
        if (output) {
          outputs.set(partition, output);
          pending.delete(partition);
          continue;
        }
        const count = (failures.get(partition) ?? 0) + 1;
        failures.set(partition, count);
        pending.set(partition, attempt + 1);
        if (failure?.damagedKey) fatal = new DamagedData(failure.damagedKey, scratch.locate(failure.damagedKey));
        else if (failure && (failure.isPermanent || count >= settings.attempts))
          fatal ??= stageError(
            `stage ${plan.stage} (${labelOf(request.summary)}), partition ${partition}`,
            count,
            failure,
          );
      }
      if (fatal instanceof DamagedData) throw fatal;
      if (fatal) {
        await this.giveUpUnlessResumed(fatal, round.resumes);
        failures.clear();
      }
    }
    return outputs;
  }

  private beforeTasks(request: StageRequest): Promise<unknown> {
    const { journal, ports } = this.session;
    const isLive = !journal.isReplaying && !ports.sequencer.hasStarted?.(journal.position);
    return Promise.all([request.beforeTasks?.(isLive), this.session.collectGarbage(isLive)]);
  }

  private async round(
    { summary, fingerprint, key, plan: { ordinal } }: StageRequest,
    origin: string,
    pending: ReadonlyMap<number, number>,
    round: Round,
  ): Promise<RoundRecord> {
    const { journal, ports } = this.session;
    const signature = `${labelOf(summary)}\n${fingerprint}`;
    const recordOf = (outcomes: readonly KeptOutcome[]): RoundRecord => ({
      origin,
      ordinal,
      resumes: ports.record.resumes,
      logs: this.logs.checkpoint(),
      outcomes,
    });
    // The parameter store's own stages run to their end, since a stage's writes land together or not at all.
    const line = ordinal >= 0 ? this.session.line : undefined;
    while (!journal.isReplaying) {
      if (line?.isInterrupted()) return journal.record(signature, { ...recordOf([]), isInterrupted: true });
      const running = ports.sequencer.run(round, (updates) => this.showUpdates(round.stage, updates));
      const outcomes = await (line?.unlessInterrupted(running).catch(ignoreInterruption) ?? running);
      if (!outcomes) continue;
      const { stage } = round;
      for (const outcome of outcomes) {
        const { partition, attempt, stats, failure } = outcome;
        for (const event of this.logs.admit(stage, outcome)) journal.report(event);
        const error = failure && { message: failure.message, stack: failure.stack };
        journal.report({ kind: 'task', stage, partition, attempt, stats, error });
      }
      const kept = outcomes.map((outcome) => keptOf(outcome, isAwaited(pending, outcome)));
      return journal.record(signature, recordOf(kept), { key });
    }
    return journal.replay(signature);
  }

  /** They are stored at once, for those who follow the run from another process. */
  private showUpdates(stage: number, updates: readonly TaskUpdate[]): void {
    const { journal } = this.session;
    for (const update of updates) for (const event of this.logs.admitUpdate(stage, update)) journal.report(event);
    journal.commit();
  }

  private async giveUpUnlessResumed(error: Error, resumesWhenFailed: number): Promise<void> {
    const { journal, ports } = this.session;
    const decision = journal.step('the end of a failed stage', () => {
      if (ports.record.resumes === resumesWhenFailed) throw error;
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
  const place = /(?:^ +at |[\\/(])([^\\/(]+:\d+):\d+\)? \[task\]$/.exec(frames[0] ?? '')?.[1];
  const details = [place && ` at ${place}`, attempts > 1 && ` after ${attempts} attempts`].filter(Boolean).join('');
  const error = new StageError(`${task} failed${details}: ${failure.message}`);
  error.stack = [`${error.name}: ${error.message}`, ...frames].join('\n');
  return error;
}
