import type { ErrorReport } from '../../base/errors.ts';
import type { RunEvent, StageSummary, TaskStats } from '../../runs/events.ts';
import { addTraffic, noTraffic, type Traffic } from '../../runs/traffic.ts';
import { LogTail } from './log-tail.ts';
import { Series } from './series.ts';

/** A straggler takes this many times its stage's median, and longer by a margin that is worth a look. */
const STRAGGLER_FACTOR = 2;
const STRAGGLER_MARGIN_MS = 100;
/** Past this many attempts, the oldest passes of the longest loops count only in the totals. */
const MAX_ATTEMPTS = 100_000;
/** A stage takes as much memory as this many attempts. */
const ATTEMPTS_PER_STAGE = 2;
const MAX_WORKERS = 50_000;
const MAX_CACHES = 1000;
const MAX_METRICS = 24;
const MAX_EARLY_METRICS = 1000;

type EventOf<Kind> = Extract<RunEvent, { kind: Kind }>;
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
  /** The latest ones. */
  readonly stages: Stage[] = [];
  readonly parents = new Set<Fold>();
  readonly traffic: Traffic = noTraffic();
  /** Of the stages that are no longer in `stages`. */
  readonly dropped = { count: 0, durationMs: 0, skew: 0, hasFailed: false };
  /** The memory that `stages` take, in attempts. */
  weight = 0;
  tasks = 0;
  done = 0;
  retries = 0;

  constructor(readonly summary: StageSummary) {}

  get passes(): number {
    return this.dropped.count + this.stages.length;
  }

  get durationMs(): number {
    return this.stages.reduce((sum, stage) => sum + stage.endMs - stage.startMs, this.dropped.durationMs);
  }

  get skew(): number {
    return this.stages.reduce((most, stage) => Math.max(most, stage.skew), this.dropped.skew);
  }

  get hasFailed(): boolean {
    return this.dropped.hasFailed || this.stages.some((stage) => stage.hasFailed);
  }

  /** Drops the older half of its stages, and returns them. */
  shorten(): Stage[] {
    const { dropped } = this;
    const older = this.stages.splice(0, this.stages.length >> 1);
    for (const stage of older) {
      dropped.count++;
      dropped.durationMs += stage.endMs - stage.startMs;
      dropped.skew = Math.max(dropped.skew, stage.skew);
      dropped.hasFailed ||= stage.hasFailed;
      this.weight -= ATTEMPTS_PER_STAGE + stage.attempts.length;
    }
    return older;
  }
}

/** Passes of a loop may differ in how long their lineage has grown, and in numbers that `setName` gave. */
function foldKey({ name, site, operators }: StageSummary): string {
  return JSON.stringify([site, ...new Set([name, ...operators].map((each) => each.replace(/\d+/g, '')))]);
}

/** A run as its events so far describe it. Its size follows the job's code and its widest stages, and not the run's length. */
export class RunModel {
  readonly stages = new Map<number, Stage>();
  readonly folds = new Map<string, Fold>();
  readonly metrics = new Map<string, Series>();
  hasMoreMetrics = false;
  readonly caches = new Map<number, CacheEvent>();
  readonly logs = new LogTail();
  traffic: Traffic = noTraffic();
  retries = 0;
  taskMs = 0;
  private openStage: Stage | undefined;
  private readonly workers = new Map<string, number>();
  private workerCount = 0;
  /** Since the last warning or stage. If stage 0 comes next, they are all that the run has given since it started over. */
  private earlyMetrics: EventOf<'metric'>[] = [];

  /** Those that are kept in detail. */
  get attempts(): Attempt[] {
    return [...this.stages.values()].flatMap((stage) => stage.attempts);
  }

  /** False for a fold from before the run started over. */
  has(fold: Fold): boolean {
    return this.folds.get(foldKey(fold.summary)) === fold;
  }

  add(event: RunEvent): void {
    if (event.kind === 'stage') this.addStage(event);
    else if (event.kind === 'task') this.addAttempt(event);
    else if (event.kind === 'stage-end') this.endStage(event);
    else if (event.kind === 'cache') this.addCache(event);
    else if (event.kind === 'log' || event.kind === 'task-log' || event.kind === 'warning') this.logs.add(event);
    else if (event.kind === 'metric') {
      this.addMetric(event);
      if (this.earlyMetrics.length < MAX_EARLY_METRICS) this.earlyMetrics.push(event);
    }
    if (event.kind === 'warning' || event.kind === 'stage') this.earlyMetrics = [];
  }

  /** A stage that has not ended has run until now, though no task may have reported. */
  advanceTo(nowMs: number): void {
    if (this.openStage) this.openStage.endMs = Math.max(this.openStage.endMs, nowMs);
  }

  private addStage(event: EventOf<'stage'>): void {
    if (event.stage === 0 && this.stages.size > 0) this.startOver();
    if (this.stages.has(event.stage)) return;
    this.dropOldPasses();
    const key = foldKey(event);
    const fold = this.folds.get(key) ?? new Fold(event);
    const stage = new Stage(event, fold, event.atMs);
    fold.stages.push(stage);
    fold.weight += ATTEMPTS_PER_STAGE;
    fold.tasks += event.tasks;
    for (const parent of event.parents.flatMap((id) => this.stages.get(id) ?? [])) fold.parents.add(parent.fold);
    this.folds.set(key, fold);
    this.stages.set(event.stage, stage);
    this.openStage = stage;
  }

  /** The run does all its work again, with the same numbers. Only the log keeps what came before. */
  private startOver(): void {
    for (const known of [this.stages, this.folds, this.metrics, this.caches]) known.clear();
    this.traffic = noTraffic();
    this.retries = this.taskMs = 0;
    for (const event of this.earlyMetrics) this.addMetric(event);
  }

  private dropOldPasses(): void {
    const loops = [...this.folds.values()].filter((fold) => fold.stages.length > 1);
    if (loops.reduce((sum, fold) => sum + fold.weight, 0) <= MAX_ATTEMPTS) return;
    const longest = loops.reduce((most, fold) => (fold.weight > most.weight ? fold : most));
    for (const { summary } of longest.shorten()) this.stages.delete(summary.stage);
  }

  private addMetric({ name, value }: EventOf<'metric'>): void {
    if (!this.metrics.has(name) && this.metrics.size < MAX_METRICS) this.metrics.set(name, new Series());
    this.metrics.get(name)?.add(value);
    this.hasMoreMetrics ||= !this.metrics.has(name);
  }

  /** Of too many, the smallest goes. One that has been unpersisted has no size. */
  private addCache(event: CacheEvent): void {
    const { caches } = this;
    caches.set(event.rdd, event);
    if (caches.size <= MAX_CACHES) return;
    caches.delete([...caches.values()].reduce((least, each) => (each.bytes < least.bytes ? each : least)).rdd);
  }

  private workerNumber(name: string): number {
    const { workers } = this;
    const number = workers.get(name) ?? ++this.workerCount;
    if (workers.size >= MAX_WORKERS) workers.clear();
    workers.set(name, number);
    return number;
  }

  private addAttempt({ stage: id, partition, attempt, stats, error, atMs }: EventOf<'task'>): void {
    const stage = this.stages.get(id);
    if (!stage) return;
    const timing = { startMs: stats?.startedAtMs ?? atMs, durationMs: stats?.durationMs ?? 0 };
    const worker = stats && this.workerNumber(stats.worker);
    const added = { stage, partition, attempt, worker, stats, error, ...timing };
    stage.add(added, atMs);
    stage.fold.weight++;
    this.taskMs += timing.durationMs;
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
