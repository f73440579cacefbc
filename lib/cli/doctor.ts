import { randomUUID } from 'node:crypto';
import { describeStack, findStack, readCapacity, sizingFor } from '../backends/aws/client/stack.ts';
import { PREFIXES } from '../backends/aws/layout.ts';
import type { Place } from '../backends/backend.ts';
import { checkBackendOptions } from '../backends/open.ts';
import { messageOf, UsageError } from '../base/errors.ts';
import { installedPath } from '../base/installation.ts';
import { documentOf, startRun } from '../run-job.ts';
import type { RunEvent } from '../runs/events.ts';
import { ASSUMED } from '../runs/rates.ts';
import { formatUsd } from '../runs/units.ts';
import type { CommandLine } from './arguments.ts';
import { print, printJson } from './output.ts';

/** Below this, the account is probably new, and has never had its quota raised. */
const USUAL_CONCURRENCY = 1000;
const MAX_COST_USD = 0.005;
const FEATURES_RESULT = [2000, 2000, 2000];

interface Check {
  readonly name: string;
  readonly isOk: boolean;
  readonly text: string;
}

interface Timing {
  readonly name: string;
  /** Null when there was nothing to measure. */
  readonly measuredMs: number | null;
  readonly assumedMs: number;
}

interface Probe {
  readonly result: number[];
  readonly events: readonly RunEvent[];
  readonly costUsd: number;
}

/** `run-job doctor`. It stops at the first check that fails, since each needs those before it. */
export async function doctor({ options, json }: CommandLine): Promise<number> {
  const place = checkBackendOptions({ on: options.on ?? 'aws', stack: options.stack });
  if (place.on === 'local') throw new UsageError('a local run needs no set-up; check --on aws or --on localstack');
  const checks: Check[] = [];
  const report = (name: string, isOk: boolean, text: string): void => {
    checks.push({ name, isOk, text });
    if (!json) print(`${isOk ? 'ok    ' : 'FAILED'}  ${name.padEnd(12)}${text}`);
  };
  const check: Checker = async (name, perform, describe) => {
    const value = await perform().catch((error: unknown) => {
      report(name, false, messageOf(error));
      throw error;
    });
    report(name, true, describe(value));
    return value;
  };
  let probes: Probe[] = [];
  let status = 0;
  try {
    probes = await examine(place, check);
  } catch (error) {
    status = error instanceof UsageError ? 2 : 1;
  }
  const timings = status === 0 ? timingsOf(probes) : [];
  const costUsd = probes.reduce((sum, probe) => sum + probe.costUsd, 0);
  if (json) printJson({ isOk: status === 0, checks, timings, costUsd });
  else if (status === 0) {
    print(`\n${'measured'.padStart(30)}${'assumed'.padStart(10)}`);
    for (const { name, measuredMs, assumedMs } of timings) {
      const measured = measuredMs === null ? 'none seen' : `${Math.round(measuredMs)} ms`;
      print(`${name.padEnd(20)}${measured.padStart(10)}${`${assumedMs} ms`.padStart(10)}`);
    }
    print(`\nthese jobs ${place.on === 'aws' ? 'cost' : 'would cost'} ${formatUsd(costUsd)} on AWS`);
  }
  return status;
}

type Checker = <T>(name: string, perform: () => Promise<T>, describe: (value: T) => string) => Promise<T>;

async function examine(place: Place, check: Checker): Promise<Probe[]> {
  const { on } = place;
  await check(
    'credentials',
    () => describeStack(on, place.stack),
    (found) => {
      const [, , , region, account] = found?.StackId?.split(':') ?? [];
      return found ? `account ${account}, region ${region}` : 'they are valid, and a region is set';
    },
  );
  const stack = await check(
    'stack',
    () => findStack(on, place.stack),
    ({ kindlingVersion }) => `${place.stack} is version ${kindlingVersion}, as this run-job needs`,
  );
  await check(
    'quotas',
    () => readCapacity(on, stack),
    (capacity) => {
      const { unreservedConcurrency: available, taskMiB, timeoutSeconds } = capacity;
      const advice = available < USUAL_CONCURRENCY ? `; Service Quotas can raise "Concurrent executions"` : '';
      const tasks = `${sizingFor(on, capacity, {}).parallelism} tasks at once, each with ${taskMiB} MB and ${timeoutSeconds} s`;
      return `unreserved concurrency is ${available}, and a run takes ${tasks}${advice}`;
    },
  );
  const output = `s3://${stack.bucket}/${PREFIXES.scratch}doctor-${randomUUID()}`;
  const features = async (): Promise<Probe> => {
    const probed = await probe(place, 'features', output);
    if (String(probed.result) === String(FEATURES_RESULT)) return probed;
    throw new Error(`a job gave ${probed.result} in place of ${FEATURES_RESULT}; please report this`);
  };
  return [
    await check(
      'rounds',
      () => probe(place, 'rounds'),
      ({ result }) => `${result.length} stages ran one after another`,
    ),
    await check('features', features, () => 'a shuffle, pushes, a pull and a save gave the right answer'),
  ];
}

async function probe(place: Place, ...args: string[]): Promise<Probe> {
  const options = { ...place, args, maxCost: MAX_COST_USD };
  const { backend, runId } = await startRun(installedPath('dist', 'doctor.job.js'), options);
  const events: RunEvent[] = [];
  const record = await backend.follow(runId, { event: (event) => events.push(event) });
  const { result, error, status, metrics } = await documentOf(backend, record);
  if (status !== 'succeeded') throw new Error(`run ${runId}: ${error?.message ?? status}`);
  return { result: result as number[], events, costUsd: metrics.costUsd };
}

function median(values: readonly number[]): number | null {
  return values.toSorted((a, b) => a - b)[values.length >> 1] ?? null;
}

/** For each task: how long after its stage it started, how long it ran, and whether its environment was new. */
function tasksOf({ events }: Probe): { waitMs: number; durationMs: number; isCold: boolean }[] {
  let stageAtMs = 0;
  return events.flatMap((event) => {
    if (event.kind === 'stage') stageAtMs = event.atMs;
    if (event.kind !== 'task' || !event.stats) return [];
    const { startedAtMs, durationMs, isColdStart } = event.stats;
    return { waitMs: startedAtMs - stageAtMs, durationMs, isCold: isColdStart };
  });
}

function timingsOf([rounds, features]: readonly Probe[]): Timing[] {
  const warm = tasksOf(rounds).filter(({ isCold }) => !isCold);
  // The very first task also waits for a launcher to start, so it counts only when no other was cold.
  const cold = [rounds, features].flatMap(tasksOf).filter(({ isCold }) => isCold);
  const coldMs = median(cold.slice(cold.length > 1 ? 1 : 0).map(({ waitMs }) => waitMs));
  const warmMs = median(warm.map(({ waitMs }) => waitMs)) ?? 0;
  const readMs = median(warm.map(({ durationMs }) => durationMs));
  return [
    { name: 'a round', measuredMs: (median(rounds.result) ?? 0) - (readMs ?? 0), assumedMs: ASSUMED.roundMs },
    { name: 'a cold start', measuredMs: coldMs && Math.max(0, coldMs - warmMs), assumedMs: ASSUMED.coldStartMs },
    { name: 'an S3 read', measuredMs: readMs, assumedMs: ASSUMED.s3RequestMs },
  ];
}
