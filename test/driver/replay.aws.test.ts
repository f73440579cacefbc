import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { fileWith, jobWith } from '../support/files.ts';
import { gatewayScope } from '../support/gateway.ts';
import { cli, run } from '../support/run.ts';

// LocalStack's functions run on this machine, so a file can show what the driver really did.

const coldDrive = { fault: 'cold', operation: 'Invoke', match: '^drive' } as const;
const job = join(import.meta.dirname, 'replay.job.ts');

async function replayed(on, env = {}) {
  const tally = fileWith('tally', '');
  const { stdout, stderr, status } = await cli([job, `file=${tally}`, '--on', on, '--seed', 5, '--attempts', 1], {
    env,
  });
  expect(status, stderr).toBe(0);
  const lines = stdout.split('\n');
  const end = lines.findIndex((line) => line.startsWith('["later"')) + 1;
  const printed = lines.slice(0, end).filter((line) => line !== 'inside once');
  return { lines, tally, printed: printed.map((line) => JSON.parse(line)), rest: lines.slice(end).join('\n') };
}

describe('with Drive cold at every step', () => {
  let [cold, local, learned, drives] = [];
  beforeAll(async () => {
    const scope = await gatewayScope({ rules: [coldDrive] });
    [cold, local] = await Promise.all([replayed('localstack', scope.env), replayed('local')]);
    const [{ runId }] = await scope.log({ operation: 'StartExecution' });
    const { stdout } = await cli(['result', runId, '--on', 'localstack', '--json']);
    learned = JSON.parse(stdout).result;
    drives = await scope.log({ caller: 'drive', operation: 'GetObject' });
  });
  const value = (name, of = learned) => of.find(([each]) => each === name)[1];

  test('each Drive loads the job anew', () => {
    expect(drives.filter(({ target }) => target.endsWith('driver.json')).length).toBeGreaterThanOrEqual(8);
  });

  test('the last replay saw the clock, the random numbers and the results of the first pass, and each line shows once', () => {
    expect(cold.printed).toEqual(learned);
    expect(cold.lines.filter((line) => line === 'inside once')).toHaveLength(1);
  });

  test('timing an action gives its real duration', () => expect(value('duration')).toBeGreaterThanOrEqual(200));

  test('Math.random follows the seed, as on the local backend, and ctx.once does not draw from it', () => {
    expect(value('random')).toEqual(value('random', local.printed));
    expect(value('later')[1]).toBe(value('later', local.printed)[1]);
    expect(value('once')[1]).not.toBe(value('once', local.printed)[1]);
  });

  test('ctx.once runs once, and its errors keep their class and code', () => {
    expect(readFileSync(cold.tally, 'utf8')).toBe('x');
    expect([value('once failed'), value('once threw')]).toEqual([['ENOENT', true], true]);
  });

  test('unawaited and concurrent actions settle in the order of their calls', () => {
    expect(learned.map(([name]) => name)).toEqual(local.printed.map(([name]) => name));
    expect(learned.filter(([name]) => /^(unawaited|left|right)$/.test(name))).toEqual([
      ['unawaited', 10],
      ['left', 90],
      ['right', 135],
    ]);
  });

  test('a failed stage that the job catches has written nothing', () => {
    expect(value('caught')).toMatch(/partition 1 failed.*nine/);
    expect(value('weights')).toEqual([0, 10]);
  });
});

test.concurrent('a job that does not repeat itself is stopped, with a pointer to ctx.once', async () => {
  const { env } = await gatewayScope({ rules: [coldDrive] });
  const changing = jobWith(`const { pid } = process;
    await ctx.range(0, 1, 1, 1).count();
    await ctx.range(0, 1, 1, 1).map((n) => n + pid).sum().catch(() => {});
    await ctx.range(0, 1, 1, 1).count();`);
  const { status, error } = await run('localstack', changing, [], { env });
  expect(status).toBe('failed');
  expect(error.message).toMatch(/did not repeat itself.*sum at job.ts:4.*ctx\.once/);
});

test.concurrent('Drive hands back between steps before its time-out, and a cold one carries on', async () => {
  const scope = await gatewayScope({ drive: { timeoutSeconds: 4, graceSeconds: 120 }, rules: [coldDrive] });
  const tally = fileWith('tally', '');
  const slow = jobWith(
    `for (let i = 0; i < 8; i++) {
      await ctx.once(() => new Promise((resolve) => setTimeout(resolve, 600)));
      await ctx.once(() => appendFileSync(${JSON.stringify(tally)}, 'x'));
    }`,
    "import { appendFileSync } from 'node:fs'; ",
  );
  const { status, error } = await run('localstack', slow, [], { env: scope.env });
  expect(status, error?.message).toBe('succeeded');
  expect(readFileSync(tally, 'utf8')).toHaveLength(8);
  const drives = await scope.log({ operation: 'Invoke' });
  expect(drives.length).toBeGreaterThan(1);
  expect(drives.map(({ death }) => death).filter(Boolean)).toEqual([]);
});

test.concurrent.each([
  [
    'await new Promise((resolve) => setTimeout(resolve, 60_000));',
    /driver ran out of time.*timeoutSeconds/,
    { rules: [{ fault: 'hurried', match: '^drive(?!.*driveError)', timeoutSeconds: 1 }] },
  ],
  [
    'for (const held = []; ; ) held.push(new Array(4_000_000).fill(0.5));',
    /driver ran out of memory.*memoryMiB/,
    { drive: { memoryMiB: 128 } },
  ],
])('a driver that dies says what to change: %s', async (body, expected, conditions) => {
  const scope = await gatewayScope(conditions);
  expect((await run('localstack', jobWith(body), [], { env: scope.env })).error.message).toMatch(expected);
});

test.concurrent('a timer that one run leaves in Drive does not reach the next', async () => {
  const { env } = await gatewayScope({ drive: {} });
  const untidy = jobWith(`globalThis.hasServed = true;
    setInterval(() => {
      if (!globalThis.isWatched) return;
      console.log('stray');
      throw new Error('stray');
    }, 10);`);
  const watching = jobWith(`globalThis.isWatched = true;
    await new Promise((resolve) => setTimeout(resolve, 100));
    globalThis.isWatched = false;
    return globalThis.hasServed ?? false;`);
  await run('localstack', untidy, [], { env });
  expect((await cli([watching, '--on', 'localstack'], { env })).stdout.trim()).toBe('true');
});
