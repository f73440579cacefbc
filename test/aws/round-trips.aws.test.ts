import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { iterationsOf } from '../../scripts/localstack/gateway/round-trips.ts';
import { deployed, historiesOf } from '../support/aws.ts';
import { libsvmText } from '../support/descent.ts';
import { runEventful } from '../support/eventful.ts';
import { fileWith, folderWith, jobWith } from '../support/files.ts';
import { countBy, gatewayScope, sumOf } from '../support/gateway.ts';
import { resultOf, run } from '../support/run.ts';

describe('an iteration of gradient descent', () => {
  let [iterations, history] = [];
  beforeAll(async () => {
    // With processes of its own, and one task at a time, every invocation finds the process that served the last.
    const scope = await gatewayScope({ delayMs: 10, drive: {}, task: {} });
    const args = [fileWith('train.libsvm', libsvmText(2000, 22)), 12, '--parallelism', 1, '--backups', 'off'];
    const { runId } = await run('localstack', 'examples/gradient-descent.ts', args, { env: scope.env });
    // Two stages count and size the model, two passes start it from zero, and the last Drive ends the run.
    iterations = iterationsOf(await scope.log()).slice(4, -1);
    [history] = await historiesOf(runId);
    expect(iterations.map(({ isWarm }) => isWarm)).toEqual(new Array(10).fill(true));
  });

  test('takes 4 state transitions', () => {
    const states = history.flatMap((event) => event.stateEnteredEventDetails?.name ?? []).join(' ');
    const loops = states.split('Drive').slice(1, -1);
    expect(loops).toEqual(new Array(14).fill(' Next Stage Launcher '));
  });

  test('takes at most 4 requests a task, and 12 one after another', () => {
    for (const { mostRequestsATask, requestsInSequence } of iterations) {
      expect(mostRequestsATask).toBeLessThanOrEqual(4);
      expect(requestsInSequence).toBeLessThanOrEqual(12);
    }
  });

  test('costs no more late than early', () => {
    const [first] = iterations;
    for (const { requests, bytes } of iterations) {
      expect(requests).toBe(first.requests);
      // Not capacity units, which count whole kilobytes: a page holds timings, so chance would decide the rounding.
      expect(bytes).toBeLessThan(1.05 * first.bytes);
    }
  });
});

test('a task downloads its next range before it has worked through this one', async () => {
  const scope = await gatewayScope();
  const { stack, services } = await deployed();
  const path = `s3://${stack.bucket}/uploads/lines-${scope.env.AWS_SDK_UA_APP_ID}`;
  const lines = Array.from({ length: 13 * 1024 }, (_, line) => String(line).padEnd(1023));
  await services.s3.write(path, Buffer.from(lines.join('\n')));
  // Line 6,000 is in the middle of the second full range. The task stands still there until the third is asked for.
  const gate = join(folderWith(), 'open');
  const job = jobWith(
    `return ctx.textFile(ctx.args[0], 1).filter((line) => Number(line) === 6000).map(() => {
      while (!existsSync(${JSON.stringify(gate)})) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
    }).count();`,
    "import { existsSync } from 'node:fs'; ",
  );
  const result = resultOf('localstack', job, [path], { env: scope.env });
  const hasAskedAhead = async () =>
    (await scope.log({ caller: 'task', target: path.slice('s3://'.length) })).some(
      ({ range }) => Number(/\d+/.exec(range)[0]) > 6001 * 1024,
    );
  await vi.waitUntil(hasAskedAhead, { timeout: 120_000, interval: 100 }).finally(() => writeFileSync(gate, ''));
  expect(await result).toBe(1);
});

describe('a run with a shuffle, parameters and a save', () => {
  let [log, usage, history] = [];
  beforeAll(async () => {
    const scope = await gatewayScope();
    const { runId } = await runEventful('localstack', [], scope.env);
    [history] = await historiesOf(runId);
    ({ usage } = (await (await deployed()).services.records.get(runId)).progress);
    // What the CLI does once the execution has begun is watching, which is not the run's to count.
    const all = await scope.log();
    const begunAt = all.findIndex(({ operation }) => operation === 'StartExecution');
    log = all.filter(({ caller }, at) => caller !== 'cli' || at < begunAt);
  });

  test("counts its requests to within 5% of the gateway's count", () => {
    const s3 = log.filter(({ service }) => service === 's3');
    const s3Reads = s3.filter(({ operation }) => /^(Get|Head)/.test(operation)).length;
    const seen = {
      lambdaRequests: countBy(log, 'operation').Invoke,
      stateTransitions: history.filter((event) => event.stateEnteredEventDetails).length,
      s3Reads,
      s3Writes: s3.length - s3Reads,
      dynamoRequests: countBy(log, 'service').dynamodb,
      dynamoReadUnits: sumOf(log, 'readUnits'),
      dynamoWriteUnits: sumOf(log, 'writeUnits'),
    };
    for (const [name, count] of Object.entries(seen))
      expect(Math.abs(usage[name] - count), `${name}: ${usage[name]} and ${count}`).toBeLessThanOrEqual(0.05 * count);
  });

  test('makes only calls that the deployed policies of the functions and the state machine allow', () => {
    const calls = log.filter(({ caller }) => caller !== 'cli');
    expect(
      calls.filter(({ permissions }) => !permissions?.length || permissions.some((each) => !each.isAllowed)),
    ).toEqual([]);
    const made = new Set(
      calls.flatMap(({ caller, permissions }) => permissions.map(({ action }) => `${caller} ${action}`)),
    );
    expect([...made]).toEqual(
      expect.arrayContaining([
        ...['GetItem', 'Query', 'PutItem', 'UpdateItem'].map((action) => `drive dynamodb:${action}`),
        ...['GetObject', 'PutObject', 'ListBucket'].map((action) => `drive s3:${action}`),
        ...['task dynamodb:BatchGetItem', 'task s3:GetObject', 'task s3:PutObject'],
        ...['states', 'launcher'].map((caller) => `${caller} lambda:InvokeFunction`),
      ]),
    );
  });
});

test('a call that the policy does not allow is denied', async () => {
  const scope = await gatewayScope({ guardsAllBuckets: true });
  const job = jobWith("return ctx.textFile('s3://not-granted/lines').count();");
  expect((await run('localstack', job, [], { env: scope.env })).error.message).toMatch(
    /denied.*readBuckets=not-granted/,
  );
  expect((await scope.log({ refusal: '*' }))[0].refusal).toMatch(/not authorized to perform: s3:/);
});
