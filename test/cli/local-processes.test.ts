import { appendFileSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { LocalBackend } from '../../lib/backends/local/backend.ts';
import { claim, latestClaim, release } from '../../lib/backends/local/claims.ts';
import { JournalFile } from '../../lib/backends/local/journal-file.ts';
import { RunFolder } from '../../lib/backends/local/run-folder.ts';
import { folderWith } from '../support/files.ts';
import { cli, startCli } from '../support/run.ts';
import { arrayOf } from '../support/streams.ts';
import { gatedJob, json, RUN_ID, TWO_STAGES_RESULT, twoStages, until } from './gated.ts';

async function startUntil(args, condition, options) {
  const started = startCli(args, options);
  await until(() => condition() && RUN_ID.test(started.output.stderr));
  return { ...started, runId: RUN_ID.exec(started.output.stderr)[0] };
}

test.each(['stage', 'immediate'])(
  'after kill -9, a run with %s pushes is failed, and one process resumes it',
  async (consistency) => {
    const { job, count, open } = twoStages({ consistency });
    const { child, ended, runId } = await startUntil([job, '--parallelism', 2], () => count('waiting') === 2);
    const reattached = startCli(['result', runId, '--json']);
    child.kill('SIGKILL');
    await ended;
    expect(JSON.parse((await reattached.ended).stdout)).toMatchObject({
      status: 'failed',
      error: { message: expect.stringMatching(/was killed/) },
    });

    // As if it had died in the middle of writing both files.
    const folder = new RunFolder(process.env.KINDLING_HOME, runId);
    appendFileSync(folder.pathOf('journal'), Buffer.from([200, 0, 0, 0, 1, 2]));
    appendFileSync(folder.pathOf('events.jsonl'), '{"kind":"lo');
    writeFileSync(job, 'export default () => "edited";');

    const rivals = [0, 1].map(() => cli(['resume', runId]));
    expect(await Promise.race(rivals)).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/cannot be resumed: (it is still running|another process)/),
    });
    open();
    expect((await Promise.all(rivals)).find(({ status }) => status === 0)).toMatchObject({
      stdout: `after\n${JSON.stringify(TWO_STAGES_RESULT)}\n`,
      stderr: expect.stringMatching(/job\.ts has changed since/),
    });
    expect([count('first'), count('second')]).toEqual([2, 2]);
    expect((await cli(['logs', runId])).stdout).toMatch(/^before\n.*\n.*\nafter\n$/);
  },
);

test('a driver that is stuck in a loop can be cancelled, and is resumed in the folder where it began', async () => {
  const { job, count, open } = gatedJob(`
    mark('spinning');
    while (!isOpen());
    return (await import('node:fs')).readFileSync('beside.txt', 'utf8');`);
  const cwd = folderWith({ 'beside.txt': 'found' });
  const { ended, runId } = await startUntil([job], () => count('spinning') > 0, { cwd });
  expect((await cli(['cancel', runId])).status).toBe(0);
  expect((await ended).status).toBe(1);
  open();
  expect(await json(['resume', runId])).toMatchObject({ status: 'succeeded', result: 'found' });
});

test('a driver that runs no stage still stores its steps as it goes', async () => {
  const { job } = gatedJob(`
    console.log('looping');
    while (!isOpen()) await Promise.all([ctx.ps.list(), setTimeout(100)]);`);
  const { child, ended, runId } = await startUntil([job], () => true);
  const backend = new LocalBackend();
  await until(async () => (await backend.events(runId, 0)).events.length > 0).finally(() => child.kill('SIGKILL'));
  await ended;
  expect((await backend.events(runId, 0)).events).toMatchObject([{ text: 'looping' }]);
});

test('a damaged record is explained, and hides no other run', async () => {
  const { runId } = await json(['examples/glom-max.ts']);
  const damaged = new RunFolder(process.env.KINDLING_HOME, '20260101-000000000-abcdef');
  damaged.create();
  damaged.write('run.json', '');
  const backend = new LocalBackend();
  expect((await backend.list())[0].runId).toBe(runId);
  await expect(backend.record(damaged.runId)).rejects.toThrow(/is damaged; remove/);
});

function claimedFolder(changes = {}) {
  const folder = new RunFolder(folderWith(), 'run');
  folder.create();
  expect(claim(folder, 0)).toBe(true);
  const path = folder.pathOf('claim-0');
  writeFileSync(path, JSON.stringify({ ...JSON.parse(readFileSync(path, 'utf8')), ...changes }));
  return { folder, silence: () => utimesSync(path, 1, 1) };
}

test('a claim is made once, and held by a live process however long it is silent', () => {
  const { folder, silence } = claimedFolder();
  silence();
  expect(claim(folder, 0)).toBe(false);
  expect(latestClaim(folder)).toMatchObject({ number: 0, isHeld: true });
  release(folder, 0);
  expect(latestClaim(folder).isHeld).toBe(false);
});

test("a later process with the holder's id does not hold its claim", () => {
  expect(latestClaim(claimedFolder({ birth: 'long ago' }).folder).isHeld).toBe(false);
});

test('a holder on another machine loses its claim by silence, and can then write no more', async () => {
  const { folder, silence } = claimedFolder({ host: 'elsewhere' });
  const journal = new JournalFile(folder, 0);
  const page = { state: new Uint8Array([1]), events: [] };
  expect([latestClaim(folder).isHeld, await journal.append(0, page)]).toEqual([true, true]);
  silence();
  expect([latestClaim(folder).isHeld, claim(folder, 1), await journal.append(1, page)]).toEqual([false, true, false]);
  expect(await arrayOf(journal.read(0))).toHaveLength(1);
});

test('a home that cannot be made is wrong set-up', async () => {
  const env = { KINDLING_HOME: join(folderWith({ file: '' }), 'file') };
  expect(await cli(['examples/glom-max.ts'], { env })).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/set KINDLING_HOME/),
  });
});
