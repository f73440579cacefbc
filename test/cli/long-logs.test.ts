import { appendFileSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { dropHalfLine, readEvents } from '../../lib/backends/local/event-file.ts';
import { openBackend } from '../../lib/backends/open.ts';
import { stageEvents } from '../support/events.ts';
import { fileWith, jobWith } from '../support/files.ts';
import { backends, cli, run, startCli } from '../support/run.ts';

const MIB = 2 ** 20;
const linesOf = (events) => events.map((event) => `${JSON.stringify(event)}\n`).join('');

test.concurrent.each(backends)('on %s, events come in pages, and logs prints each once', async (on) => {
  const job = jobWith(`for (let n = 0; n < 8; n++) {
    await ctx.once(() => { for (let i = 0; i < 4; i++) console.log(4 * n + i, 'x'.repeat(100_000)); });
  }`);
  const { runId } = await run(on, job);
  const backend = await openBackend({ on });
  const sizes = [];
  for (let page = { cursor: 0, hasMore: true }; page.hasMore; sizes.push(page.events.length))
    page = await backend.events(runId, page.cursor);
  expect(Math.max(...sizes)).toBeLessThanOrEqual(12);

  const numbers = Array.from({ length: 32 }, (_, n) => n);
  const logs = async (...flags) => (await cli(['logs', runId, '--on', on, ...flags])).stdout;
  for (const flags of [[], ['--follow']]) expect((await logs(...flags)).match(/^\d+/gm).map(Number)).toEqual(numbers);
  const document = JSON.parse(await logs('--json'));
  expect(document.logs.map(({ text }) => Number.parseInt(text, 10))).toEqual(numbers);
  expect(document).toMatchObject({ runId, status: 'succeeded' });
});

test.concurrent('logs and result read more events than their heap could hold', async () => {
  const { runId } = await run('local', jobWith('return 1;'));
  expect(JSON.parse((await cli(['logs', runId, '--json'])).stdout)).toMatchObject({ logs: [], result: 1 });
  const some = linesOf([
    { kind: 'log', stream: 'stdout', text: 'x'.repeat(MIB / 2), atMs: 0 },
    ...stageEvents(1, { tasks: 200, stats: { bytesIn: 5000 } }),
  ]);
  const path = join(process.env.KINDLING_HOME, 'runs', runId, 'events.jsonl');
  for (let n = 0; n < 100; n++) appendFileSync(path, some);
  const options = { env: { NODE_OPTIONS: '--max-old-space-size=32' } };
  expect((await cli(['result', runId], options)).stderr).toContain('100 MB read');
  for (const flags of [[], ['--json']]) {
    const { status, stdout } = await cli(['logs', runId, ...flags], options);
    expect([status, Math.floor(stdout.length / MIB)]).toEqual([0, 50]);
  }
  // A reader such as `head` goes away.
  const { child, ended } = startCli(['logs', runId], options);
  child.stdout.once('data', () => child.stdout.destroy());
  expect(await ended).toMatchObject({ status: 0, stderr: '' });
});

test('an event may be longer than a page, and half of one is neither read nor kept', () => {
  const events = [{ text: 'é'.repeat(2 * MIB) }, { text: 'short' }];
  const path = fileWith('events.jsonl', `${linesOf(events)}{"text":"${'x'.repeat(3 * MIB)}`);
  const first = readEvents(path, 0);
  expect(first.events).toEqual(events);
  expect(readEvents(path, first.cursor)).toEqual({ events: [], cursor: first.cursor, hasMore: false });
  dropHalfLine(path);
  expect(statSync(path).size).toBe(first.cursor);
  expect(readFileSync(path, 'utf8').endsWith('"short"}\n')).toBe(true);
});
