import { SFN } from '@aws-sdk/client-sfn';
import { expect, test } from 'vitest';
import { historyAfter } from '../../lib/backends/aws/functions/history.ts';
import { deployed, expectWithinLimits } from '../support/aws.ts';
import { jobWith } from '../support/files.ts';
import { countBy, gatewayScope } from '../support/gateway.ts';
import { cli, run } from '../support/run.ts';

const statesIn = (history) => history.flatMap((event) => event.stateEnteredEventDetails?.name ?? []);

test.concurrent('1,000 tasks finish on an account of 10 concurrent Lambdas, and throttling uses no attempt', async () => {
  const scope = await gatewayScope({ concurrency: 10 });
  const job = jobWith("return (await ctx.range(0, 1000, 1, 1000).map(() => 'x'.repeat(400)).collect()).length;");
  const args = ['--parallelism', 130, '--attempts', 1, '--backups', 'off'];
  const { result, error, metrics, runId } = await run('localstack', job, args, { env: scope.env });
  expect(result, error?.message).toBe(1000);
  expect(metrics.attempts).toBe(1000);
  const log = await scope.log();
  expect(countBy(log, 'fault').throttle).toBeGreaterThan(0);
  const invoked = (caller) =>
    countBy(
      log.filter((entry) => entry.caller === caller && entry.operation === 'Invoke' && !entry.fault),
      'target',
    );
  expect(invoked('launcher')).toEqual({ task: 1000 });
  expect(Object.keys(invoked('states'))).toEqual(['drive', 'launcher']);
  const gathering = log.filter(({ caller, target }) => caller === 'drive' && target.includes('/rounds/'));
  expect(gathering.length).toBeLessThanOrEqual(invoked('states').launcher);
  const [history] = await expectWithinLimits(runId);
  expect(statesIn(history).length).toBeLessThanOrEqual(30);
  // What Drive knew of the history when it ended the run is an upper bound.
  const lastEvent = JSON.parse(
    history.findLast((event) => event.taskScheduledEventDetails).taskScheduledEventDetails.parameters,
  ).Payload;
  expect(historyAfter(lastEvent) + 4).toBeGreaterThanOrEqual(history.length);
});

/** Starts a run's execution by hand, by default as if its history were nearly full. */
async function startFrom(job, conditions, state = { history: 8970 }) {
  const { stack, services } = await deployed();
  const scope = await gatewayScope({ rules: [{ fault: 'deny', operation: 'StartExecution' }] });
  await cli([job, '--on', 'localstack'], { env: scope.env });
  const [{ runId }] = await scope.log({ operation: 'StartExecution' });
  await scope.set(conditions);
  await services.records.update(runId, { resumes: 0 }, { status: 'running', error: undefined, endedAtMs: undefined });
  const name = `${runId}_0_0`;
  const input = JSON.stringify({ runId, resumes: 0, execution: name, ...state });
  await new SFN({ userAgentAppId: scope.env.AWS_SDK_UA_APP_ID }).startExecution({
    stateMachineArn: stack.stateMachineArn,
    name,
    input,
  });
  const document = JSON.parse((await cli(['result', runId, '--on', 'localstack', '--json'])).stdout);
  return { document, histories: await expectWithinLimits(runId) };
}

const LOOP = `const sums = [];
  for (let i = 0; i < 3; i++) sums.push(await ctx.range(0, 4, 1, 2).map((n) => n * i).sum());
  return sums;`;

test.concurrent('a long run goes on in a fresh execution under the same id', async () => {
  const { document, histories } = await startFrom(jobWith(LOOP), {});
  expect(document).toMatchObject({ status: 'succeeded', result: [0, 6, 12], metrics: { attempts: 6 } });
  expect(histories.map((history) => statesIn(history).filter((name) => name === 'Stage').length)).toEqual([1, 2]);
});

test.concurrent('a run whose fresh execution dies before its first Drive does not stay running', async () => {
  const rules = [{ fault: 'error', operation: 'Invoke', match: '_0_1' }];
  const { document } = await startFrom(jobWith(LOOP), { rules });
  expect(document).toMatchObject({
    status: 'failed',
    error: { message: expect.stringMatching(/_0_1 ended as FAILED/) },
  });
});

test.concurrent('a Drive that is throttled waits, and one that cannot reach its table says so', async () => {
  const throttled = { fault: 'throttle', operation: 'Invoke', match: '^drive', skip: 1, times: 3 };
  const denied = { fault: 'deny', caller: 'drive', operation: 'PutItem', skip: 2 };
  const { env } = await gatewayScope({ rules: [throttled, denied] });
  const { status, error, metrics } = await run('localstack', jobWith(LOOP), [], { env });
  expect([status, metrics.attempts]).toEqual(['failed', 2]);
  expect(error.message).toMatch(/the driver could not go on: Access Denied.*resume/);
});

test.concurrent('a run of which Lambda has accepted no task for an hour fails, and says why', async () => {
  const replies = [{ error: 'Lambda.TooManyRequestsException' }];
  const { document } = await startFrom(
    jobWith(LOOP),
    {},
    { history: 0, replies, starvedSinceMs: Date.now() - 3_601_000 },
  );
  expect(document.error.message).toMatch(/lack of concurrency; raise the account's quota/);
});
