import { once } from 'node:events';
import { realpathSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { folderWith, jobWith } from '../support/files.ts';
import { cli, startCli } from '../support/run.ts';
import { attach } from './debugger.ts';
import { until } from './gated.ts';

const JOB = `import { basename } from 'node:path';
import { Scale } from './scale.ts';
interface Unused { readonly shifts: 'the lines' }

export default async function (ctx): Promise<unknown> {
  const offset: number = 100;
  const scale = new Scale(2);
  const total = await ctx.range(1, 3, 1, 2).map((n: number) => {
    const parts = [n].map((part) => {
      return part + offset;
    });
    console.log(basename('/in/task'), n);
    return scale.apply(parts[0]);
  }).sum();
  const failure = await ctx.range(1).foreach(() => {
    throw new Error('no');
  }).catch(({ message }) => message);
  return [total, failure];
}`;
const SCALE = `export class Scale {
  constructor(private readonly by: number) {}
  apply(n: number): number {
    return n * this.by;
  }
}`;

async function startInspected(job) {
  const started = startCli([job, '--inspect=0', '--json']);
  onTestFinished(() => started.child.kill('SIGKILL'));
  const [url] = await until(() => /ws:\/\/127\.0\.0\.1:\d+\/\S+(?=\n)/.exec(started.output.stderr));
  return { ...started, url };
}

test('breakpoints stop at lines of TypeScript in the driver and in tasks, with their variables', async () => {
  const folder = realpathSync(folderWith({ 'job.ts': JOB, 'scale.ts': SCALE }));
  const { url, ended } = await startInspected(join(folder, 'job.ts'));
  const client = await attach(url);
  const watched = new Map();
  for (const [file, line, expression] of [
    ['job.ts', 7, '"driver " + offset'],
    ['job.ts', 10, '"nested " + [part, offset]'],
    ['job.ts', 13, '"callback " + parts'],
    ['scale.ts', 4, '"method " + [n, this.by]'],
    ['job.ts', 18, '"driver " + total'],
  ])
    for (const id of await client.breakAt(pathToFileURL(join(folder, file)).href, line)) watched.set(id, expression);
  const stops = [];
  client.onPause = async ({ hitBreakpoints: [id], callFrames: [{ callFrameId }] }) => {
    const { result } = await client.send('Debugger.evaluateOnCallFrame', { callFrameId, expression: watched.get(id) });
    stops.push(result.value);
    client.send('Debugger.resume');
  };
  client.send('Runtime.runIfWaitingForDebugger');
  const { stdout, stderr } = await ended;
  const inTask = (n) => [`nested ${n},100`, `callback ${100 + n}`, `method ${100 + n},2`];
  expect(stops, stderr).toEqual(['driver 100', ...inTask(1), ...inTask(2), 'driver 406']);
  expect(JSON.parse(stdout).result).toEqual([406, expect.stringMatching(/at job.ts:15\).* failed at job.ts:16 /)]);
  expect(stderr).toContain('[stage 0, partition 1] task 2\n');
});

test.each(['waits for a debugger', 'is paused'])(
  'Ctrl-C ends a run that %s',
  async (state) => {
    const { url, child, ended } = await startInspected(jobWith('debugger;'));
    if (state === 'is paused') {
      const client = await attach(url);
      await new Promise((resolve) => {
        client.onPause = resolve;
        client.send('Runtime.runIfWaitingForDebugger');
      });
    }
    child.kill('SIGINT');
    expect((await ended).status).toBe(130);
  },
  60_000,
);

test('a port that is taken is reported', async () => {
  const server = createServer().listen(0, '127.0.0.1');
  onTestFinished(() => server.close());
  await once(server, 'listening');
  const { status, stderr } = await cli([jobWith('return 1;'), `--inspect=${server.address().port}`]);
  expect([status, stderr]).toEqual([1, expect.stringContaining('choose another with --inspect=PORT')]);
});
