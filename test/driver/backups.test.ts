import { describe, expect, test } from 'vitest';
import { LIBRARY_ID } from '../../lib/closures/bundle.ts';
import { HANDLE } from '../../lib/closures/closure.ts';
import { mayHaveEffects } from '../../lib/plan/effects.ts';
import { gatedJob } from '../cli/gated.ts';
import { backends, cli, run } from '../support/run.ts';

/** Partition 5 of 12 does `stuck` at its first attempt. The sum depends on the order of its terms. */
function straggling(stuck, { action = 'map', consistency = 'stage' } = {}) {
  return gatedJob(
    `
    const [weights, seen] = [ctx.ps.vector(1, { consistency: '${consistency}' }), ctx.accumulator(0)];
    const ran = ctx.range(0, 12, 1, 12).${action}((n) => {
      weights.push([0], [1 / (n + 3)]);
      seen.add(1);
      if (n !== 5) return 1 / (n + 3);
      mark(taskContext().attempt === 0 ? 'original' : 'backup');
      const waitUntil = (isDone) => { while (!isDone()) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50); };
      const start = Date.now();
      if (taskContext().attempt === 0) waitUntil(() => ${stuck});
      return 1 / (n + 3);
    });
    return [await (ran.sum?.() ?? ran) ?? null, (await weights.pull())[0], seen.value];`,
    "import { taskContext } from 'kindling';",
  );
}

const SUM = Array.from({ length: 12 }, (_, n) => 1 / (n + 3)).reduce((a, b) => a + b);

describe.concurrent.each(backends)('on %s', (on) => {
  test('a run does not wait for a stuck task, and its answer keeps its bits', async () => {
    const [calm, stuck] = [straggling('true'), straggling('isOpen()')];
    const [expected, document] = await Promise.all([calm, stuck].map(({ job }) => run(on, job, ['--parallelism', 3])));
    stuck.open();
    expect(document.result, document.error?.stack).toEqual(expected.result);
    expect(document.result).toEqual([expect.closeTo(SUM, 12), expect.closeTo(SUM, 12), 12]);
    expect(document.metrics.attempts).toBeGreaterThan(12);
  });

  test('--backups all backs up a foreach, whose pushes count once', async () => {
    const { job, open } = straggling('isOpen()', { action: 'foreach', consistency: 'immediate' });
    const { result } = await run(on, job, ['--parallelism', 3, '--backups', 'all']);
    open();
    expect(result).toEqual([null, expect.closeTo(SUM, 12), 12]);
  });
});

test.concurrent.each([
  ['a foreach', { action: 'foreach' }, []],
  ['a stage with immediate pushes', { consistency: 'immediate' }, []],
  ['any stage with --backups off', {}, ['--backups', 'off']],
])('%s gets no backup', async (_, options, flags) => {
  const { job, count } = straggling('Date.now() > start + 6000', options);
  expect((await run('local', job, ['--parallelism', 2, ...flags])).status).toBe('succeeded');
  expect([count('original'), count('backup')]).toEqual([1, 0]);
});

test("the job's own foreachPartition and mapAsync may have effects, and the library's have none", () => {
  const calling = (native, code) => [{ operator: { kind: 'partitions', f: { native, inner: { code } } } }];
  const broadcast = { [HANDLE]: () => ({ kind: 'broadcast' }) };
  for (const native of ['ignoreResult', 'mapAsync']) {
    expect(mayHaveEffects(calling(native, 'job.ts#1'), { kind: 'count' }, [])).toBe(true);
    expect(mayHaveEffects(calling(native, `${LIBRARY_ID}#1`), { kind: 'count' }, [broadcast])).toBe(false);
  }
});

test('an unknown policy is refused', async () => {
  expect(await cli(['job.ts', '--backups', 'some'])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('one of safe, all, off'),
  });
});
