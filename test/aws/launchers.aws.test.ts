import { expect, test } from 'vitest';
import { openBackend } from '../../lib/backends/open.ts';
import { gatedJob, json, until } from '../cli/gated.ts';
import { jobWith } from '../support/files.ts';
import { countBy, gatewayScope } from '../support/gateway.ts';
import { cli, run } from '../support/run.ts';

const ON = ['--on', 'localstack'];

test.concurrent("finished tasks and all tasks' lines show while the stage runs, masked, and only once", async () => {
  const { job, open } = gatedJob(`await ctx.range(0, 3, 1, 3).foreach(async (n) => {
    console.log('line', n, process.env.PASSWORD);
    if (n === 2) await gate();
  });`);
  const { runId } = await json([job, '--detach', '--env', 'PASSWORD', ...ON], { env: { PASSWORD: 'correct-horse' } });
  const backend = await openBackend({ on: 'localstack' });
  const seen = [];
  let cursor = 0;
  const poll = async () => {
    const page = await backend.events(runId, cursor);
    cursor = page.cursor;
    seen.push(
      ...page.events
        .filter(({ kind }) => kind === 'task' || kind === 'task-log')
        .map((it) => it.text ?? `task ${it.partition}`),
    );
    return seen.toSorted();
  };
  await until(async () => (await poll()).length === 5);
  expect(await poll()).toEqual([...[0, 1, 2].map((n) => `line ${n} [PASSWORD]`), 'task 0', 'task 1']);
  open();
  await json(['result', runId, ...ON]);
  expect(await poll()).toEqual([...[0, 1, 2].map((n) => `line ${n} [PASSWORD]`), 'task 0', 'task 1', 'task 2']);
});

test.concurrent('a task that outlives its launcher is waited for by the next, and runs once', async () => {
  const hurried = { fault: 'hurried', operation: 'Invoke', match: '^launcher', times: 1, timeoutSeconds: 4 };
  const scope = await gatewayScope({ launcher: { graceSeconds: 120 }, rules: [hurried] });
  const { job, count, open } = gatedJob('return ctx.range(0, 2, 1, 2).foreach(gate);');
  const { runId } = await json([job, '--detach', ...ON], { env: scope.env });
  await until(async () => count('waiting') === 2 && (await scope.log({ target: 'launcher' })).length > 1);
  open();
  expect(await json(['result', runId, ...ON])).toMatchObject({ status: 'succeeded', metrics: { attempts: 2 } });
  expect(countBy(await scope.log({ operation: 'Invoke' }), 'target').task).toBe(2);
});

test.concurrent('a launcher starts no more tasks once its run is cancelled', async () => {
  const scope = await gatewayScope();
  const { job, count, open } = gatedJob('await ctx.range(0, 50, 1, 50).foreach(gate);');
  const { runId } = await json([job, '--detach', '--parallelism', 1, ...ON], { env: scope.env });
  await until(() => count('waiting') === 1);
  await cli(['cancel', runId, ...ON]);
  await until(async () => (await scope.log({ target: 'launcher' }))[0].endedAtMs);
  open();
  expect(await scope.log({ target: 'task' })).toHaveLength(1);
});

test.concurrent.each([
  ['^launcher', /tasks could not be launched \(Lambda.AccessDeniedException\).*resume/],
  ['^task', /partition 0 failed.*the task's invocation failed \(Access Denied\)/],
])('a run fails, and says why, when every invocation of %s is denied', async (match, message) => {
  const { env } = await gatewayScope({ rules: [{ fault: 'deny', operation: 'Invoke', match }] });
  const { error } = await run('localstack', jobWith('await ctx.range(0, 1, 1, 1).count();'), [], { env });
  expect(error.message).toMatch(message);
});
