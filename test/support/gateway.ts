import { randomBytes } from 'node:crypto';
import { inject } from 'vitest';
import type { Conditions, Logged } from '../../scripts/localstack/gateway/types.ts';

/**
 * The client of the gateway that every request to LocalStack goes through. `scripts/localstack/gateway/types.ts`
 * describes the conditions, the faults and the log's entries.
 *
 *   const scope = await gatewayScope({ rules: [{ fault: 'lost-reply', caller: 'task', operation: 'UpdateItem' }] });
 *   const { result } = await run('localstack', job, [], { env: scope.env });
 *   const log = await scope.log();
 *   expect(countBy(log, 'fault')['lost-reply']).toBeGreaterThan(0);
 */

async function ask(path: string, init?: RequestInit) {
  const response = await fetch(`${inject('endpoint')}/_gateway/${path}`, init);
  return response.json().catch(() => {
    throw new Error('this LocalStack has no gateway; start it with npm run localstack');
  });
}

/** The requests and invocations that have these values, oldest first: `gatewayLog({ runId, caller: 'task' })`. */
export function gatewayLog(fields: Partial<Record<keyof Logged, string>>): Promise<Logged[]> {
  return ask(`log?${new URLSearchParams(fields)}`);
}

/** Conditions for each `run-job` that is given `env`, and for the runs that it starts or resumes. No other run meets them. */
export async function gatewayScope(conditions: Conditions = {}) {
  const scope = randomBytes(4).toString('hex');
  const set = (next: Conditions) => ask(`scopes/${scope}`, { method: 'PUT', body: JSON.stringify(next) });
  await set(conditions);
  return { env: { AWS_SDK_UA_APP_ID: scope }, set, log: (fields = {}) => gatewayLog({ ...fields, scope }) };
}

/** Options for `run`. Under `--parallelism 1`, all the tasks of the runs that get them share one thread or process. */
export async function ownProcesses(on: string) {
  return on === 'local' ? {} : { env: (await gatewayScope({ task: {} })).env };
}

/** How many entries have each value of a field. */
export function countBy(log: readonly Logged[], field: keyof Logged): Record<string, number> {
  const counts = {};
  for (const { [field]: value } of log) if (value !== undefined) counts[value] = (counts[value] ?? 0) + 1;
  return counts;
}

export function sumOf(log: readonly Logged[], field: 'readUnits' | 'writeUnits' | 'bytesSent' | 'bytesReceived') {
  return log.reduce((sum, entry) => sum + entry[field], 0);
}
