import type { Shape as ModelShape } from '../../parameters/model/model.ts';
import type { ModelRequests } from '../../parameters/shards/table.ts';
import { MERGE_STAGE, type RunEvent, type StageSummary, type TaskStats } from '../../runs/events.ts';
import { ASSUMED } from '../../runs/rates.ts';
import { addUsage, type Meter, noUsage, type Usage } from '../../runs/usage.ts';
import { INLINE_BYTES } from '../../storage/scratch.ts';
import { launcherCount } from '../aws/shares.ts';

/** The stock stack, in an account with Lambda's usual concurrency. docs/cost.md lists these for the user. */
const FUNCTION_GB = 2;
const CONCURRENCY = 1000;

/** How the AWS backend lays its work out. A test compares the estimate with what that backend counts. */
const LAUNCHER_GB = 1;
const RANGE_BYTES = 4 * 2 ** 20;
const REQUESTS_AT_ONCE = 16;
const TRANSITIONS_PER_DRIVE = 3;
/** A cell as a number attribute of an item, by its type, and what an item has beside its cells. */
const ITEM_CELL_BYTES = { float64: 15, float32: 11, int32: 6, int64: 8 };
const ITEM_BYTES = 90;
const KEYS_PER_BATCH = 100;
const CELL_BYTES = 8;

/** What a stage left in scratch storage. */
interface Output {
  objects: number;
  isCache: boolean;
  readonly isMerged: boolean;
}

type Shape = Pick<StageSummary, 'name' | 'tasks' | 'parents'>;

interface RunningStage {
  readonly summary: Shape;
  readonly output: Output;
  longestTaskMs: number;
}

/** Adds to a meter what AWS would bill for the work that a run's events describe. */
export class AwsEstimate {
  private readonly outputs = new Map<number, Output>();
  /** A resumed run may begin in the middle of a stage, whose shape is then unknown. */
  private stage: RunningStage = runningStage({ name: '', tasks: 0, parents: [] });
  private environments = 0;
  private driverSinceMs: number;

  constructor(
    private readonly meter: Meter,
    startedAtMs: number,
  ) {
    this.driverSinceMs = startedAtMs;
    // The first Drive reads the job and its record, and the last one stores the result.
    meter.add(driveUsage(ASSUMED.coldStartMs, { s3Reads: 1, s3Writes: 1, dynamoRequests: 2, dynamoReadUnits: 2 }));
  }

  observe(event: RunEvent): void {
    const { stage, meter } = this;
    if (event.kind === 'stage') this.beginStage(event, event.atMs);
    else if (event.kind === 'cache' && event.storedPartitions > 0) stage.output.isCache = true;
    else if (event.kind === 'task') {
      const usage = this.taskUsage(stage, event.stats);
      stage.longestTaskMs = Math.max(stage.longestTaskMs, (1000 * usage.lambdaGbSeconds) / FUNCTION_GB);
      meter.add(usage);
    } else if (event.kind === 'stage-end') {
      this.driverSinceMs = event.atMs;
      meter.add(driveUsage(0, {}));
      meter.add(launcherUsage(stage));
    }
  }

  private beginStage(summary: StageSummary, atMs: number): void {
    this.stage = runningStage(summary);
    this.outputs.set(summary.stage, this.stage.output);
    const coldStarts = Math.max(0, Math.min(summary.tasks, CONCURRENCY) - this.environments);
    this.environments += coldStarts;
    const driverMs = Math.max(0, atMs - this.driverSinceMs);
    this.meter.add(timed(driverMs + coldStarts * ASSUMED.coldStartMs, { s3Reads: coldStarts }));
  }

  private taskUsage(stage: RunningStage, stats: TaskStats | undefined): Usage {
    const usage = noUsage();
    usage.lambdaRequests = 1;
    if (!stats) return timed(0, usage);
    const { durationMs, bytesIn, bytesOut, cellsPulled, cellsPushed } = stats;
    usage.s3Reads += this.inputReads(stage.summary, stats);
    if (bytesOut > INLINE_BYTES) {
      stage.output.objects++;
      usage.s3Writes++;
    }
    if (cellsPushed * CELL_BYTES > INLINE_BYTES) addUsage(usage, { s3Writes: 1, s3Reads: 1 });
    const bytes = bytesIn + bytesOut + (cellsPulled + cellsPushed) * CELL_BYTES;
    return timed(durationMs + bytes / ASSUMED.networkBytesPerMs, usage);
  }

  /** A reducer reads a range of each map output. Lambda cannot be sent to the environment that holds a cached partition. */
  private inputReads({ parents, tasks }: Shape, { bytesIn, recordsIn }: TaskStats): number {
    let reads = 0;
    for (const parent of parents) {
      const output = this.outputs.get(parent);
      // After a merge level, a reducer reads only the objects of its own band.
      const bands = output?.isMerged ? Math.sqrt(tasks) : 1;
      if (output) reads += output.isCache ? 1 : Math.min(Math.ceil(output.objects / bands), recordsIn);
    }
    return Math.max(reads, parents.length > 0 ? Math.floor(bytesIn / RANGE_BYTES) : Math.ceil(bytesIn / RANGE_BYTES));
  }
}

function runningStage(summary: Shape): RunningStage {
  return { summary, output: { objects: 0, isCache: false, isMerged: summary.name === MERGE_STAGE }, longestTaskMs: 0 };
}

/** Each Drive stores a page of the journal and updates the run's record. */
function driveUsage(computeMs: number, more: Partial<Usage>): Usage {
  const usage = { lambdaRequests: 1, stateTransitions: TRANSITIONS_PER_DRIVE, dynamoRequests: 2, dynamoWriteUnits: 4 };
  return timed(computeMs, addUsage(addUsage(noUsage(), usage), more));
}

/** Launchers run for as long as their stage. */
function launcherUsage({ summary: { tasks }, longestTaskMs }: RunningStage): Partial<Usage> {
  const launchers = launcherCount(Math.min(tasks, CONCURRENCY));
  const seconds = (Math.ceil(tasks / CONCURRENCY) * longestTaskMs) / 1000;
  return { lambdaRequests: launchers, stateTransitions: launchers, lambdaGbSeconds: launchers * LAUNCHER_GB * seconds };
}

/** The parameter store counts the items and objects that it would read and write, and this prices them. */
export function modelUsage({ type, blockCells, size }: ModelShape, requests: ModelRequests): Usage {
  const { blocksRead = 0, blocksWritten = 0, objectsRead = 0, objectsWritten = 0 } = requests;
  const itemKiB = (ITEM_BYTES + Math.min(size, blockCells) * ITEM_CELL_BYTES[type]) / 1024;
  return timed(0, {
    dynamoRequests: Math.ceil(blocksRead / KEYS_PER_BATCH) + blocksWritten,
    dynamoReadUnits: blocksRead * Math.ceil(itemKiB / 4),
    dynamoWriteUnits: blocksWritten * Math.ceil(itemKiB),
    s3Reads: objectsRead,
    s3Writes: objectsWritten,
  });
}

function waves(requests: number): number {
  return Math.ceil(requests / REQUESTS_AT_ONCE);
}

/** `requests`, and the time for which a function is billed while it computes and waits for them. */
function timed(computeMs: number, requests: Partial<Usage>): Usage {
  const usage = addUsage(noUsage(), requests);
  const waitMs =
    (waves(usage.s3Reads) + waves(usage.s3Writes)) * ASSUMED.s3RequestMs +
    waves(usage.dynamoRequests) * ASSUMED.dynamoRequestMs;
  usage.lambdaGbSeconds += (FUNCTION_GB * (computeMs + waitMs)) / 1000;
  return usage;
}
