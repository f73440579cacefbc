import { describe, expect, test } from 'vitest';
import { fileWith, jobWith } from '../support/files.ts';
import { backends, cli, run } from '../support/run.ts';

async function expectOneLine(args, status, pattern, options) {
  const ended = await cli([...args, '--quiet'], options);
  expect(ended.stderr).toMatch(pattern);
  expect(ended.stderr.trimEnd().split('\n')).toHaveLength(1);
  expect(ended).toMatchObject({ status, stdout: '' });
}

test('a missing job file', () => expectOneLine(['nowhere.ts'], 2, /nowhere\.ts was not found; give the path/));

test('a syntax error', () => expectOneLine([jobWith('const = 1;')], 2, /job\.ts:2:7: Expected identifier.*correct it/));

test('a missing import', () =>
  expectOneLine([jobWith('return x;', "import x from 'absent';")], 2, /Could not resolve "absent".*install/));

test('no default export', () =>
  expectOneLine([fileWith('job.ts', 'export const x = 1;')], 2, /has no default export; write/));

test('a default export that is no function', () =>
  expectOneLine([fileWith('job.ts', 'export default 1;')], 1, /is not a function; write/));

test('an unreachable endpoint', () =>
  expectOneLine(
    ['examples/glom-max.ts', '--on', 'localstack'],
    2,
    /127\.0\.0\.1:1 cannot be reached.*npm run localstack/,
    {
      env: { AWS_ENDPOINT_URL: 'http://127.0.0.1:1' },
    },
  ));

test.runIf(backends.includes('localstack'))('an undeployed stack', () =>
  expectOneLine(
    ['examples/glom-max.ts', '--on', 'localstack', '--stack', 'Absent'],
    2,
    /Absent is not deployed; use run-job deploy --on localstack --stack Absent/,
  ),
);

describe.each(backends)('on %s', (on) => {
  test('a missing input path', () =>
    expectOneLine(
      ['examples/word-count.ts', 'absent.txt', '--on', on],
      1,
      /absent\.txt matches no file .*; check the path/,
    ));

  test("an exception in a task names the user's line, the stage and the partition", async () => {
    const job = jobWith(`await ctx.range(0, 4).count();
      await ctx.range(0, 4, 1, 4).map((n: number) => {
        if (n === 2) throw new Error('no twos');
      }).count();`);
    const { status, error, metrics } = await run(on, job, ['--attempts', 2, '--parallelism', 1]);
    expect(status).toBe('failed');
    expect(error.message).toBe(
      'stage 1 (count at job.ts:5), partition 2 failed at job.ts:4 after 2 attempts: no twos\n  record: 2',
    );
    expect(error.stack).toContain(`${job}:4:`);
    expect(error.stack).not.toMatch(/dist|node:/);
    expect(metrics.stages).toBe(2);
  });
});
