import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folderWith, root } from '../support/files.ts';

test('a run of the tests ends by saying what it skipped, and how to get it', () => {
  const cwd = folderWith({
    'vitest.config.mjs': `import { SkipReporter } from '${root}/test/support/skip-reporter.ts';
      export default { test: { globals: true, reporters: ['default', new SkipReporter(['more: ask for it'])] } };`,
    'page.test.js': `describe('page', () => {
        beforeEach(({ skip }) => skip(true, 'needs a browser'));
        test.each([1, 2])('%i', () => {});
      });
      test('data', ({ skip }) => skip(true, 'needs data'));
      test('runs', ({ skip }) => skip(false, 'never'));`,
  });
  const vitest = join(root, 'node_modules/vitest/vitest.mjs');
  const { status, stdout } = spawnSync(process.execPath, [vitest, 'run'], { cwd, encoding: 'utf8' });
  expect(status, stdout).toBe(0);
  expect(stdout.trimEnd().split('\n').slice(-4)).toEqual([
    'Skipped:',
    '  2 in page.test.js: needs a browser',
    '  1 in page.test.js: needs data',
    '  more: ask for it',
  ]);
});
