import { expect, onTestFinished, test } from 'vitest';
import { openBackend } from '../../lib/backends/open.ts';
import { TaskReporter } from '../../lib/worker/task-reporter.ts';
import { gatedJob, json, until } from '../cli/gated.ts';
import { backends, eventsOf } from '../support/run.ts';

const linesIn = (events) => events.filter(({ kind }) => kind === 'task-log').map(({ text }) => text);

/** Starts a job, and gives the way to wait until the events that a follower has seen meet a condition. */
async function follow(on, { job, open }, flags = []) {
  onTestFinished(open);
  const env = { PASSWORD: 'correct-horse' };
  const { runId } = await json([job, '--detach', '--on', on, '--env', 'PASSWORD', ...flags], { env });
  const backend = await openBackend({ on });
  const seen = [];
  let cursor = 0;
  const see = (condition) =>
    until(async () => {
      const page = await backend.events(runId, cursor);
      cursor = page.cursor;
      seen.push(...page.events);
      return condition(seen);
    });
  return { runId, seen, see };
}

test.each(backends)('on %s, a task that never pauses shows its lines and progress, and each line once', async (on) => {
  const gated = gatedJob(`await ctx.range(0, 1e12, 1, 1).filter((n) => {
    if (n === 0) console.log('first', process.env.PASSWORD);
    if (n % 4096 !== 0) return false;
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50);
    if (!isOpen()) return false;
    for (let line = 1; line <= 5000; line++) console.log(line);
    return true;
  }).first();`);
  const { runId, seen, see } = await follow(on, gated);
  const progress = () => new Set(seen.flatMap(({ kind, recordsIn }) => (kind === 'task-progress' ? recordsIn : [])));
  await see(() => linesIn(seen).length > 0 && progress().size >= 2);
  expect(linesIn(seen)).toEqual(['first [PASSWORD]']);
  gated.open();
  await json(['result', runId, '--on', on]);
  await see(() => seen.some(({ kind }) => kind === 'stage-end'));
  const lines = linesIn(seen);
  expect(lines).toEqual(linesIn(await eventsOf(on, runId)));
  expect([...lines.slice(0, 2), lines.at(-1)]).toEqual(['first [PASSWORD]', '1', '5000']);
  expect(lines.slice(1).reduce((sum, line) => sum + Number(/^… (\d+)/.exec(line)?.[1] ?? 1), 0)).toBe(5000);
});

test.each(backends)('on %s, the lines of a task that dies are kept', async (on) => {
  const gated = gatedJob(`await ctx.range(0, 1, 1, 1).foreach(async () => {
    console.log('last words');
    await gate();
    process.exit(3);
  });`);
  const { runId, seen, see } = await follow(on, gated, ['--attempts', 1]);
  await see(() => linesIn(seen).length > 0);
  gated.open();
  expect(await json(['result', runId, '--on', on])).toMatchObject({ status: 'failed' });
  expect(linesIn(await eventsOf(on, runId))).toEqual(['last words']);
});

test('lines that come too fast wait their turn, and the oldest give way', () => {
  const [sent, clock] = [[], { ms: 0 }];
  const send = ({ logs }) => sent.push(...logs.map(({ text }) => text));
  const reporter = new TaskReporter({}, { recordsIn: 0, recordsOut: 0 }, [], send, () => clock.ms);
  const numbers = (from, to) => Array.from({ length: to - from }, (_, at) => String(from + at));
  for (const text of numbers(0, 300)) reporter.log({ stream: 'stdout', text });
  expect(sent).toEqual(numbers(0, 100));
  clock.ms = 10_000;
  reporter.pulse();
  expect(sent.slice(100)).toEqual(['… 100 lines left out', ...numbers(200, 300)]);
  reporter.log({ stream: 'stdout', text: 'end' });
  expect(reporter.finish().map(({ text }) => text)).toEqual([...sent, 'end']);
});
