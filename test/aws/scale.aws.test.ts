import { SFN } from '@aws-sdk/client-sfn';
import { expect, test } from 'vitest';
import { historyAfter } from '../../lib/backends/aws/functions/history.ts';
import { deployed, expectWithinLimits } from '../support/aws.ts';
import { jobWith } from '../support/files.ts';
import { countBy, gatewayScope } from '../support/gateway.ts';
import { cli, run } from '../support/run.ts';

const statesIn = (history) => history.flatMap((event) => event.stateEnteredEventDetails?.name ?? []);
const WITH_CONTEXT = "import { taskContext } from 'kindling'; ";

test.concurrent('200 tasks finish on an account of 10 concurrent Lambdas, and throttling uses no attempt', async () => {
  // Partition 7 is turned away for longer than the Map itself will wait.
  const stubborn = { fault: 'throttle', operation: 'Invoke', match: '^task.*"partition": ?7,', times: 9 };
  const scope = await gatewayScope({ concurrency: 10, rules: [stubborn] });
  const job = jobWith("return (await ctx.range(0, 200, 1, 200).map(() => 'x'.repeat(400)).collect()).length;");
  const args = ['--parallelism', 16, '--attempts', 1];
  const { result, error, metrics, runId } = await run('localstack', job, args, { env: scope.env });
  expect(result, error?.message).toBe(200);
  expect(metrics.attempts).toBe(200);
  expect(countBy(await scope.log(), 'fault').throttle).toBeGreaterThan(9);
  const [history] = await expectWithinLimits(runId);
  expect(statesIn(history)).toContain('Task died');
  // What Drive knew of the history when it ended the run is an upper bound.
  const lastEvent = JSON.parse(
    history.findLast((event) => event.taskScheduledEventDetails).taskScheduledEventDetails.parameters,
  ).Payload;
  expect(historyAfter(lastEvent) + 4).toBeGreaterThanOrEqual(history.length);
});

test.concurrent('a wide stage runs in a Distributed Map, within --parallelism, and outlives its dead tasks', async () => {
  const onPartition = (partition) => ({ operation: 'Invoke', match: `^task.*"partition": ?${partition},`, times: 1 });
  const scope = await gatewayScope({ rules: [{ fault: 'lost-reply', ...onPartition(5) }] });
  const job = jobWith(
    `return ctx.range(0, 201, 1, 201).map((n) => {
      if (n === 3 && taskContext().attempt === 0) process.exit(1);
      if (n === 4 && taskContext().attempt === 0) throw new Error('once');
      return n;
    }).sum();`,
    WITH_CONTEXT,
  );
  const { result, metrics, runId, error } = await run('localstack', job, ['--parallelism', 3], { env: scope.env });
  expect(result, error?.message).toBe(20_100);
  expect(metrics.attempts).toBe(203);
  const [history] = await expectWithinLimits(runId);
  expect(statesIn(history)).toEqual(expect.arrayContaining(['Wide stage', 'Stage']));
  const map = history.find((event) => event.stateEnteredEventDetails?.name === 'Wide stage');
  expect(JSON.parse(map.stateEnteredEventDetails.input).concurrency).toBe(3);
});

/** Starts a run's execution by hand, by default as if its history were nearly full. */
async function startFrom(job, conditions, state = { history: 9970 }) {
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
  const replies = [{ item: { partition: 0, attempt: 0 }, error: 'Lambda.TooManyRequestsException' }];
  const { document } = await startFrom(
    jobWith(LOOP),
    {},
    { history: 0, replies, starvedSinceMs: Date.now() - 3_601_000 },
  );
  expect(document.error.message).toMatch(/lack of concurrency; raise the account's quota/);
});
