import { randomBytes } from 'node:crypto';
import { vectorOrMatrix } from '../api/big-matrix.ts';
import { setTaskContext, withTaskContext } from '../api/task-context.ts';
import { PermanentError } from '../base/errors.ts';
import { limitViews } from '../base/substrings.ts';
import { type Warn, Warnings } from '../base/warnings.ts';
import type { Closure } from '../closures/closure.ts';
import { packageFor } from '../closures/packages/loader.ts';
import { holdsPerWorkerValue } from '../closures/per-worker.ts';
import type { HandleReviver } from '../closures/revive/revive.ts';
import { Codec, plainCodec } from '../codec/codec.ts';
import type { HandleState } from '../parameters/shards/protocol.ts';
import type { ParameterTable } from '../parameters/shards/table.ts';
import { TaskParameters } from '../parameters/task/task-parameters.ts';
import { WorkerParameters } from '../parameters/task/worker-parameters.ts';
import { natives } from '../plan/natives.ts';
import type { Attempt, Callback, StagePlan, TaskFailure, TaskOutcome, TaskOutput, TaskUpdate } from '../plan/stage.ts';
import { masked } from '../runs/environment.ts';
import type { TaskStats } from '../runs/events.ts';
import { type GlobalHandlers, scopedHandlers, takeOverGlobals } from '../runs/globals.ts';
import type { RunSettings } from '../runs/record.ts';
import type { Meter } from '../runs/usage.ts';
import type { Blob, Scratch } from '../storage/scratch.ts';
import { DamagedData } from '../storage/scratch.ts';
import { SpillFolder } from '../storage/spool.ts';
import { runAction } from './actions.ts';
import type { WorkerCode } from './code.ts';
import { Draws } from './draws.ts';
import { withRecord } from './failure.ts';
import { activeWork, GRACE_MS, leftoverWarning, leftoverWorkEnds } from './leftover-work.ts';
import { type CallbackHistory, LostChanges } from './lost-changes.ts';
import { CACHE_SHARES, taskLimits } from './memory-shares.ts';
import { RunMemory } from './run-memory.ts';
import type { TaskScope } from './scope.ts';
import { TaskAccumulators } from './shared-variables.ts';
import type { Fn, NamedFn } from './sink.ts';
import { isInOtherRun, routeStrayError, StrayErrors, traceUnrefTimers } from './stray-errors.ts';
import { PROGRESS_MS, TaskReporter } from './task-reporter.ts';

/** What a backend gives a worker for one run. */
export interface WorkerPorts {
  readonly settings: RunSettings;
  readonly code: WorkerCode;
  readonly scratch: Scratch;
  readonly table: ParameterTable;
  readonly spillFolder: string;
  readonly meter: Meter;
  /** Called when `takeWarnings` has something new. Without it, warnings wait for the run's next outcome. */
  readonly onWarning?: () => void;
  /** The thread has other work too. The worker then leaves its globals alone, and sets `scopedHandlers` instead. */
  readonly sharesThread?: boolean;
}

/** The state of the thread or process. */
const host = {
  name: randomBytes(4).toString('hex'),
  isCold: true,
};

/** Runs the tasks of one run, one at a time. */
export class TaskWorker {
  /** The worker that has the thread's globals. On Lambda, those of several runs take turns. */
  private static active: TaskWorker;

  private readonly codec: Codec;
  private readonly draws = new Draws();
  private readonly histories = new Map<string, CallbackHistory>();
  private reporter: TaskReporter | undefined;
  private readonly handlers: GlobalHandlers = {
    random: () => this.draws.next(),
    log: (line) => this.reporter?.log(line),
    uncaught: routeStrayError,
  };
  private readonly memory: RunMemory;
  private readonly parameters: WorkerParameters;
  private readonly strayErrors: StrayErrors;
  private loaded: Promise<unknown> | undefined;
  private additionsRun = 0;
  /** A job that keeps a timer or a connection open on purpose is waited for once, and not after every task. */
  private graceMs = GRACE_MS;

  constructor(private readonly ports: WorkerPorts) {
    this.codec = new Codec(ports.code.classes);
    this.strayErrors = new StrayErrors(ports.onWarning);
    this.memory = new RunMemory(ports.settings.memoryBytes);
    this.parameters = new WorkerParameters(ports.scratch, ports.table, this.memory.cache(CACHE_SHARES.models));
  }

  /** Runs the job's top-level code, if it has not run yet. What that code logs is the driver's to show. */
  load(): Promise<unknown> {
    this.loaded ??= this.enter(() => {
      this.draws.reseed(this.ports.settings.seed);
      return this.strayErrors.topLevel(() => this.ports.code.load());
    });
    return this.loaded;
  }

  /** Never rejects: a failure is part of the outcome. `onUpdate` hears of the attempt while it runs. */
  run(plan: StagePlan, attempt: Attempt, onUpdate?: (update: TaskUpdate) => void): Promise<TaskOutcome> {
    return this.enter(() => this.attempt(plan, attempt, onUpdate));
  }

  private enter<T>(work: () => T): T {
    if (this.ports.sharesThread) return scopedHandlers.run(this.handlers, work);
    if (!TaskWorker.active) TaskWorker.takeOverThread();
    TaskWorker.active = this;
    return work();
  }

  private static takeOverThread(): void {
    takeOverGlobals({
      random: () => TaskWorker.active.draws.next(),
      log: (line) => isInOtherRun() || TaskWorker.active.handlers.log(line),
      uncaught: routeStrayError,
    });
    setInterval(() => TaskWorker.active.reporter?.pulse(), PROGRESS_MS / 4).unref();
    traceUnrefTimers();
  }

  private async attempt(
    plan: StagePlan,
    { partition, attempt }: Attempt,
    onUpdate?: (update: TaskUpdate) => void,
  ): Promise<TaskOutcome> {
    const { settings, code, spillFolder, meter, sharesThread } = this.ports;
    const stats = startStats();
    const reporter = new TaskReporter({ partition, attempt }, stats, settings.envNames, onUpdate);
    const spills = new SpillFolder(spillFolder);
    const name = { stage: plan.stage, partition };
    let activeBefore: readonly string[] = [];
    let output: TaskOutput | undefined;
    let failure: TaskFailure | undefined;
    try {
      output = await this.strayErrors.watch(name, async () => {
        await this.load();
        if (plan.additions) await this.strayErrors.topLevel(() => this.catchUp(plan.additions));
        if (plan.imports.length > 0) await this.strayErrors.topLevel(() => code.import(plan.imports));
        activeBefore = activeWork();
        this.reporter = reporter;
        this.draws.reseed(settings.seed, plan.ordinal, partition);
        const execute = (): Promise<TaskOutput> => this.execute(plan, { partition, attempt }, stats, spills, reporter);
        if (sharesThread) return withTaskContext({ ...name, attempt }, execute);
        setTaskContext({ ...name, attempt });
        return execute();
      });
    } catch (error) {
      const report = withRecord(code.report(error), error, settings.envNames);
      failure = { ...report, isPermanent: !this.hasCrashed && error instanceof PermanentError };
      if (error instanceof DamagedData) failure = { ...failure, damagedKey: error.key };
    }
    // `take` stops a task in mid-read, so what is still active then is no fault of the job's.
    const ranToEnd = !failure && !(plan.action.kind === 'collect' && plan.action.limit !== undefined);
    const graceMs = ranToEnd && !holdsPerWorkerValue() ? this.graceMs : 0;
    const isOverdue = !sharesThread && !(await leftoverWorkEnds(activeBefore, graceMs)) && graceMs > 0;
    if (isOverdue) this.graceMs = 0;
    setTaskContext(undefined);
    this.reporter = undefined;
    spills.clear();
    stats.spilledBytes = spills.spilledBytes;
    stats.durationMs = performance.timeOrigin + performance.now() - stats.startedAtMs;
    const warnings = [...this.takeWarnings(), ...(isOverdue ? [leftoverWarning(name)] : [])];
    const outcome = { partition, attempt, output, failure, logs: reporter.finish(), stats, usage: meter.takeAny() };
    return warnings.length > 0 ? { ...outcome, warnings } : outcome;
  }

  /** Fails the attempt that is running. It is for the backend to call when the process has nothing left to wait for. */
  failAsStuck(): void {
    this.strayErrors.crash(new Error('the task awaits a promise that can never settle'));
  }

  /** An attempt was cut short. Its code may still be running, so the thread or process must not serve another. */
  get hasCrashed(): boolean {
    return this.strayErrors.hasCrashed;
  }

  /** The errors that have come from this run's tasks after they ended, and that no outcome has carried yet. */
  takeWarnings(): string[] {
    return this.strayErrors.takeWarnings((error) =>
      masked(this.ports.code.report(error), this.ports.settings.envNames),
    );
  }

  /** True when the other runs that the process has served should be dropped before this one's next task. */
  get isCrowded(): boolean {
    return this.memory.isCrowded;
  }

  /** Frees what the worker has cached. It is for a process that goes on to serve other runs. */
  close(): void {
    this.memory.clear();
  }

  /** Runs those of a shell's scripts that this worker has not run yet. */
  private async catchUp(additions: readonly Blob[] = []): Promise<void> {
    const { code, scratch } = this.ports;
    for (const bytes of await scratch.getAll(additions.slice(this.additionsRun))) {
      const run = await code.prepare?.(plainCodec.decode(bytes));
      // One that throws fails this attempt, and must not fail every later line's.
      this.additionsRun++;
      await run?.();
    }
  }

  private async execute(
    plan: StagePlan,
    { partition, attempt }: Attempt,
    stats: TaskStats,
    spills: SpillFolder,
    reporter: TaskReporter,
  ): Promise<TaskOutput> {
    const { settings, scratch, code } = this.ports;
    const { memory, draws } = this;
    const budget = memory.startTask();
    const accumulators = new TaskAccumulators(this.codec);
    const setting = { partition, attempt, isSilent: plan.isSilent, stats, memory: budget };
    const parameters = new TaskParameters(this.parameters, plan.parameters, setting);
    const reviveHandle: HandleReviver = (kind, id, state) => {
      if (kind === 'accumulator') return accumulators.handle(id, state as Fn | undefined);
      return kind === 'broadcast'
        ? memory.broadcasts.handle(id)
        : parameters.handle(id, state as HandleState, revive, vectorOrMatrix);
    };
    const revive = (closure: Pick<Closure, 'bytes'>): unknown => code.revive(closure, reviveHandle);
    const changes = new LostChanges(plan, this.histories);
    const watched = (closure: Closure): unknown => code.revive(closure, reviveHandle, changes.watchCopy);
    const tasksAtOnce = Math.min(settings.parallelism, plan.nodes.at(-1)?.partitions ?? 1);
    const callback = (source: Callback, ofPartition: number): NamedFn => {
      if (!('native' in source)) return { code: source.code, call: watched(source) as Fn, splitting: source.splitting };
      const made = {
        arg: source.arg,
        inner: source.inner && watched(source.inner),
        partition: ofPartition,
        tasksAtOnce,
      };
      return { code: `${source.native} ${source.inner?.code}`, call: natives[source.native](made as never) as Fn };
    };
    const broadcastBytes = await memory.broadcasts.use(plan.broadcasts, scratch, revive);
    budget.reserve().resize(broadcastBytes);
    const limits = taskLimits(plan, settings.memoryBytes, broadcastBytes);
    // After the broadcasts, which may hold older values of the variables that the classes read.
    if (plan.classes) revive(plan.classes);
    const task: TaskScope = {
      plan,
      partition,
      settings,
      scratch,
      stats,
      spills,
      codec: this.codec,
      budgetBytes: limits.operatorBytes,
      memory: budget,
      spareTables: memory.spareTables,
      spareSlabs: memory.spareSlabs,
      partitions: memory.partitions,
      partitionBytesLeft: limits.partitionBytes,
      cached: [],
      warnings: new Warnings(),
      changes,
      isLastChance: attempt > 0 && attempt >= settings.attempts - 1,
      draws,
      reporter,
      arenaOf: (rdd) => memory.arenaOf(rdd),
      packageFolder: (name) => packageFor(code, name, settings.cwd),
      revive,
      callback,
    };
    limitViews(limits.operatorBytes, budget.reserve());
    const warn: Warn = (warning) => task.warnings.add(warning);
    // A task that fails may have changed cached records too, and its next attempt must not find them so.
    const result = await runAction(task).finally(() => {
      changes.check(warn);
      code.endTask?.(warn);
    });
    let output: TaskOutput = { cached: task.cached, ...result };
    if (draws.hasDrawn) output = { ...output, isRandom: true };
    if (stats.cellsPulled > 0) output = { ...output, hasPulled: true };
    if (plan.isSilent) return output;
    const warnings = task.warnings.list();
    if (warnings.length > 0) output = { ...output, warnings };
    const updates = accumulators.encode(plan.accumulators);
    if (updates) output = { ...output, accumulators: await scratch.put('accumulators', updates) };
    return parameters.isUsed ? { ...output, parameterWrites: await parameters.finish() } : output;
  }
}

function startStats(): TaskStats {
  const isColdStart = host.isCold;
  host.isCold = false;
  return {
    startedAtMs: performance.timeOrigin + performance.now(),
    durationMs: 0,
    worker: host.name,
    isColdStart,
    recordsIn: 0,
    recordsOut: 0,
    bytesIn: 0,
    bytesOut: 0,
    spilledBytes: 0,
    cellsPulled: 0,
    cellsPushed: 0,
  };
}
