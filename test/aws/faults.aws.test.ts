import { beforeAll, describe, expect, test, vi } from 'vitest';
import { mapConcurrently } from '../../lib/base/concurrency.ts';
import { deployed, expectWithinLimits } from '../support/aws.ts';
import { checkFaultFree, runEventful } from '../support/eventful.ts';
import { jobWith } from '../support/files.ts';
import { countBy, gatewayScope } from '../support/gateway.ts';
import { run } from '../support/run.ts';
import { arrayOf } from '../support/streams.ts';

/** KINDLING_FAULT_SWEEP=1 runs 20 seeds, and kills Drive at each of its writes in a run of its own. */
const isSweep = Boolean(process.env.KINDLING_FAULT_SWEEP);
const WRITES = 'PutItem|UpdateItem|PutObject|CompleteMultipartUpload|DeleteObjects';
const upTo = (count) => Array.from({ length: count }, (_, at) => at);

let [answer, calmLog] = [];
beforeAll(async () => {
  const scope = await gatewayScope();
  answer = checkFaultFree(await runEventful('localstack', [], scope.env));
  calmLog = await scope.log();
});

/** Runs the job under these conditions, and returns the gateway's log once the answer has proved the same. */
async function survive(conditions) {
  const scope = await gatewayScope(conditions);
  const { result, runId, metrics } = await runEventful('localstack', [], scope.env);
  expect(result).toEqual(answer);
  await expectWithinLimits(runId);
  const log = await scope.log();
  return { scope, runId, metrics, log, faults: countBy(log, 'fault') };
}

function allAnswered(scope, fault, count) {
  return vi.waitUntil(async () => (await scope.log({ fault, status: '*' })).length === count, {
    timeout: 120_000,
    interval: 200,
  });
}

describe.concurrent('the answer is the same, bit for bit', () => {
  test.each(upTo(isSweep ? 20 : 3))('with a tenth of all requests and invocations at fault, seed %i', async (seed) => {
    const { faults } = await survive({ seed, rate: 0.1 });
    expect(Object.keys(faults).length).toBeGreaterThan(1);
  });

  test('with Drive cold at every step, which then writes no more than a warm one', async () => {
    const { faults, log } = await survive({ rules: [{ fault: 'cold', operation: 'Invoke', match: '^drive' }] });
    expect(faults.cold).toBeGreaterThan(5);
    const blocks = log.filter(({ operation, target }) => operation === 'UpdateItem' && target.startsWith('cells#'));
    // 24 blocks, after each of two passes.
    expect(blocks).toHaveLength(48);
  });

  test('with the first reply to every other write lost, and every batch answered in part', async () => {
    const lost = upTo(100).map((at) => ({ fault: 'lost-reply', operation: WRITES, skip: 2 * at, times: 1 }));
    const { faults } = await survive({ rules: [...lost, { fault: 'partial' }] });
    expect(faults['lost-reply']).toBeGreaterThan(20);
    expect(faults.partial).toBeGreaterThanOrEqual(3);
  });

  test('with Drive killed in turn after a page, amid its parameter writes, amid a save and before the last write', async () => {
    const kill = (fault, operation, match, skip) => ({ fault, caller: 'drive', operation, match, skip, times: 1 });
    const { faults } = await survive({
      rules: [
        kill('kill-after', 'PutItem', 'journal#', 1),
        kill('kill-before', 'PutItem', 'journal#', 3),
        kill('kill-after', 'UpdateItem', 'cells#', 2),
        kill('kill-after', 'UpdateItem', '"runs"', 3),
        kill('kill-after', 'CompleteMultipartUpload', 'part-', 1),
        kill('kill-after', 'PutObject', '_SUCCESS', 0),
        kill('kill-after', 'PutObject', 'result.json', 0),
      ],
    });
    expect(faults).toEqual({ 'kill-after': 6, 'kill-before': 1 });
  });

  test('with Drive killed after each one of its writes', async ({ skip: skipTest }) => {
    skipTest(!isSweep, 'starts a run for each write; set KINDLING_FAULT_SWEEP=1');
    const writes = calmLog.filter(({ caller, operation }) => caller === 'drive' && operation.match(WRITES));
    await mapConcurrently(upTo(writes.length), 3, async (skip) => {
      const { faults } = await survive({
        rules: [{ fault: 'kill-after', caller: 'drive', operation: WRITES, skip, times: 1 }],
      });
      expect(faults, `write ${skip}`).toEqual({ 'kill-after': 1 });
    });
    console.log(`Drive was killed at each of ${writes.length} writes`);
  }, 3_600_000);

  test('with tasks killed before and after they wrote', async () => {
    const kill = (fault, skip) => ({ fault, caller: 'task', operation: 'PutObject', skip, times: 1 });
    const { metrics } = await survive({
      rules: [kill('kill-before', 0), kill('kill-after', 2), kill('kill-after', 8)],
    });
    expect(metrics.attempts).toBe(metrics.tasks + 3);
  });

  test('with two tasks and two Drives running at once', async () => {
    const twice = (match, skip) => ({ fault: 'duplicate', operation: 'Invoke', match, skip, times: 1, delayMs: 700 });
    const { scope } = await survive({
      rules: [twice('^task', 0), twice('^task', 4), twice('^drive', 1), twice('^drive', 4)],
    });
    await allAnswered(scope, 'duplicate', 4);
  });

  test('with launchers that die, hang and run twice', async () => {
    const launcher = (fault, skip, more) => ({
      fault,
      operation: 'Invoke',
      match: '^launcher',
      skip,
      times: 1,
      ...more,
    });
    const { scope, faults } = await survive({
      rules: [
        launcher('hang', 0, { delayMs: 700, timeoutSeconds: 2 }),
        launcher('duplicate', 2),
        launcher('hurried', 4, { timeoutSeconds: 0.05 }),
        launcher('lost-reply', 6),
      ],
    });
    expect(faults).toEqual({ hang: 1, duplicate: 1, hurried: 1, 'lost-reply': 1 });
    expect(countBy(await scope.log({ target: 'launcher' }), 'death')['Sandbox.Timedout']).toBeGreaterThan(0);
    await allAnswered(scope, 'duplicate', 1);
  });

  test('with functions that have gone inactive, for more tries than any other fault gets', async () => {
    const inactive = (match, times) => ({ fault: 'inactive', operation: 'Invoke', match, times });
    const { faults, metrics } = await survive({
      rules: [inactive('^drive', 6), inactive('^launcher', 2), inactive('^task.*"partition": ?0,', 8)],
    });
    expect([faults.inactive, metrics.attempts]).toEqual([16, metrics.tasks]);
  });

  test('with a warm Drive that another has overtaken, and one whose reply was lost', async () => {
    const at = (fault, skip) => ({ fault, operation: 'Invoke', match: '^drive', skip, times: 1 });
    const { faults } = await survive({
      drive: {},
      rules: [at('elsewhere', 1), at('lost-reply', 3), at('elsewhere', 5)],
    });
    expect(faults).toEqual({ elsewhere: 2, 'lost-reply': 1 });
  });

  test('with bodies that break off, or stop in the middle', async () => {
    const { faults } = await survive({
      rules: [
        { fault: 'hang', caller: 'task', operation: 'GetObject', skip: 5, times: 1 },
        { fault: 'cut', caller: 'task', operation: 'GetObject', times: 3 },
        { fault: 'cut', caller: 'task', operation: 'BatchGetItem', times: 2 },
      ],
    });
    expect(faults).toEqual({ hang: 1, cut: 5 });
  });

  test('with a task and a Drive that run after the job has ended', async () => {
    const late = (match, skip) => ({ fault: 'late', operation: 'Invoke', match, skip, times: 1 });
    const { services } = await deployed();
    const { scope, runId, log } = await survive({ rules: [late('^task', 9), late('^drive', 2)] });
    const [output] = log.find(({ target }) => target.endsWith('_SUCCESS')).target.match(/.*(?=\/_SUCCESS)/);
    const state = () =>
      Promise.all([
        services.records.get(runId),
        services.s3.list(`s3://${output}`),
        arrayOf(services.journal(runId).read(0)),
      ]);
    const before = await state();
    await scope.set({});
    await allAnswered(scope, 'late', 2);
    const stragglers = (await scope.log({ fault: 'late' })).map(({ invocation }) => invocation);
    const writes = (await scope.log()).filter(
      ({ invocation, service, operation }) =>
        stragglers.includes(invocation) && service === 's3' && !/^(Get|Head|List)/.test(operation),
    );
    // The task's part stays an unfinished upload, which no reader sees.
    expect(writes.map(({ operation, target }) => [operation, target])).toEqual(
      ['CreateMultipartUpload', 'UploadPart'].map((name) => [name, expect.stringContaining(`${output}/part-`)]),
    );
    expect(await state()).toEqual(before);
  });
});

test.concurrent('immediate pushes count once when their replies are lost and their task runs again', async () => {
  const lost = upTo(20).map((at) => ({
    fault: 'lost-reply',
    caller: 'task',
    operation: 'UpdateItem',
    skip: 3 * at,
    times: 1,
  }));
  const kill = { fault: 'kill-after', caller: 'task', operation: 'UpdateItem', skip: 4, times: 1 };
  const scope = await gatewayScope({ rules: [kill, ...lost] });
  const job = jobWith(
    `const counts = ctx.ps.vector(500, { consistency: 'immediate' });
    await ctx.range(0, 3, 1, 3).foreach(async (n) => {
      for (let round = 0; round < 3; round++) {
        counts.push([0, 499, n + 1], [1, 0.5, round]);
        await counts.flush();
      }
      if (n === 2 && taskContext().attempt === 0) throw new Error('after its pushes');
    });
    return counts.pull([0, 1, 2, 3, 499]);`,
    "import { taskContext } from 'kindling'; ",
  );
  const { result, metrics, error } = await run('localstack', job, [], { env: scope.env });
  expect(result, error?.stack).toEqual([9, 3, 3, 3, 4.5]);
  expect(metrics.attempts).toBeGreaterThan(metrics.tasks);
  expect(countBy(await scope.log(), 'fault')['lost-reply']).toBeGreaterThan(5);
});

test.concurrent('a large object survives a lost reply to its last request', async () => {
  const scope = await gatewayScope({
    rules: [{ fault: 'lost-reply', operation: 'CompleteMultipartUpload', times: 1 }],
  });
  const job = jobWith(`const large = ctx.range(0, 17, 1, 1).map((n) => new Uint8Array(2 ** 20).fill(n));
    return large.repartition(2).map((bytes) => bytes[9]).sum();`);
  const { result, metrics, error } = await run('localstack', job, ['--backups', 'off'], { env: scope.env });
  expect(result, error?.stack).toBe(136);
  expect(metrics.attempts).toBe(metrics.tasks);
  expect(await scope.log({ fault: 'lost-reply' })).toHaveLength(1);
});

test.concurrent('the next task finds no spilled files left by one that was killed', async () => {
  const { env } = await gatewayScope({
    rules: [{ fault: 'kill-before', operation: 'BatchGetItem', times: 1 }],
  });
  const job = jobWith(
    `const folder = () => join(tmpdir(), 'kindling-spill');
    const one = ctx.range(0, 1, 1, 1);
    const weights = ctx.ps.vector(5000);
    weights.push([0], [1]);
    const spill = () => {
      mkdirSync(folder(), { recursive: true });
      writeFileSync(join(tmpdir(), 'visited'), '');
      writeFileSync(join(folder(), 'left'), '');
      return weights.pull([0]);
    };
    const message = await one.foreach(spill).catch((error) => error.message);
    const [isSameDisk, hasSpills] = await one.map(() => [join(tmpdir(), 'visited'), folder()].map(existsSync)).first();
    return { message, isSameDisk, hasSpills };`,
    "import { existsSync, mkdirSync, writeFileSync } from 'node:fs'; import { tmpdir } from 'node:os'; import { join } from 'node:path'; ",
  );
  const { result } = await run('localstack', job, ['--attempts', 1], { env });
  expect(result).toEqual({
    message: expect.stringMatching(/partition 0 failed: the task ran out of memory or exited/),
    isSameDisk: true,
    hasSpills: false,
  });
});

test.concurrent('a task that times out names its partition, and what to change', async () => {
  const { env } = await gatewayScope({ task: { timeoutSeconds: 1 } });
  const job = jobWith(
    'await ctx.range(0, 1, 1, 1).foreach(() => new Promise((resolve) => setTimeout(resolve, 60_000)));',
  );
  const { error } = await run('localstack', job, ['--attempts', 1], { env });
  expect(error.message).toMatch(/partition 0 failed: the task ran out of time.*more partitions.*timeoutSeconds/);
});
