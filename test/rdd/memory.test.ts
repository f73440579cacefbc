import { beforeAll, describe, expect, test } from 'vitest';
import { jobWith } from '../support/files.ts';
import { ownProcesses } from '../support/gateway.ts';
import { backends, eventsOf, resultOf, run } from '../support/run.ts';
import job from './memory.job.ts';

describe.each(backends)('memory on %s', (on) => {
  let document = {};
  beforeAll(async () => {
    document = await run(on, 'test/rdd/memory.job.ts', ['--memory', 2, '--max-result', 1]);
  });

  test.each(job.names)('%s', (name) => expect(document.result[name]).toBeNull());

  test('each of those operators spilled', async () => {
    const events = await eventsOf(on, document.runId);
    const lastStages = events.filter(({ kind, name }) => kind === 'stage' && name === 'countByValue');
    const hasSpilled = ({ stage }) => events.some((event) => event.stage === stage && event.stats?.spilledBytes > 0);
    expect(lastStages.map(hasSpilled)).toEqual(Array(6).fill(true));
  });

  test('a broadcast of 100 MB is fetched once by each worker', async () => {
    // A fresh copy starts its count of uses again, and the worker's own count goes on.
    const file = jobWith(`
      const table = ctx.broadcast({ numbers: new Float64Array(100 * 2 ** 17).fill(3), uses: 0 });
      const rdd = ctx.range(0, 3, 1, 3).map(() => {
        globalThis.tasksRun = (globalThis.tasksRun ?? 0) + 1;
        return [++table.value.uses, globalThis.tasksRun, table.value.numbers.at(-1)];
      });
      return [...(await rdd.collect()), ...(await rdd.collect())];`);
    const tasks = await resultOf(on, file, ['--parallelism', 1, '--backups', 'off'], await ownProcesses(on));
    expect(tasks).toEqual([1, 2, 3, 4, 5, 6].map((count) => [count, count, 3]));
  });
});
