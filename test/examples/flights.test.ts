import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folderWith, root } from '../support/files.ts';
import { run } from '../support/run.ts';

test("the README's first command finds its flights from any folder", async () => {
  // Input is looked for before the first stage, and the limit stops the run there.
  const stop = async (...args) => {
    const job = join(root, 'examples/flight-delays.ts');
    return (await run('local', job, [...args, '--max-cost', 1e-7], { cwd: folderWith() })).error.message;
  };
  expect(await Promise.all([stop(), stop('absent.parquet')])).toEqual([
    expect.stringContaining('stopped it before its next stage'),
    expect.stringContaining('matches no file'),
  ]);
});
