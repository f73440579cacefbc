import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { codeOf } from '../../base/errors.ts';
import type { RunFolder } from './run-folder.ts';

/**
 * Who may change a local run. Its first driver creates the file `claim-0`, and whoever takes the run up later creates
 * the next. Only one process can create a file, and none is ever removed, so no two can both believe that they won.
 */

/** A holder on another machine, or in another container, is taken for dead after this long without a heartbeat. */
const SILENCE_MS = 30_000;

interface Holder {
  readonly host: string;
  readonly pid: number;
  /** Tells the process from a later one that is given its id. */
  readonly birth?: string;
}

export interface ClaimState {
  readonly number: number;
  readonly isHeld: boolean;
  readonly lastSeenAtMs: number;
}

/** Returns false when another process has made that claim. */
export function claim(folder: RunFolder, number: number): boolean {
  try {
    writeFileSync(folder.pathOf(`claim-${number}`), describe(process.pid), { flag: 'wx' });
    return true;
  } catch (error) {
    if (codeOf(error) === 'EEXIST') return false;
    throw error;
  }
}

export function handOver(folder: RunFolder, number: number, pid: number): void {
  folder.write(`claim-${number}`, describe(pid));
}

/** For a process that lives on, as one that calls `runJob` does. */
export function release(folder: RunFolder, number: number): void {
  folder.write(`claim-${number}`, 'null');
}

export function heartbeat(folder: RunFolder, number: number): void {
  const now = new Date();
  utimesSync(folder.pathOf(`claim-${number}`), now, now);
}

/** The file that shows, by being there, that another process has taken the run up. */
export function nextClaimPath(folder: RunFolder, number: number): string {
  return folder.pathOf(`claim-${number + 1}`);
}

export function isClaimedLater(folder: RunFolder, number: number): boolean {
  return existsSync(nextClaimPath(folder, number));
}

export function latestClaim(folder: RunFolder): ClaimState {
  let number = 0;
  while (isClaimedLater(folder, number)) number++;
  const file = statSync(folder.pathOf(`claim-${number}`), { throwIfNoEntry: false });
  if (!file) return { number, isHeld: false, lastSeenAtMs: 0 };
  const lastSeenAtMs = Math.ceil(file.mtimeMs);
  const isRecent = Date.now() - lastSeenAtMs < SILENCE_MS;
  const text = folder.read(`claim-${number}`);
  // The file is empty for an instant after it is created, or for good after a loss of power.
  if (text === '') return { number, isHeld: isRecent, lastSeenAtMs };
  const holder: Holder | null = JSON.parse(text);
  const isHeld = holder !== null && (holder.host === hostname() ? isAlive(holder) : isRecent);
  return { number, isHeld, lastSeenAtMs };
}

function describe(pid: number): string {
  return JSON.stringify({ host: hostname(), pid, birth: birthOf(pid) } satisfies Holder);
}

/** A process that is suspended, or whose machine is asleep, counts as alive: it will go on. */
function isAlive({ pid, birth }: Holder): boolean {
  try {
    process.kill(pid, 0);
  } catch (error) {
    if (codeOf(error) === 'ESRCH') return false;
  }
  return birth === undefined || birthOf(pid) === birth;
}

/** When the process started, in the system's own terms. Nothing for one that has ended, or where that cannot be told. */
function birthOf(pid: number): string | undefined {
  if (process.platform === 'win32') return undefined;
  try {
    if (process.platform !== 'linux') {
      const env = { PATH: process.env.PATH, LC_ALL: 'C', TZ: 'UTC' };
      const line = execFileSync('ps', ['-o', 'state=', '-o', 'lstart=', '-p', String(pid)], { encoding: 'utf8', env });
      return /^[^Z\s]\S*\s+(.+)$/.exec(line.trim())?.[1];
    }
    const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
    // After the command's name come the state and, 19 fields on, the starting time.
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    return fields[0] === 'Z' ? undefined : fields[19];
  } catch {
    return undefined;
  }
}
