import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, vi } from 'vitest';
import { folderWith, jobWith } from '../support/files.ts';
import { cli } from '../support/run.ts';

export const RUN_ID = /\d{8}-\d{9}-\w{6}/;

export function until(condition) {
  return vi.waitUntil(condition, { timeout: 120_000, interval: 50 });
}

/**
 * A job that can call `mark(word)` to leave a trace, `isOpen()` to look at a gate, and `await gate()` to wait for it.
 * LocalStack's functions are processes on this machine, so they see the same files.
 */
export function gatedJob(body, imports = '') {
  const folder = folderWith();
  const [trace, gate] = [join(folder, 'trace'), join(folder, 'gate')];
  const prelude = `import { appendFileSync, existsSync } from 'node:fs'; import { setTimeout } from 'node:timers/promises';
    const mark = (word) => appendFileSync(${JSON.stringify(trace)}, word + '\\n');
    const isOpen = () => existsSync(${JSON.stringify(gate)});
    const gate = async () => { mark('waiting'); while (!isOpen()) await setTimeout(50); };\n`;
  const count = (word) =>
    existsSync(trace)
      ? readFileSync(trace, 'utf8')
          .split('\n')
          .filter((line) => line === word).length
      : 0;
  return { job: jobWith(body, imports + prelude), count, open: () => writeFileSync(gate, '') };
}

/** Pushes in a first stage, waits at the gate in a second, and returns `TWO_STAGES_RESULT`. */
export function twoStages(options = {}) {
  return gatedJob(`
    const sums = ctx.ps.vector(2, ${JSON.stringify(options)});
    console.log('before');
    await ctx.range(1, 3, 1, 2).foreach((n) => { mark('first'); console.log('task ' + n); sums.push([0], [n]); });
    await sums.scale(10);
    await ctx.range(1, 3, 1, 2).foreach(async (n) => { await gate(); sums.push([1], [n]); mark('second'); });
    console.log('after');
    return sums.pull();`);
}

export const TWO_STAGES_RESULT = [30, 3];

/** The one document that a command prints with `--json`. */
export async function json(args, options) {
  const { stdout, stderr } = await cli([...args, '--json'], options);
  expect(stdout, stderr).not.toBe('');
  return JSON.parse(stdout);
}
