import { fork } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, rmSync } from 'node:fs';
import { availableParallelism, totalmem } from 'node:os';
import { setTimeout } from 'node:timers/promises';
import { UsageError } from '../../base/errors.ts';
import { installedPath } from '../../base/installation.ts';
import { readEnvironment } from '../../runs/environment.ts';
import { pricingForNewRun } from '../../runs/prices.ts';
import { plainReport, type RunRecord } from '../../runs/record.ts';
import { DiskStorage } from '../../storage/disk.ts';
import {
  type Backend,
  DEFAULT_STACK,
  type EventPage,
  type FollowOptions,
  type LaunchRequest,
  newRecord,
  type Observer,
  type Place,
  type RunRequest,
  type ShellLink,
  type Sizing,
} from '../backend.ts';
import { pollRun } from '../polling.ts';
import { planResumption, resumedElsewhere } from '../resuming.ts';
import { claim, handOver, latestClaim, release } from './claims.ts';
import { type ClaimedRun, drive, startDriverThread } from './drive.ts';
import { readEvents } from './event-file.ts';
import { linkReusedRun } from './reused-run.ts';
import { kindlingHome, listRunIds, RunFolder, WORKING_FILES } from './run-folder.ts';
import { linkShell } from './shell-link.ts';

const MIB = 2 ** 20;
const CANCEL_WAIT_MS = 30_000;
/** A driver stores how its run ended, and lets go of its claim once it has tidied up. */
const RELEASE_WAIT_MS = 2000;
const POLL_MS = 50;

export function sizeRun(request: Omit<RunRequest, 'bundle'>): Sizing {
  const parallelism = request.parallelism ?? availableParallelism();
  const systemBytes = Math.min(totalmem(), process.constrainedMemory() || Infinity);
  return {
    parallelism,
    defaultParallelism: parallelism,
    memoryBytes: request.memoryBytes ?? Math.floor(Math.min(4096 * MIB, systemBytes / 2 / parallelism)),
    splitBytes: 64 * MIB,
    maxResultBytes: request.maxResultBytes ?? 1024 * MIB,
    pricing: pricingForNewRun({ isEstimate: true }),
  };
}

/** Runs jobs on this machine's cores, and keeps each in a folder under `KINDLING_HOME`. */
export class LocalBackend implements Backend {
  readonly place: Place = { on: 'local', stack: DEFAULT_STACK };
  private readonly home = kindlingHome();
  private readonly claimed = new Map<string, ClaimedRun>();

  async start(request: RunRequest): Promise<string> {
    const record = newRecord('local', request, sizeRun(request), Date.now());
    const thread = request.detach ? undefined : startDriverThread(record.settings, request.inspectPort);
    try {
      const bundle = await request.bundle;
      const folder = this.folder(record.runId);
      folder.create();
      claim(folder, 0);
      folder.write('bundle.json', JSON.stringify(bundle));
      if (request.reused) linkReusedRun(folder, this.folder(request.reused.runId));
      folder.writeRecord(record);
      const isInspected = request.inspectPort !== undefined;
      if (thread) this.claimed.set(record.runId, { folder, record, bundle, thread, isInspected });
      else await detach(folder, record);
      return record.runId;
    } catch (error) {
      await thread?.terminate();
      throw error;
    }
  }

  async resume(runId: string, request: LaunchRequest): Promise<void> {
    const ended = await this.record(runId);
    const resumption = planResumption(ended, request, Date.now());
    readEnvironment(resumption.settings.envNames);
    const resumes = await this.takeUp(ended);
    if (resumes === undefined) throw resumedElsewhere(runId);
    const folder = this.folder(runId);
    const record = { ...ended, ...resumption, resumes };
    const bundle = folder.readBundle();
    folder.writeRecord(record);
    if (request.detach) await detach(folder, record);
    else this.claimed.set(runId, { folder, record, bundle, thread: startDriverThread(record.settings) });
  }

  follow(runId: string, observer: Observer, options: FollowOptions = {}): Promise<RunRecord> {
    const run = this.claimed.get(runId);
    this.claimed.delete(runId);
    if (run) return drive(run, observer, options.signal);
    return pollRun(
      { record: () => this.record(runId), events: (cursor) => this.events(runId, cursor) },
      observer,
      options,
    );
  }

  attach(runId: string, observer: Observer): ShellLink {
    const { thread } = this.claimed.get(runId) as ClaimedRun;
    return linkShell(thread, observer, (watcher) => this.follow(runId, watcher));
  }

  async cancel(runId: string): Promise<RunRecord> {
    const folder = this.folder(runId);
    for (const deadlineMs = Date.now() + CANCEL_WAIT_MS; Date.now() < deadlineMs; await setTimeout(POLL_MS)) {
      const record = await this.record(runId);
      if (record.status !== 'running') return record;
      if (!folder.has(`cancel-${record.resumes}`)) folder.write(`cancel-${record.resumes}`, '');
    }
    throw new UsageError(
      `the process of run ${runId} does not answer; if it is suspended, it will stop when it goes on`,
    );
  }

  /** A dead process is noticed anew at each call and never stored, since only a claim's holder may write. */
  async record(runId: string): Promise<RunRecord> {
    const folder = this.folder(runId);
    const before = folder.readRecord();
    if (before.status !== 'running') return before;
    const { isHeld, lastSeenAtMs } = latestClaim(folder);
    if (isHeld) return before;
    // The process may have ended the run, or another resumed it, between the two reads.
    const record = folder.readRecord();
    if (record.status !== 'running' || record.resumes !== before.resumes) return record;
    const error = plainReport("the run's process ended before the run did: it was killed, or the machine went down");
    return {
      ...record,
      status: 'failed',
      endedAtMs: Math.max(lastSeenAtMs, record.startedAtMs + record.pausedMs),
      error,
    };
  }

  /** A record that is damaged, or from a newer Kindling, must not hide the others. `record` says what is wrong with it. */
  async list(): Promise<RunRecord[]> {
    const newestFirst = listRunIds(this.home).sort().reverse();
    const skip = (error: unknown): Promise<never> | [] => (error instanceof UsageError ? [] : Promise.reject(error));
    return (await Promise.all(newestFirst.map((runId) => this.record(runId).catch(skip)))).flat();
  }

  async events(runId: string, cursor: number): Promise<EventPage> {
    return readEvents(this.folder(runId).pathOf('events.jsonl'), cursor);
  }

  async resultJson(runId: string): Promise<string> {
    return this.folder(runId).read('result.json');
  }

  async clean(record: RunRecord): Promise<number | undefined> {
    const folder = this.folder(record.runId);
    const paths = WORKING_FILES.filter((name) => folder.has(name)).map((name) => folder.pathOf(name));
    if (paths.length === 0) return 0;
    const number = await this.takeUp(record);
    if (number === undefined) return undefined;
    folder.writeRecord({ ...record, isCleaned: true });
    const disk = new DiskStorage();
    const files = await Promise.all(paths.map(async (path) => (await disk.stat(path)) ?? disk.list(path)));
    for (const path of paths) rmSync(path, { recursive: true, force: true });
    release(folder, number);
    return files.flat().reduce((bytes, { size }) => bytes + size, 0);
  }

  /** Claims a run that has ended, and resolves to the claim's number, unless it is no longer as `seen`. */
  private async takeUp(seen: RunRecord): Promise<number | undefined> {
    const folder = this.folder(seen.runId);
    const deadlineMs = Date.now() + RELEASE_WAIT_MS;
    let latest = latestClaim(folder);
    for (; latest.isHeld && latest.number === seen.resumes && Date.now() < deadlineMs; latest = latestClaim(folder))
      await setTimeout(POLL_MS);
    // Nobody can change the record between this look at it and the claim, without making that claim fail.
    const { resumes, isCleaned } = folder.readRecord();
    if (latest.isHeld || resumes !== seen.resumes || isCleaned !== seen.isCleaned) return undefined;
    return claim(folder, latest.number + 1) ? latest.number + 1 : undefined;
  }

  private folder(runId: string): RunFolder {
    return new RunFolder(this.home, runId);
  }
}

/** Hands a claimed run to a process in a session of its own, which neither Ctrl-C nor a closed terminal reaches. */
async function detach(folder: RunFolder, { runId, resumes, settings }: RunRecord): Promise<void> {
  const child = fork(installedPath('dist', 'detached-process.cjs'), {
    cwd: existsSync(settings.cwd) ? settings.cwd : undefined,
    detached: true,
    execArgv: [],
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
  });
  await once(child, 'spawn');
  handOver(folder, resumes, child.pid as number);
  child.send({ home: folder.home, runId });
  // The child closes the channel when it has read that, or by dying.
  await once(child, 'disconnect');
  child.unref();
}
