import { randomUUID } from 'node:crypto';
import { readdirSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { expect, test, vi } from 'vitest';
import { PackageInstaller } from '../../lib/backends/aws/packages/install.ts';
import { lambdaPlatform } from '../../lib/backends/aws/packages/platform.ts';
import { shipPackages } from '../../lib/backends/aws/packages/ship.ts';
import { packageUrl } from '../../lib/backends/aws/packages/tree.ts';
import { bundleJob } from '../../lib/closures/compile/bundler.ts';
import { deployed } from '../support/aws.ts';
import { folderWith } from '../support/files.ts';
import { cli, resultOf, run } from '../support/run.ts';
import { elf, manifest } from './project.ts';

const platform = async () => lambdaPlatform('x86_64');

/** A job with two packages that the bucket has never seen. */
function project(files = {}) {
  return folderWith({
    'node_modules/a/package.json': manifest('a', { dependencies: { b: '1' } }),
    'node_modules/a/index.js': 'module.exports = __dirname;',
    'node_modules/a/data': randomUUID(),
    'node_modules/b/package.json': manifest('b', { description: randomUUID() }),
    'job.ts': 'import a from "a"; export default () => a;',
    ...files,
  });
}

async function ship(cwd, services) {
  const { worker: script } = await bundleJob(join(cwd, 'job.ts'));
  return { script, env: {}, packages: await shipPackages(script, { platform, tmpMiB: 512 }, services) };
}

test('an unchanged package is uploaded once, and unpacked once', async () => {
  const [cwd, { services }] = [project(), await deployed()];
  const [upload, read] = [vi.spyOn(services.s3, 'upload'), vi.spyOn(services.s3, 'read')];
  const counts = [];
  for (const change of [false, false, true]) {
    if (change) writeFileSync(join(cwd, 'node_modules/a/data'), 'changed');
    await ship(cwd, services);
    counts.push(upload.mock.calls.length);
  }
  expect(counts).toEqual([2, 2, 3]);
  const [runCode, disk] = [await ship(cwd, services), folderWith({ 'left.over/file': '' })];
  for (let process = 0; process < 2; process++) {
    const { externals } = await new PackageInstaller(services, () => expect.unreachable(), disk).install(runCode);
    expect(readFileSync(join(externals['node_modules/a'], 'data'), 'utf8')).toBe('changed');
  }
  expect(read).toHaveBeenCalledTimes(2);
  expect(readdirSync(disk)).toHaveLength(1);
  await services.s3.delete([packageUrl(services.bucket, runCode.packages.packages[0].digest)]);
});

test("earlier runs' packages give way on a full disk", async () => {
  const { services } = await deployed();
  const [disk, onEviction] = [folderWith({ [`old+${2 ** 50}/file`]: '' }), vi.fn()];
  await new PackageInstaller(services, onEviction, disk).install(await ship(project(), services));
  expect(onEviction).toHaveBeenCalledOnce();
  expect(readdirSync(disk)).toEqual([expect.not.stringMatching(/^old/)]);
});

test('an archive that has changed in the bucket is never run', async () => {
  const [cwd, { services }] = [project(), await deployed()];
  const url = packageUrl(services.bucket, (await ship(cwd, services)).packages.packages[0].digest);
  const changed = gunzipSync(await services.s3.read(url))
    .toString()
    .replace('__dirname', '"changed"');
  await services.s3.write(url, gzipSync(changed));
  const { status, error } = await run('localstack', 'job.ts', [], { cwd });
  expect([status, error.message]).toEqual([
    'failed',
    expect.stringContaining(`${url} is not the package that was uploaded`),
  ]);
});

test('what cannot work on Lambda is refused before the run', async () => {
  const native = project({ 'node_modules/b/b.node': elf('x64', 'node_register_module_v115') });
  const large = project();
  truncateSync(join(large, 'node_modules/a/data'), 6 * 2 ** 30);
  const { services } = await deployed();
  const script = { folder: large, externals: { a: join(large, 'node_modules/a') } };
  await expect(shipPackages(script, { platform, tmpMiB: 4096 }, services)).rejects.toThrow(
    /take 6145 MiB .*; use smaller/,
  );
  truncateSync(join(large, 'node_modules/a/data'), 300 * 2 ** 20);
  await expect(shipPackages(script, { platform, tmpMiB: 512 }, services)).rejects.toThrow(
    'use run-job deploy -c tmpMiB=602',
  );
  // The tests' environment sends --on aws to LocalStack.
  const { status, stderr } = await cli(['job.ts', '--on', 'aws'], { cwd: native });
  expect([status, stderr]).toEqual([
    2,
    expect.stringMatching(/^run-job: the package a cannot run .* Node 24 on linux x64 .*ABI 115/),
  ]);
});

test('a package that reads --env as it loads sees the values of each run', async () => {
  const cwd = project({ 'node_modules/a/index.js': 'module.exports = __dirname && process.env.SIDE;' });
  for (const SIDE of ['left', 'right'])
    expect(await resultOf('localstack', 'job.ts', ['--env', 'SIDE'], { cwd, env: { SIDE } })).toBe(SIDE);
});
