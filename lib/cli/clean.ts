import { openBackend } from '../backends/open.ts';
import { UsageError } from '../base/errors.ts';
import type { RunRecord } from '../runs/record.ts';
import type { CommandLine } from './arguments.ts';
import { print, printJson } from './output.ts';

const DAY_MS = 86_400_000;
/** How long a run that could be resumed is spared, unless `--older-than` says otherwise. */
const RESUMABLE_DAYS = 7;

/** `run-job clean`. Records, results, logs, named models and outputs are never touched. */
export async function clean({ target, options, olderThanDays, json }: CommandLine): Promise<number> {
  if (olderThanDays !== undefined && olderThanDays < 0)
    throw new UsageError(`--older-than must be a number of days, 0 or more, not ${olderThanDays}`);
  const backend = await openBackend(options);
  const records = target
    ? [await backend.record(target)]
    : (await backend.list()).filter(({ isCleaned }) => !isCleaned);
  if (target && records[0].status === 'running')
    throw new UsageError(`run ${target} is still running; cancel it before you clean it`);
  const nowMs = Date.now();
  const isDue = ({ status, endedAtMs = nowMs }: RunRecord): boolean => {
    const days = olderThanDays ?? (target || status === 'succeeded' ? 0 : RESUMABLE_DAYS);
    return status !== 'running' && Math.max(0, nowMs - endedAtMs) >= days * DAY_MS;
  };
  const cleaned: string[] = [];
  let bytes = 0;
  for (const record of records.filter(isDue)) {
    const removed = await backend.clean(record);
    if (removed) cleaned.push(record.runId);
    bytes += removed ?? 0;
  }
  const kept = records.filter((record) => ['failed', 'cancelled'].includes(record.status) && !isDue(record));
  if (json) printJson({ cleaned, bytes, kept: kept.map(({ runId }) => runId) });
  else {
    print(`removed ${(bytes / 1e6).toFixed(1)} MB of scratch data from ${runs(cleaned.length)}`);
    if (kept.length > 0) print(`kept that of ${runs(kept.length)} which can be resumed; --older-than 0 removes it too`);
  }
  return 0;
}

function runs(count: number): string {
  return `${count} ${count === 1 ? 'run' : 'runs'}`;
}
