import { expect, test } from 'vitest';
import { folderWith, jobWith } from '../support/files.ts';
import { backends, cli, run } from '../support/run.ts';

test.each(backends)('a resumed run that parallelizes other data than before is stopped on %s', async (on) => {
  const job = jobWith(`await ctx.parallelize([{ text: process.env.TEXT }], 1).count();
    throw new Error('stopped');`);
  const home = folderWith();
  const withText = (text) => ({ env: { KINDLING_HOME: home, TEXT: text } });
  const { runId } = await run(on, job, ['--env', 'TEXT'], withText('short'));
  const { stdout } = await cli(['resume', runId, '--on', on, '--env', 'TEXT', '--json'], withText('much longer'));
  expect(JSON.parse(stdout).error.message).toMatch(/did not repeat itself.*was parallelize of \d+ bytes/);
});
