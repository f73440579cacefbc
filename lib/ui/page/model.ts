import type { ErrorReport } from '../../base/errors.ts';
import type { RunEvent, StageSummary, TaskStats } from '../../runs/events.ts';
import { addTraffic, noTraffic, type Traffic } from '../../runs/traffic.ts';

/** A straggler takes this many times its stage's median, and longer by a margin that is worth a look. */
const STRAGGLER_FACTOR = 2;
const STRAGGLER_MARGIN_MS = 100;

type EventOf<Kind> = Extract<RunEvent, { kind: Kind }>;
export type LogEvent = EventOf<'log' | 'task-log' | 'warning'>;
export type CacheEvent = EventOf<'cache'>;

export interface Attempt {
  readonly stage: Stage;
  readonly partition: number;
  readonly attempt: number;
  readonly startMs: number;
  readonly durationMs: number;
  /** From 1, in the order that workers first reported. It is missing, with `stats`, when the worker died. */
  readonly worker?: number;
  readonly stats?: TaskStats;
  readonly error?: ErrorReport;
}

export type AttemptKind = 'task' | 'straggler' | 'retry' | 'failed';

/** The least, the quartiles and the most. */
export function quartiles(values: readonly number[]): number[] {
  const sorted = Float64Array.from(values).sort();
  return [0, 1, 2, 3, 4].map((quarter) => sorted[Math.floor((quarter * (sorted.length - 1)) / 4)] ?? 0);
}

export class Stage {
  readonly attempts: Attempt[] = [];
  /** Of the attempts that succeeded. */
  readonly winners: TaskStats[] = [];
  endMs: number;
  hasFailed = false;
  private spread: { readonly medianMs: number; readonly skew: number } | undefined;

  constructor(
    readonly summary: StageSummary,
    readonly fold: Fold,
    readonly startMs: number,
  ) {
    this.endMs = startMs;
  }

  get medianMs(): number {
    return this.measure().medianMs;
  }

  /** The most records that a task read, over the mean. */
  get skew(): number {
    return this.measure().skew;
  }

  add(attempt: Attempt, atMs: number): void {
    this.attempts.push(attempt);
    if (attempt.stats && !attempt.error) this.winners.push(attempt.stats);
    this.endMs = atMs;
    // A resumed run goes on with the stage that failed.
    this.hasFailed = false;
    this.spread = undefined;
  }

  private measure(): NonNullable<Stage['spread']> {
    if (this.spread) return this.spread;
    let [total, most] = [0, 0];
    for (const { recordsIn } of this.winners) [total, most] = [total + recordsIn, Math.max(most, recordsIn)];
    const medianMs = quartiles(this.winners.map((stats) => stats.durationMs))[2];
    this.spread = { medianMs, skew: total > 0 ? (most * this.winners.length) / total : 0 };
    return this.spread;
  }
}

export function kindOf({ error, attempt, durationMs, stage }: Attempt): AttemptKind {
  if (error) return 'failed';
  if (attempt > 0) return 'retry';
  const limitMs = Math.max(STRAGGLER_FACTOR * stage.medianMs, stage.medianMs + STRAGGLER_MARGIN_MS);
  return durationMs > limitMs ? 'straggler' : 'task';
}

/** The stages that one place in the job's code ran: one, or one for each pass of a loop. */
export class Fold {
  readonly stages: Stage[] = [];
  readonly parents = new Set<Fold>();
  readonly traffic: Traffic = noTraffic();
  tasks = 0;
  done = 0;
  retries = 0;

  constructor(readonly summary: StageSummary) {}

  get durationMs(): number {
    return this.stages.reduce((sum, stage) => sum + stage.endMs - stage.startMs, 0);
  }

  get skew(): number {
    return this.stages.reduce((most, stage) => Math.max(most, stage.skew), 0);
  }
}

/** Passes of a loop may differ in how long their lineage has grown, and in numbers that `setName` gave. */
function foldKey({ name, site, operators }: StageSummary): string {
  return JSON.stringify([site, ...new Set([name, ...operators].map((each) => each.replace(/\d+/g, '')))]);
}

/** A run as its events so far describe it. */
export class RunModel {
  readonly stages = new Map<number, Stage>();
  readonly folds = new Map<string, Fold>();
  readonly attempts: Attempt[] = [];
  /** A value that is not finite is null, which leaves a gap in its curve. */
  readonly metrics = new Map<string, (number | null)[]>();
  readonly caches = new Map<number, CacheEvent>();
  readonly logs: LogEvent[] = [];
  readonly traffic: Traffic = noTraffic();
  retries = 0;
  private openStage: Stage | undefined;
  private readonly workers = new Map<string, number>();

  add(event: RunEvent): void {
    if (event.kind === 'stage') this.addStage(event);
    else if (event.kind === 'task') this.addAttempt(event);
    else if (event.kind === 'stage-end') this.endStage(event);
    else if (event.kind === 'cache') this.caches.set(event.rdd, event);
    else if (event.kind === 'log' || event.kind === 'task-log' || event.kind === 'warning') this.logs.push(event);
    else if (event.kind === 'metric') {
      const values = this.metrics.get(event.name) ?? [];
      values.push(Number.isFinite(event.value) ? event.value : null);
      this.metrics.set(event.name, values);
    }
  }

  /** A stage that has not ended has run until now, though no task may have reported. */
  advanceTo(nowMs: number): void {
    if (this.openStage) this.openStage.endMs = Math.max(this.openStage.endMs, nowMs);
  }

  private addStage(event: EventOf<'stage'>): void {
    if (this.stages.has(event.stage)) return;
    const key = foldKey(event);
    const fold = this.folds.get(key) ?? new Fold(event);
    const stage = new Stage(event, fold, event.atMs);
    fold.stages.push(stage);
    fold.tasks += event.tasks;
    for (const parent of event.parents.flatMap((id) => this.stages.get(id) ?? [])) fold.parents.add(parent.fold);
    this.folds.set(key, fold);
    this.stages.set(event.stage, stage);
    this.openStage = stage;
  }

  private addAttempt({ stage: id, partition, attempt, stats, error, atMs }: EventOf<'task'>): void {
    const stage = this.stages.get(id);
    if (!stage) return;
    const timing = { startMs: stats?.startedAtMs ?? atMs, durationMs: stats?.durationMs ?? 0 };
    if (stats && !this.workers.has(stats.worker)) this.workers.set(stats.worker, this.workers.size + 1);
    const worker = stats && this.workers.get(stats.worker);
    const added = { stage, partition, attempt, worker, stats, error, ...timing };
    stage.add(added, atMs);
    this.attempts.push(added);
    if (!error) stage.fold.done++;
    for (const totals of [this, stage.fold]) {
      if (attempt > 0) totals.retries++;
      if (stats) addTraffic(totals.traffic, stats);
    }
  }

  private endStage({ stage: id, succeeded, atMs }: EventOf<'stage-end'>): void {
    const stage = this.stages.get(id);
    if (!stage) return;
    stage.endMs = atMs;
    stage.hasFailed = !succeeded;
    this.openStage = undefined;
  }
}
