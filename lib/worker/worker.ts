import { randomBytes } from 'node:crypto';
import { vectorOrMatrix } from '../api/big-matrix.ts';
import { jobApi } from '../api/job-api.ts';
import { setTaskContext } from '../api/task-context.ts';
import { PermanentError } from '../base/errors.ts';
import { type Random, seededRandom } from '../base/random.ts';
import { limitViews } from '../base/substrings.ts';
import type { Script } from '../closures/bundle.ts';
import type { Closure } from '../closures/closure.ts';
import { Factories, type HandleReviver } from '../closures/revive/revive.ts';
import { JobScript } from '../closures/script.ts';
import { Codec } from '../codec/codec.ts';
import type { HandleState } from '../parameters/shards/protocol.ts';
import { SegmentReader } from '../parameters/shards/segments.ts';
import type { ParameterTable } from '../parameters/shards/table.ts';
import { TaskParameters } from '../parameters/task/task-parameters.ts';
import { natives } from '../plan/natives.ts';
import type { Attempt, Callback, StagePlan, TaskFailure, TaskOutcome, TaskOutput } from '../plan/stage.ts';
import { redirectConsole } from '../runs/console.ts';
import type { LogLine, TaskStats } from '../runs/events.ts';
import type { RunSettings } from '../runs/record.ts';
import type { Meter } from '../runs/usage.ts';
import type { Scratch } from '../storage/scratch.ts';
import { SpillFolder } from '../storage/spool.ts';
import { runAction } from './actions.ts';
import type { Fn, NamedFn } from './fuse.ts';
import { MemoryCache } from './memory-cache.ts';
import type { Batch } from './record-buffer.ts';
import type { TaskScope } from './scope.ts';
import { type AccumulatorState, TaskAccumulators, WorkerBroadcasts } from './shared-variables.ts';

/** Shares of a worker's memory. A task may have two or three operators holding data at once. */
const CACHE_SHARE = 1 / 2;
const OPERATOR_SHARE = 1 / 5;
const SNAPSHOT_SHARE = 1 / 8;
const MAX_LOG_LINES = 100;
const MAX_LOG_LINE_LENGTH = 2000;

/** What a backend gives a worker for one run. */
export interface WorkerPorts {
  readonly settings: RunSettings;
  readonly script: Script;
  readonly scratch: Scratch;
  readonly table: ParameterTable;
  readonly spillFolder: string;
  readonly meter: Meter;
}

/** The state of the thread or process. The job's code may keep `Math.random` or `console.log`, so each is replaced once and for all. */
const host = {
  name: randomBytes(4).toString('hex'),
  isCold: true,
  hasGlobals: false,
  seeds: [] as readonly number[],
  /** Made from `seeds` at the first draw. */
  random: undefined as Random | undefined,
  logs: [] as LogLine[],
  partitions: new MemoryCache<readonly Batch[]>(0),
};

function reseed(...seeds: readonly number[]): void {
  host.seeds = seeds;
  host.random = undefined;
}

function takeOverGlobals(): void {
  host.hasGlobals = true;
  Math.random = () => {
    host.random ??= seededRandom(...host.seeds);
    return host.random();
  };
  redirectConsole(({ stream, text }) => {
    const { logs } = host;
    if (logs.length < MAX_LOG_LINES) {
      logs.push({ stream, text: text.length > MAX_LOG_LINE_LENGTH ? `${text.slice(0, MAX_LOG_LINE_LENGTH)}…` : text });
    } else if (logs.length === MAX_LOG_LINES)
      logs.push({ stream: 'stderr', text: `… a task shows only its first ${MAX_LOG_LINES} lines` });
  });
}

/** Runs the tasks of one run, one at a time, in a thread or a Lambda environment that is its own. */
export class TaskWorker {
  private readonly script: JobScript;
  private readonly factories = new Factories();
  private readonly codec = new Codec(this.factories.classes);
  private readonly broadcasts = new WorkerBroadcasts();
  private readonly snapshots: SegmentReader;
  private loaded: Promise<unknown> | undefined;

  constructor(private readonly ports: WorkerPorts) {
    this.script = new JobScript(ports.script);
    this.snapshots = new SegmentReader(ports.scratch, ports.settings.memoryBytes * SNAPSHOT_SHARE);
  }

  /** Runs the job's top-level code, if it has not run yet. What that code logs is the driver's to show. */
  load(): Promise<unknown> {
    if (!host.hasGlobals) takeOverGlobals();
    if (!this.loaded) {
      reseed(this.ports.settings.seed);
      this.loaded = this.script.run(this.factories.hooks, jobApi);
    }
    return this.loaded;
  }

  /** Never rejects: a failure is part of the outcome. */
  async run(plan: StagePlan, { partition, attempt }: Attempt): Promise<TaskOutcome> {
    const { settings, spillFolder, meter } = this.ports;
    const stats = startStats();
    const spills = new SpillFolder(spillFolder);
    let output: TaskOutput | undefined;
    let failure: TaskFailure | undefined;
    try {
      await this.load();
      if (plan.imports.length > 0) await this.factories.import(plan.imports);
      host.logs = [];
      reseed(settings.seed, plan.stage, partition);
      host.partitions.budgetBytes = settings.memoryBytes * CACHE_SHARE;
      setTaskContext({ stage: plan.stage, partition, attempt });
      output = await this.execute(plan, { partition, attempt }, stats, spills);
    } catch (error) {
      failure = { ...this.script.report(error), isPermanent: error instanceof PermanentError };
    }
    setTaskContext(undefined);
    spills.clear();
    stats.spilledBytes = spills.spilledBytes;
    stats.durationMs = performance.timeOrigin + performance.now() - stats.startedAtMs;
    return { partition, attempt, output, failure, logs: host.logs, stats, usage: meter.takeAny() };
  }

  /** The outcome of an attempt whose code threw outside the task's own promise. */
  crashed({ partition, attempt }: Attempt, error: unknown): TaskOutcome {
    return { partition, attempt, failure: { ...this.script.report(error), isPermanent: false }, logs: host.logs };
  }

  private async execute(
    plan: StagePlan,
    { partition, attempt }: Attempt,
    stats: TaskStats,
    spills: SpillFolder,
  ): Promise<TaskOutput> {
    const { settings, scratch, table } = this.ports;
    const accumulators = new TaskAccumulators(this.codec);
    const parameters = new TaskParameters(plan.parameters.models, {
      epoch: plan.parameters.epoch,
      isSilent: plan.isSilent,
      reader: this.snapshots,
      table,
      partition,
      attempt,
      stats,
    });
    const reviveHandle: HandleReviver = (kind, state) => {
      if (kind === 'accumulator') return accumulators.handle(state as AccumulatorState);
      return kind === 'broadcast'
        ? this.broadcasts.handle(state as number)
        : parameters.handle(state as HandleState, revive, vectorOrMatrix);
    };
    const revive = (closure: Pick<Closure, 'bytes'>): unknown => this.factories.revive(closure, reviveHandle);
    const callback = (source: Callback, ofPartition: number): NamedFn => {
      if (!('native' in source)) return { code: source.code, call: revive(source) as Fn };
      const made = { arg: source.arg, inner: source.inner && revive(source.inner), partition: ofPartition };
      return { code: `${source.native} ${source.inner?.code}`, call: natives[source.native](made as never) as Fn };
    };
    this.broadcasts.trim(plan.broadcasts, settings.memoryBytes * OPERATOR_SHARE);
    for (const [id, blob] of plan.broadcasts) await this.broadcasts.fetch(id, blob, scratch, revive);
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
      budgetBytes: settings.memoryBytes * OPERATOR_SHARE,
      partitions: host.partitions,
      cached: [],
      skipped: 0,
      revive,
      callback,
    };
    limitViews(task.budgetBytes);
    const result = await runAction(task);
    if (plan.isSilent) return { ...result, cached: [], skipped: 0, isRandom: host.random !== undefined };
    const updates = accumulators.encode();
    let output: TaskOutput = { cached: task.cached, skipped: task.skipped, ...result };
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
