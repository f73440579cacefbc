import { PART_BYTES, partBytesFor } from '../../lib/backends/aws/services/s3-uploads.ts';
import { launcherCount } from '../../lib/backends/aws/shares.ts';
import type { Sizing } from '../../lib/backends/backend.ts';
import type { Split } from '../../lib/formats/format.ts';
import { planSplits } from '../../lib/formats/splits.ts';
import { costOf } from '../../lib/runs/cost.ts';
import { ASSUMED } from '../../lib/runs/rates.ts';
import { addUsage, noUsage, type Usage } from '../../lib/runs/usage.ts';
import { bandSizeFor } from '../../lib/shuffle/bands.ts';
import { indexMerged, inputsOfMerge, planMerge } from '../../lib/shuffle/merge.ts';
import { blocksOf, offsetRows, type ShuffleIndex, storeIndex } from '../../lib/shuffle/read/shuffle-index.ts';
import { type Blob, blobSize } from '../../lib/storage/scratch.ts';
import { rangeBytesFor, type Storage } from '../../lib/storage/storage.ts';
import { bytesOfSplits } from '../../lib/worker/key-sample.ts';
import { VirtualScratch } from './virtual-scratch.ts';

/** Runs the engine's own planning for a job too large to run, and prices what it planned at the assumed rates. */

const TASK_GB = 2;
const LAUNCHER_GB = 1;
/** Requests that a task, and Drive, have in flight. */
const TASK_REQUESTS_AT_ONCE = 16;
const DRIVE_REQUESTS_AT_ONCE = 32;
/** Lambda starts 1,000 new environments every 10 s. */
const MS_PER_NEW_ENVIRONMENT = 10;
const BURST_ENVIRONMENTS = 1000;
/** A stage's requests are worked out for this many of its tasks, evenly spaced. */
const SAMPLED_TASKS = 200;
/** The bytes of a task's outcome, and how many of those a round's launchers may reply with. */
const OUTCOME_BYTES = 600;
const INLINE_ROUND_BYTES = 96 * 1024;
/** A page of the journal goes to S3, in two objects, from about this many tasks. */
const TASKS_OF_LARGE_PAGE = 400;

/** What the mean task of a stage does. */
export interface TaskLoad {
  readonly reads: number;
  readonly bytesIn: number;
  readonly writes: number;
  readonly bytesOut: number;
  readonly dynamoReads?: number;
  /** Computing while its input arrives, and afterwards. */
  readonly streamingMs?: number;
  readonly finalMs?: number;
}

export interface StageEstimate {
  readonly name: string;
  readonly tasks: number;
  readonly ms: number;
  readonly limit: 'tasks' | 'S3 reads' | 'S3 writes';
}

type Reading = Pick<TaskLoad, 'reads' | 'bytesIn'>;

export class Model {
  readonly usage: Usage = noUsage();
  readonly stages: StageEstimate[] = [];
  ms = 0;
  private readonly scratch = new VirtualScratch();
  private environments = 0;

  constructor(private readonly sizing: Sizing) {
    // The first Drive and the last: the job, its record and its result.
    addUsage(this.usage, { lambdaRequests: 1, stateTransitions: 3, s3Reads: 1, s3Writes: 1, dynamoRequests: 3 });
    this.ms += ASSUMED.roundMs + ASSUMED.coldStartMs;
  }

  get usd(): number {
    return costOf(this.usage, this.sizing.pricing).usd;
  }

  /** The tasks that read one text file of this size, and what each asks of S3. `choose` narrows a task's split. */
  async input(
    bytes: number,
    choose: (split: Split) => Split[] = (split) => [split],
  ): Promise<Reading & { readonly tasks: number }> {
    const file = { path: 's3://input/lines', size: bytes, version: '' };
    const storage = { stat: async () => file, list: async () => [] } as unknown as Storage;
    const request = { paths: [file.path], options: { format: 'text' }, minPartitions: 1, cwd: '/' } as const;
    const { tasks } = await planSplits(storage, { ...request, ...this.sizing });
    const splits = tasks[0].flatMap(choose);
    // Its list of splits comes first, and before each split the head of the file.
    const reads = splits.reduce(
      (sum, { start, end }) => sum + 1 + Math.ceil((end - start) / rangeBytesFor(end - start)),
      1,
    );
    return { tasks: tasks.length, bytesIn: bytesOfSplits(splits), reads };
  }

  /** The writes that store so many bytes. */
  storing(bytesOut: number): Pick<TaskLoad, 'writes' | 'bytesOut'> {
    return { bytesOut, writes: bytesOut <= PART_BYTES ? 1 : 2 + Math.ceil(bytesOut / partBytesFor(bytesOut)) };
  }

  /** Indexes a shuffle whose map stage has run, merges it if it is wide, and gives what each reducer reads. */
  async shuffle(maps: number, reducers: number, bytes: number): Promise<Reading> {
    const { scratch } = this;
    const bandSize = bandSizeFor(maps, reducers);
    const outputs = Array.from({ length: maps }, () =>
      scratch.output(Math.round(bytes / maps), Math.ceil(reducers / (bandSize ?? 1))),
    );
    let index: ShuffleIndex;
    if (bandSize) {
      const shape = { reducers, bandSize };
      const { plan, bandOfTask } = await this.inDrive(() => planMerge(scratch, outputs, shape));
      const reading = await this.reading(bandOfTask.length, (task) => inputsOfMerge(scratch, plan, task));
      this.stage('merge', bandOfTask.length, { ...reading, ...this.storing(reading.bytesIn) });
      const merged = Array.from(bandOfTask, () => scratch.output(Math.round(reading.bytesIn), bandSize));
      ({ index } = await this.inDrive(() => indexMerged(scratch, merged, bandOfTask, shape)));
    } else
      index = await this.inDrive(async () =>
        storeIndex(scratch, outputs, await offsetRows(scratch, outputs, reducers)),
      );
    return this.reading(reducers, (partition) => blocksOf(scratch, index, partition));
  }

  stage(name: string, tasks: number, load: TaskLoad): void {
    const { reads, bytesIn, writes, bytesOut, dynamoReads = 0, streamingMs = 0, finalMs = 0 } = load;
    const atOnce = Math.min(tasks, this.sizing.parallelism);
    const launchers = launcherCount(atOnce);
    const fresh = Math.max(0, atOnce - this.environments);
    this.environments += fresh;
    const waitMs = Math.ceil(reads / TASK_REQUESTS_AT_ONCE) * ASSUMED.s3RequestMs;
    const inputMs = Math.max(waitMs, bytesIn / ASSUMED.networkBytesPerMs, streamingMs);
    const outputMs = Math.min(writes, 1) * ASSUMED.s3RequestMs + bytesOut / ASSUMED.networkBytesPerMs;
    const taskMs = dynamoReads * ASSUMED.dynamoRequestMs + inputMs + finalMs + outputMs;
    const waves = Math.ceil(tasks / atOnce);
    const bounds = [
      ['tasks', waves * taskMs],
      ['S3 reads', (1000 * tasks * reads) / ASSUMED.s3ReadsPerSecond],
      ['S3 writes', (1000 * tasks * writes) / ASSUMED.s3WritesPerSecond],
    ] as const;
    const [limit, busyMs] = bounds.reduce((a, b) => (b[1] > a[1] ? b : a));
    const startMs = fresh && ASSUMED.coldStartMs + Math.max(0, fresh - BURST_ENVIRONMENTS) * MS_PER_NEW_ENVIRONMENT;
    const ms = ASSUMED.roundMs + startMs + busyMs;
    // A task that S3 throttles is billed while it waits.
    const billedMs = (tasks * busyMs) / waves + fresh * ASSUMED.coldStartMs + ASSUMED.roundMs;
    const stored = tasks * OUTCOME_BYTES > INLINE_ROUND_BYTES ? launchers : 0;
    const reports = launchers * Math.floor(busyMs / Math.max(1000, 100 * launchers));
    addUsage(this.usage, {
      lambdaRequests: tasks + launchers + 1,
      lambdaGbSeconds: (TASK_GB * billedMs + LAUNCHER_GB * launchers * ms) / 1000,
      stateTransitions: 3 + launchers,
      s3Reads: Math.round(tasks * reads) + fresh + stored,
      s3Writes: Math.round(tasks * writes) + stored + (tasks >= TASKS_OF_LARGE_PAGE ? 2 : 0),
      dynamoRequests: tasks * dynamoReads + 2 + 3 * reports,
      dynamoReadUnits: tasks * dynamoReads + reports,
      dynamoWriteUnits: 4 + 3 * reports,
    });
    this.stages.push({ name, tasks, ms, limit });
    this.ms += ms;
  }

  /** Requests that Drive makes between two stages. */
  drive(s3Reads: number, s3Writes: number): void {
    const ms = Math.ceil((s3Reads + s3Writes) / DRIVE_REQUESTS_AT_ONCE) * ASSUMED.s3RequestMs;
    addUsage(this.usage, { s3Reads, s3Writes, lambdaGbSeconds: (TASK_GB * ms) / 1000 });
    this.ms += ms;
  }

  private async inDrive<T>(work: () => Promise<T>): Promise<T> {
    const { reads, writes } = this.scratch;
    const result = await work();
    this.drive(this.scratch.reads - reads, this.scratch.writes - writes);
    return result;
  }

  private async reading(tasks: number, blobsOf: (task: number) => Promise<Blob[]>): Promise<Reading> {
    const sampled = Math.min(tasks, SAMPLED_TASKS);
    let [reads, bytesIn] = [-this.scratch.reads, 0];
    for (let at = 0; at < sampled; at++) {
      const sizes = (await blobsOf(Math.floor(((at + 0.5) * tasks) / sampled))).map(blobSize);
      const bytes = sizes.reduce((sum, size) => sum + size, 0);
      for (const size of sizes) reads += Math.ceil(size / rangeBytesFor(bytes));
      bytesIn += bytes;
    }
    return { reads: (reads + this.scratch.reads) / sampled, bytesIn: bytesIn / sampled };
  }
}
