import { describe, expect, test } from 'vitest';
import { TaskLogBudget } from '../../lib/runs/task-logs.ts';
import { folderWith, jobWith } from '../support/files.ts';
import { ownProcesses } from '../support/gateway.ts';
import { backends, run } from '../support/run.ts';

/** Runs jobs with one attempt a task, and all their tasks in one thread or process. */
async function oneWorker(on) {
  const { env } = await ownProcesses(on);
  return async (job, args = [], more = {}) => {
    const done = await run(on, job, ['--parallelism', 1, '--attempts', 1, ...args], { env: { ...env, ...more } });
    expect(done.status, done.error?.stack).toBe('succeeded');
    return { ...done, warnings: done.stderr.match(/(?<=^warning: ).*/gm) ?? [] };
  };
}

/** Work that fails once a later task has set `globalThis.release`, and that lets that task go on afterwards. */
const LURK = `const lurk = (fail) => {
  const timer = setInterval(() => {
    if (!globalThis.release) return;
    clearInterval(timer);
    setImmediate(globalThis.release);
    fail();
  }, 1);
  return timer;
};`.replace(/\s*\n\s*/g, ' ');
const release = (lurkers = 1) => `ctx.range(0, 1, 1, 1).foreach(() => new Promise((resolve) => {
  const alive = setTimeout(() => {}, 60_000);
  let left = ${lurkers};
  globalThis.release = () => --left || resolve(clearTimeout(alive));
}))`;

describe.concurrent.each(backends)('on %s', (on) => {
  test('work that a task did not await is reported when it fails, though no task follows', async () => {
    const job = jobWith(`await ctx.range(0, 1, 1, 1).count();
      await ctx.range(0, 2, 1, 2).foreach((n) => {
        const fail = () => Promise.reject(new Error('no write with ' + process.env.TOKEN));
        // A timer that is set in the turn after the task's last cannot fire before the task has ended.
        if (n === 1) setImmediate(() => setImmediate(() => setTimeout(fail, 20)));
      });`);
    const { warnings } = await (await oneWorker(on))(job, ['--env', 'TOKEN'], { TOKEN: 'hidden-value' });
    expect(warnings).toEqual([
      'stage 1, partition 1 had ended when work that it started failed at job.ts:4: no write with [TOKEN]; ' +
        'await that work in the task, so that a failure is tried again',
    ]);
  });

  test.each([
    ['is still active', "lurk(() => { throw new Error('late'); })", [/^stage 0, partition 1 ended and left a timer/]],
    ["was unref'd", "lurk(() => Promise.reject(new Error('late'))).unref()", []],
  ])('an error from a timer that %s does not fail the task that is running', async (_, leave, before) => {
    const job = jobWith(
      `await ctx.range(0, 3, 1, 3).foreach((n) => { if (n === 1) ${leave}; });\nawait ${release()};`,
      LURK,
    );
    expect((await (await oneWorker(on))(job)).warnings).toEqual([
      ...before.map((pattern) => expect.stringMatching(pattern)),
      expect.stringMatching(/^stage 0, partition 1 had ended .* at job.ts:2: late;/),
    ]);
  });

  test('each error is traced to its own task, and one of the running task still fails it', async () => {
    const job = jobWith(
      `await ctx.range(0, 3, 1, 3).foreach((n) => { lurk(() => Promise.reject(new Error('of ' + n))).unref(); });
      await ${release(3)};
      return ctx.range(0, 1, 1, 1).foreach(() => { Promise.reject(new Error('own')); }).catch((error) => error.message);`,
      LURK,
    );
    const { warnings, result } = await (await oneWorker(on))(job);
    const traced = warnings.map((text) => /partition (\d) .*: of (\d)/.exec(text).slice(1).join(''));
    expect(traced.sort()).toEqual(['00', '11', '22']);
    expect(result).toMatch(/stage 2 .* failed at job.ts:\d+: own/);
  });
});

test('an error that comes while its thread is idle is reported', async () => {
  const job = jobWith(
    `const [folder] = ctx.args;
    await ctx.range(0, 1, 1, 1).foreach(() => {
      const timer = setInterval(() => {
        if (!existsSync(folder + '/idle')) return;
        clearInterval(timer);
        setImmediate(() => writeFileSync(folder + '/failed', ''));
        throw new Error('late');
      }, 1).unref();
    });
    await ctx.once(async () => {
      writeFileSync(folder + '/idle', '');
      // The thread's message is sent before the file is written, so one more turn delivers it.
      for (let isLast = false; !isLast; await new Promise((resolve) => setTimeout(resolve, 1))) isLast = existsSync(folder + '/failed');
      await new Promise((resolve) => setImmediate(resolve));
    });`,
    "import { existsSync, writeFileSync } from 'node:fs';",
  );
  const { warnings } = await (await oneWorker('local'))(job, [folderWith()]);
  expect(warnings).toEqual([expect.stringMatching(/^stage 0, partition 0 had ended .* at job.ts:8: late;/)]);
});

test.runIf(backends.includes('localstack'))('what one run leaves in a function does not reach the next', async () => {
  const runHere = await oneWorker('localstack');
  const leave = "lurk(() => { console.log('stray'); throw new Error('stray'); }).unref();";
  await runHere(jobWith(`await ctx.range(0, 1, 1, 1).foreach(() => { ${leave} });`, LURK));
  expect((await runHere(jobWith(`await ${release()};`))).stderr).not.toContain('stray');
});

test('a run shows ten warnings of its tasks, and says that there were more', () => {
  const budget = new TaskLogBudget();
  const shown = Array.from({ length: 50 }, (_, n) => budget.admit(0, { partition: n, attempt: 0, warnings: [`${n}`] }));
  expect(shown.flat().map(({ text }) => text)).toEqual([...'0123456789', 'tasks gave more warnings than are shown']);
});
