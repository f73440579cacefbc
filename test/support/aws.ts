import { paginateGetExecutionHistory, SFNClient } from '@aws-sdk/client-sfn';
import { expect, vi } from 'vitest';
import { connectionFor, findStack } from '../../lib/backends/aws/client/stack.ts';
import { Services } from '../../lib/backends/aws/services/services.ts';

/** The deployed stack, and its bucket and table. */
export async function deployed() {
  const stack = await findStack('localstack', 'Kindling');
  return { stack, services: new Services(connectionFor('localstack'), stack.bucket, stack.table) };
}

export async function historyOf(stack, execution) {
  const executionArn = `${stack.stateMachineArn.replace(':stateMachine:', ':execution:')}:${execution}`;
  const events = [];
  for await (const page of paginateGetExecutionHistory({ client: new SFNClient({}) }, { executionArn }))
    events.push(...page.events);
  return events;
}

/** The histories of the executions that carried a run which was never resumed, once the last has ended. */
export async function historiesOf(runId) {
  const { stack } = await deployed();
  const histories = [];
  for (let goesOn = true; goesOn; ) {
    const history = await vi.waitUntil(
      async () => {
        const events = await historyOf(stack, `${runId}_0_${histories.length}`);
        return /^Execution(?!Started)/.test(events.at(-1).type) && events;
      },
      { timeout: 120_000, interval: 200 },
    );
    histories.push(history);
    goesOn = history.some((event) => event.stateEnteredEventDetails?.name === 'Continue');
  }
  return histories;
}

/** LocalStack holds an execution to neither of these limits. */
export async function expectWithinLimits(runId) {
  const histories = await historiesOf(runId);
  for (const history of histories) {
    expect(history.length).toBeLessThan(20_000);
    const details = history.flatMap((event) => Object.values(event));
    const payloads = details.flatMap((each) => [each?.input, each?.output, each?.parameters]).filter(Boolean);
    expect(payloads.length).toBeGreaterThan(0);
    for (const payload of payloads) expect(Buffer.byteLength(payload)).toBeLessThanOrEqual(256 * 1024);
  }
  return histories;
}
