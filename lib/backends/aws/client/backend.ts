import { mapConcurrently } from '../../../base/concurrency.ts';
import { messageOf, UsageError } from '../../../base/errors.ts';
import type { Script } from '../../../closures/bundle.ts';
import { asBuffer } from '../../../codec/bytes.ts';
import { type BackendName, plainReport, type RunRecord } from '../../../runs/record.ts';
import {
  type Backend,
  type EventPage,
  type FollowOptions,
  type LaunchRequest,
  newRecord,
  type Observer,
  type Place,
  type RunRequest,
  type ShellLink,
} from '../../backend.ts';
import { type PolledRun, pollRun } from '../../polling.ts';
import { planResumption, resumedElsewhere } from '../../resuming.ts';
import {
  DAY_MS,
  firstExecution,
  RUN_LIFETIME_DAYS,
  runFolder,
  type StackDescription,
  scratchFolder,
} from '../layout.ts';
import type { Platform } from '../packages/platform.ts';
import { shipPackages } from '../packages/ship.ts';
import type { PackageTree } from '../packages/tree.ts';
import type { AwsRecord } from '../services/run-records.ts';
import { Services, SIDES } from '../services/services.ts';
import { Consent } from './consent.ts';
import { keepingContact } from './contact.ts';
import { downloadOutputs } from './download.ts';
import { Executions, type Opening } from './executions.ts';
import { functionPlatform } from './function-platform.ts';
import { AwsShellLink } from './shell-link.ts';
import { type Capacity, connectionFor, findStack, readCapacity, sizeRun, sizingFor } from './stack.ts';
import { uploadArguments } from './upload.ts';

/** DescribeExecution has a small quota, so the execution is checked far less often than the record. */
const POLLS_PER_CHECK = 10;
const CHECKS_AT_ONCE = 4;
/** A record is one item, and all of it is billed at every step. */
const MAX_ARGUMENT_BYTES = 256 * 1024;

/** Uploads, starts and watches. The run itself needs nothing more of this process. */
export class AwsBackend implements Backend {
  private readonly services: Services;
  private readonly executions: Executions;
  /** The runs that this process has started or is following. */
  private readonly attended = new Set<string>();

  private constructor(
    readonly place: Place,
    private readonly stack: StackDescription,
  ) {
    this.services = new Services(connectionFor(place.on), stack.bucket, stack.table);
    this.executions = new Executions(connectionFor(place.on), stack.stateMachineArn);
  }

  static async open(on: BackendName, stack: string): Promise<AwsBackend> {
    return new AwsBackend({ on, stack }, await findStack(on, stack));
  }

  async start(request: RunRequest): Promise<string> {
    const { services, stack, place } = this;
    if (Buffer.byteLength(JSON.stringify(request.args)) > MAX_ARGUMENT_BYTES)
      throw new UsageError(
        "the job's arguments are over 256 KiB; pass a folder, a quoted glob or a file that lists them",
      );
    const [bundle, capacity] = await Promise.all([request.bundle, readCapacity(place.on, stack)]);
    const sizing = sizingFor(place.on, capacity, request);
    const packages = await this.ship(bundle.driver, capacity);
    const uploads = await uploadArguments(request.args, services.s3, stack.bucket);
    const base = newRecord(place.on, request, sizing, Date.now());
    const { runId, startedAtMs, settings } = base;
    const run = { runId, startedAtMs, settings };
    await Promise.all(
      SIDES.map((side) => services.writeCode(side, { run, script: bundle[side], uploads, packages, env: request.env })),
    );
    const record = { ...base, execution: firstExecution(runId, 0), launchedAtMs: Date.now(), idle: undefined };
    new Consent(runId).noteRequest([...request.args, ...Object.values(request.env)], bundle.driver.code);
    await services.records.create(record);
    await this.launch(record, async () => {}, request.isShell ? { line: { number: 0 } } : {});
    return runId;
  }

  async resume(runId: string, request: LaunchRequest): Promise<void> {
    const { services } = this;
    const nowMs = Date.now();
    const ended = await this.record(runId);
    // The stack may have been deployed again since, with more memory or less.
    const sizing = (request.memoryBytes ?? request.parallelism) && (await sizeRun(this.place.on, this.stack, request));
    const fitted = sizing && {
      memoryBytes: request.memoryBytes && sizing.memoryBytes,
      parallelism: request.parallelism && sizing.parallelism,
    };
    const resumption = planResumption(ended, { ...request, ...(fitted || {}) }, nowMs);
    if (nowMs > ended.startedAtMs + RUN_LIFETIME_DAYS * DAY_MS)
      throw new UsageError(
        `run ${runId} cannot be resumed: it is over ${RUN_LIFETIME_DAYS} days old, and its scratch data is expiring; start the job again`,
      );
    const changes = { ...resumption, execution: firstExecution(runId, resumption.resumes), launchedAtMs: nowMs };
    const expected = { status: ended.status, resumes: ended.resumes, isCleaned: false };
    if (!(await services.records.update(runId, expected, changes))) throw resumedElsewhere(runId);
    await this.launch({ ...ended, ...changes }, () =>
      Promise.all(
        SIDES.map(async (side) => {
          const runCode = await services.readCode(side, runId);
          const run = { ...runCode.run, settings: resumption.settings };
          await services.writeCode(side, { ...runCode, run, env: { ...runCode.env, ...request.env } });
        }),
      ),
    );
  }

  async follow(runId: string, observer: Observer, options: FollowOptions = {}): Promise<RunRecord> {
    const { s3, bucket } = this.services;
    this.attended.add(runId);
    const last = await pollRun(this.polled(runId, options.signal), observer, options);
    if (options.leavesOutput) return last;
    const consent = new Consent(runId, options.allowedPaths);
    return this.attending(runId, () => downloadOutputs(s3, bucket, last, consent), options.signal);
  }

  attach(runId: string, observer: Observer): ShellLink {
    const { services, executions } = this;
    const launch = (record: AwsRecord, opening: Opening): Promise<void> => this.launch(record, async () => {}, opening);
    const ship = async (script: Script): Promise<PackageTree | undefined> =>
      this.ship(script, await readCapacity(this.place.on, this.stack));
    return new AwsShellLink(runId, observer, { services, executions, launch, ship, polled: this.polled(runId) });
  }

  /** The record decides: a task that is still running may store its outcome, and no Drive will take it in. */
  async cancel(runId: string): Promise<RunRecord> {
    const { records } = this.services;
    const { status, resumes } = await this.record(runId);
    if (status === 'running')
      await records.update(runId, { status, resumes }, { status: 'cancelled', endedAtMs: Date.now() });
    const record = await records.get(runId);
    if (record.status === 'cancelled') await this.executions.stop(record);
    return record;
  }

  async record(runId: string): Promise<AwsRecord> {
    return this.attending(runId, async () => this.settleIfDead(await this.services.records.get(runId)));
  }

  async list(): Promise<RunRecord[]> {
    return mapConcurrently(await this.services.records.list(), CHECKS_AT_ONCE, (record) => this.settleIfDead(record));
  }

  events(runId: string, cursor: number): Promise<EventPage> {
    return this.services.live(runId).after(cursor, (page) => this.services.journal(runId).events(page));
  }

  async resultJson(runId: string): Promise<string> {
    const path = `${runFolder(this.stack.bucket, runId)}/result.json`;
    return asBuffer(await this.attending(runId, () => this.services.s3.read(path))).toString();
  }

  /** The run's items in the table expire by themselves, which is free. */
  async clean({ runId, status, resumes }: RunRecord): Promise<number | undefined> {
    const { s3, records, bucket } = this.services;
    if (!(await records.update(runId, { status, resumes }, { isCleaned: true }))) return undefined;
    const files = await s3.list(scratchFolder(bucket, runId));
    await s3.delete(files.map(({ path }) => path));
    return files.reduce((bytes, { size }) => bytes + size, 0);
  }

  /** Starts the execution of a run whose record says that it is running, or else corrects the record. */
  private async launch(record: AwsRecord, prepare: () => Promise<unknown>, opening: Opening = {}): Promise<void> {
    try {
      await prepare();
      await this.executions.start(record, { ...opening, usage: this.services.meter.take() });
    } catch (error) {
      // The execution may have begun all the same, and only the record can stop it.
      const message = `the run's execution could not be started: ${messageOf(error)}`;
      await keepingContact(this.place, record.runId, () => this.fail(record, message));
      throw error;
    }
    this.attended.add(record.runId);
  }

  private ship(script: Script, capacity: Capacity): Promise<PackageTree | undefined> {
    const platform = (): Promise<Platform> => functionPlatform(this.place.on, this.stack, capacity);
    return shipPackages(script, { ...capacity, platform }, this.services);
  }

  private polled(runId: string, signal?: AbortSignal): PolledRun<AwsRecord> {
    const record = async (poll: number): Promise<AwsRecord> => {
      const stored = await this.services.records.get(runId);
      return (poll + 1) % POLLS_PER_CHECK === 0 ? this.settleIfDead(stored) : stored;
    };
    return {
      record: (poll) => this.attending(runId, () => record(poll), signal),
      events: (cursor) => this.attending(runId, () => this.events(runId, cursor), signal),
    };
  }

  private attending<T>(runId: string, request: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    return this.attended.has(runId) ? keepingContact(this.place, runId, request, signal) : request();
  }

  /** A run whose execution has died without a word is marked as failed. */
  private async settleIfDead(record: AwsRecord): Promise<AwsRecord> {
    const cause = record.status === 'running' && (await this.executions.causeOfDeath(record, Date.now()));
    if (!cause) return record;
    await this.fail(record, cause);
    return this.services.records.get(record.runId);
  }

  private async fail({ runId, execution }: AwsRecord, message: string): Promise<void> {
    const changes = { status: 'failed', endedAtMs: Date.now(), error: plainReport(message) } as const;
    await this.services.records.update(runId, { status: 'running', execution }, changes);
  }
}
