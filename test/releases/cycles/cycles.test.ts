import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { unpack } from '../../support/releases.ts';
import { cli } from '../../support/run.ts';

test('a run that a release stopped resumes, though the cyclic records that it parallelized encode to another size', async () => {
  const home = join(unpack(join(import.meta.dirname, 'stopped.zip')), '.kindling');
  const runId = readdirSync(join(home, 'runs')).find((name) => name !== '.gitignore');
  const { stdout } = await cli(['resume', runId, '--json'], { env: { KINDLING_HOME: home, GO_ON: '1' } });
  expect(JSON.parse(stdout)).toMatchObject({ status: 'succeeded', result: 8 });
});
