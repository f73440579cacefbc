import { execFile } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { folderWith, root } from '../support/files.ts';

const SCRIPT = `import { taskContext } from 'kindling';
import { linearRegression } from 'kindling/ml';
import { withContext } from 'kindling/testing';
const result = await withContext(async (ctx) => {
  const points = ctx.range(6).map(function toPoint(x) { return { label: 2 * x, features: [x] }; }).cache();
  const model = await linearRegression(points);
  const partitions = await ctx.range(2).map(() => taskContext().partition).collect();
  return [Math.round((await model.weights.pull())[0]), partitions];
});
console.log(JSON.stringify(result));`;

test('the built package works without a test runner, lets its process end, and callbacks count as covered', async () => {
  const cwd = folderWith({ 'script.mjs': SCRIPT });
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(root, join(cwd, 'node_modules', 'kindling'));
  const coverage = join(cwd, 'coverage');
  const env = { ...process.env, NODE_V8_COVERAGE: coverage };
  const printed = await promisify(execFile)(process.execPath, ['script.mjs'], { cwd, env });
  expect(printed).toEqual({ stdout: '[2,[0,1]]\n', stderr: '' });
  const { result } = JSON.parse(readFileSync(join(coverage, readdirSync(coverage)[0]), 'utf8'));
  const { functions } = result.find(({ url }) => url.endsWith('script.mjs'));
  expect(functions.find(({ functionName }) => functionName === 'toPoint').ranges[0].count).toBe(6);
});
