import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { unzipSync } from 'fflate';
import { expect, test } from 'vitest';
import { folderWith } from '../../support/files.ts';
import { cli } from '../../support/run.ts';

test('a run that a release stopped resumes, though the cyclic records that it parallelized encode to another size', async () => {
  const folder = folderWith(unzipSync(readFileSync(join(import.meta.dirname, 'stopped.zip'))));
  const home = join(folder, '.kindling');
  const runId = readdirSync(join(home, 'runs')).find((name) => name !== '.gitignore');
  const record = join(home, 'runs', runId, 'run.json');
  writeFileSync(record, readFileSync(record, 'utf8').replace('"/example"', JSON.stringify(folder)));
  const { stdout } = await cli(['resume', runId, '--json'], { env: { KINDLING_HOME: home, GO_ON: '1' } });
  expect(JSON.parse(stdout)).toMatchObject({ status: 'succeeded', result: 8 });
});
