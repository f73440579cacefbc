import { spawnSync } from 'node:child_process';
import { hash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { loadModel } from '../../lib/ml/index.ts';
import { decodeModel, encodeModel } from '../../lib/ml/shipping/model-file.ts';
import { fileWith, folderWith, jobWith, root } from '../support/files.ts';
import { backends, resultOf, run } from '../support/run.ts';

const SERVER = `
  import { createRequire } from 'node:module';
  import { loadModel } from 'kindling/ml';
  const [folder, cases] = [process.argv[1], JSON.parse(process.argv[2])];
  for (const [name, own] of Object.entries(cases)) own.outputs = own.inputs.map((await loadModel(folder + '/' + name + '.model')).predict);
  console.log(JSON.stringify({ cases, packages: Object.keys(createRequire(process.cwd() + '/').cache) }));`;

let trees: Buffer;

describe.each(backends)('on %s', (on) => {
  let [folder, predicted] = ['', {}];
  beforeAll(async () => {
    folder = join(folderWith(), 'models');
    predicted = await resultOf(on, 'test/ml/shipping.job.ts', [folder]);
    trees = readFileSync(join(folder, 'trees.model'));
  });

  test('plain Node loads a model of each kind, without the bundler or the SDK, and predicts as the job did', () => {
    expect(readdirSync(folder).length).toBe(12);
    const inputs = Object.fromEntries(Object.entries(predicted).map(([name, { inputs }]) => [name, { inputs }]));
    const args = ['--input-type=module', '--eval', SERVER, folder, JSON.stringify(inputs)];
    const { stdout, stderr } = spawnSync(process.execPath, args, { cwd: root, encoding: 'utf8' });
    expect(stdout, stderr).not.toBe('');
    // esbuild and the SDK are CommonJS, so they would be in the cache.
    expect(JSON.parse(stdout)).toEqual({ cases: predicted, packages: [] });
  });
});

/** The trees' file with other contents, and a checksum that fits them. */
async function rewritten(change) {
  const { header, arrays } = decodeModel(trees);
  change(header, arrays);
  const chunks = [];
  for await (const chunk of encodeModel(header, [arrays])) chunks.push(chunk);
  return Buffer.concat(chunks);
}

test('a file with any byte changed, or cut short anywhere, is refused', async () => {
  expect((await loadModel(trees)).classes).toEqual([-1, 1]);
  for (let at = 0; at < trees.length; at++) {
    const fault = at < 12 ? /is not a kindling\/ml model/ : /is damaged or incomplete/;
    await expect(loadModel(trees.with(at, trees[at] ^ 1))).rejects.toThrow(fault);
    await expect(loadModel(trees.subarray(0, at))).rejects.toThrow(fault);
  }
});

test('a foreign, newer or inconsistent file is named', async () => {
  await expect(loadModel(fileWith('model.json', '{}'))).rejects.toThrow(/model.json is not a kindling\/ml model/);
  await expect(loadModel('absent.model')).rejects.toThrow(/cannot read absent.model .*; check the path/);
  await expect(loadModel('s3://bucket/model')).rejects.toThrow(/only a job can read .*; pass its ctx/);
  const newer = trees.subarray(0, -32).with(12, 2);
  await expect(loadModel(Buffer.concat([newer, hash('sha256', newer, 'buffer')]))).rejects.toThrow(
    /has format 2.*upgrade/,
  );
  for (const [change, fault] of [
    [
      (header) => Object.assign(header, { kind: 'constructor' }),
      /kind "constructor", which this release does not know/,
    ],
    [(header) => Object.assign(header, { fields: {} }), /was not written by model.save/],
    [(_, arrays) => arrays.lefts.fill(0), /its trees do not fit the rest/],
    [(_, arrays) => Object.assign(arrays, { values: new Float64Array(1) }), /its values do not fit the rest/],
  ]) {
    await expect(loadModel(await rewritten(change))).rejects.toThrow(fault);
  }
});

test('training that stops unconverged says so once, and suggests l2; so does a weight that is not used', async () => {
  const job = jobWith(
    `const points = ctx.range(0, 40).map((n) => ({ label: Number(n > 20), features: [n, n % 7] }));
    const models = [await logisticRegression(points, { iterations: 8 })];
    models.push(await logisticRegression(points.map((point) => ({ ...point, weight: 2 })), { l2: 1 }));
    return models.map((model) => model.converged);`,
    `import { logisticRegression } from 'kindling/ml';`,
  );
  const { result, stderr } = await run('local', job);
  expect(result).toEqual([false, true]);
  expect(stderr.match(/had not converged.*/g)).toEqual([expect.stringMatching(/after 8 iterations; .* set l2/)]);
  expect(stderr.match(/which is not used; pass weighted: true/g)).toHaveLength(1);
});

test.each(backends)('saveFile on %s writes a whole file or none', async (on) => {
  const folder = join(folderWith(), 'out');
  const job = jobWith(`
    const path = ctx.args[0] + '/file.txt';
    await ctx.saveFile(path, 'replaced');
    await ctx.saveFile(path, (async function* () { yield 'é '; yield Buffer.from(String(await ctx.range(5).sum())); })());
    return Promise.all([['a', 7], 7].map((contents) => ctx.saveFile(path, contents).catch((error) => error.message)));`);
  expect(await resultOf(on, job, [folder])).toEqual(
    new Array(2).fill(expect.stringMatching(/takes a string, .* given 7/)),
  );
  expect(readFileSync(join(folder, 'file.txt'), 'utf8')).toBe('é 10');
});
