import { writeSync } from 'node:fs';
import { inspect } from 'node:util';
import type { Usage } from '../../../runs/usage.ts';

/** The part of Lambda's context that the functions use. */
export interface Invocation {
  readonly memoryLimitInMB: string;
  getRemainingTimeInMillis(): number;
}

let isFirst = true;

/** When Lambda began to bill for the invocation that starts now. The first one pays for loading the function. */
export function billedSinceMs(): number {
  const loadMs = isFirst ? performance.now() : 0;
  isFirst = false;
  return Date.now() - loadMs;
}

/** What an invocation has cost so far, with the states that led to it. */
export function invocationUsage(
  { memoryLimitInMB }: Invocation,
  startedAtMs: number,
  stateTransitions: number,
): Partial<Usage> {
  return {
    lambdaRequests: 1,
    lambdaGbSeconds: ((Number(memoryLimitInMB) / 1024) * (Date.now() - startedAtMs)) / 1000,
    stateTransitions,
  };
}

/** The console and the standard streams belong to the job, so the function's own log is written to directly. */
function log(problem: unknown): void {
  writeSync(2, `${inspect(problem)}\n`);
}

export function logFailure(error: unknown): never {
  log(error);
  throw error;
}

/** Node gives a warning once a process. As a line of the job's, it would put a replay out of step. */
export function divertWarnings(): void {
  process.removeAllListeners('warning').on('warning', log);
}

/** Runs `work`, and calls `onStuck` if the process runs out of things to wait for before that has settled. */
export async function unlessStuck<T>(work: Promise<T>, onStuck: () => void): Promise<T> {
  // Lambda's own listener would end the invocation with no word of the cause.
  process.removeAllListeners('beforeExit').on('beforeExit', onStuck);
  try {
    return await work;
  } finally {
    process.off('beforeExit', onStuck);
  }
}
