import { UsageError } from '../base/errors.ts';
import { costUsdOf, RUN_FORMAT, type RunRecord } from '../runs/record.ts';
import type { LaunchRequest } from './backend.ts';

/** What changes in a record when its run is resumed. */
export type Resumption = Pick<
  RunRecord,
  'format' | 'status' | 'resumes' | 'pausedMs' | 'endedAtMs' | 'error' | 'settings'
>;

/** Throws a `UsageError` where a resume could not help. */
export function planResumption(record: RunRecord, request: LaunchRequest, nowMs: number): Resumption {
  const { runId, settings, endedAtMs = nowMs } = record;
  const maxCostUsd = request.maxCostUsd ?? settings.maxCostUsd;
  const obstacle = obstacleTo(record, maxCostUsd);
  if (obstacle) throw new UsageError(`run ${runId} cannot be resumed: ${obstacle}`);
  return {
    format: RUN_FORMAT,
    status: 'running',
    resumes: record.resumes + 1,
    pausedMs: record.pausedMs + Math.max(0, nowMs - endedAtMs),
    endedAtMs: undefined,
    error: undefined,
    settings: {
      ...settings,
      maxCostUsd,
      parallelism: request.parallelism ?? settings.parallelism,
      memoryBytes: request.memoryBytes ?? settings.memoryBytes,
      taskTimeoutMs: request.taskTimeoutMs ?? settings.taskTimeoutMs,
      backups: request.backups ?? settings.backups,
      envNames: [...new Set([...settings.envNames, ...Object.keys(request.env)])],
    },
  };
}

function obstacleTo(record: RunRecord, maxCostUsd = Infinity): string | undefined {
  if (record.settings.isShell) return 'it is a shell; start another with run-job shell';
  if (record.status === 'succeeded') return 'it has succeeded; see run-job result';
  if (record.status === 'running') return 'it is still running; wait for it with run-job result, or cancel it first';
  if (record.isCleaned) return 'run-job clean has removed its scratch data; start the job again';
  const spentUsd = costUsdOf(record);
  if (spentUsd >= maxCostUsd)
    return `it has cost $${spentUsd.toPrecision(3)}, and its limit is $${maxCostUsd}; give resume a higher --max-cost`;
  return undefined;
}

/** For the loser of two processes that resume one run. */
export function resumedElsewhere(runId: string): UsageError {
  return new UsageError(`run ${runId} cannot be resumed: another process has just taken it up; see run-job status`);
}
