import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { unpack } from '../../support/releases.ts';
import { cli } from '../../support/run.ts';

test('a run that ffc8fa0 left unfinished starts over, says so once, and does not call ctx.once again', async () => {
  const folder = unpack(join(import.meta.dirname, 'ffc8fa0.zip'));
  const command = (env, ...args) =>
    cli([...args, '--json'], { env: { KINDLING_HOME: join(folder, '.kindling'), ...env } });
  const [{ runId }] = JSON.parse((await command({}, 'list')).stdout);
  const again = await command({}, 'resume', runId);
  expect(again.stderr).toMatch(/another version of Kindling began this run.*computed again.*stopped/s);

  const { stdout, stderr } = await command({ GO_ON: '1' }, 'resume', runId);
  expect(JSON.parse(stdout).result, stderr).toEqual({
    isSameClock: true,
    isSameDraws: true,
    weights: [1500, 1500],
    saved: 1999 * 1000,
  });
  expect(stderr).not.toContain('another version');
  expect(readFileSync(join(folder, 'calls'), 'utf8')).toBe('x');
});
