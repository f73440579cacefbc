import { chmodSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { lambdaPlatform } from '../../lib/backends/aws/packages/platform.ts';
import { selectPackages } from '../../lib/backends/aws/packages/select.ts';
import { bundleJob } from '../../lib/closures/compile/bundler.ts';
import { folderWith } from '../support/files.ts';
import { backends, run } from '../support/run.ts';
import { elf, manifest, PROJECT } from './project.ts';

test.each(backends)(
  'packages that read their own folders work on %s, and their files count in fingerprints',
  async (on) => {
    const cwd = folderWith(PROJECT);
    chmodSync(join(cwd, 'node_modules/words/greet'), 0o755);
    const first = await run(on, 'job.mjs', [], { cwd });
    const result = {
      words: ['one', 'two'],
      table: [21, 22],
      facts: ['inner', 'outer', true, 'hello', 'A'],
      isBox: true,
    };
    expect(first.result, first.stderr).toEqual(result);
    writeFileSync(join(cwd, 'node_modules/@new/table/table.json'), '[20, 21, 22]');
    const second = await run(on, 'job.mjs', ['--reuse', first.runId], { cwd });
    expect(second.result).toEqual({ ...result, table: [41, 42] });
    expect(second.metrics.reusedStages).toBe(2);
  },
);

describe('the bundler', () => {
  const externalsOf = async (source, files = {}) => {
    const cwd = folderWith({
      ...PROJECT,
      'package.json': '{}',
      'job.mjs': `${source}; export default () => x;`,
      ...files,
    });
    return Object.keys((await bundleJob(join(cwd, 'job.mjs'))).worker.externals ?? {});
  };

  test('bundles a package that only mentions its place in comments and strings', async () => {
    expect(await externalsOf('import x from "plain"')).toEqual([]);
  });

  test('leaves out a package whose dependency has an add-on', async () => {
    const files = {
      'node_modules/outer/package.json': manifest('outer', { dependencies: { inner: '1' } }),
      'node_modules/outer/index.js': 'export { x } from "inner";',
      'node_modules/inner/package.json': manifest('inner', { main: 'inner.node' }),
      'node_modules/inner/inner.node': elf('x64'),
    };
    expect(await externalsOf('import { x } from "outer"', files)).toEqual(['node_modules/outer']);
  });

  test.each([
    ['import x from "./own.node"', { 'own.node': elf('x64') }, /travels only as part of a package/],
    [
      'import x from "plain"',
      { 'package.json': '{"kindling":{"external":["gone"]}}' },
      /names gone, which is not installed/,
    ],
    ['import x from "plain"', { 'package.json': '{"kindling":{"external":"plain"}}' }, /must be an array/],
    ['import x from "words"; import "gone"', {}, /Could not resolve "gone"/],
  ])('refuses %s', (source, files, message) => expect(externalsOf(source, files)).rejects.toThrow(message));
});

describe('choosing files for Lambda', () => {
  const select = async (files, architecture = 'x86_64') => {
    const inside = Object.entries({ 'a/package.json': manifest('a'), ...files }).map(([name, bytes]) => [
      `node_modules/${name}`,
      bytes,
    ]);
    const cwd = folderWith(Object.fromEntries(inside));
    return (await selectPackages([join(cwd, 'node_modules/a')], lambdaPlatform(architecture), cwd))[0];
  };
  const MAC = Buffer.from('cffaedfe0c000001', 'hex');

  test.each([
    ['is built for linux arm64', elf('arm64')],
    ['is built for darwin', MAC],
    ['is built for musl', elf('x64', 'libc.musl-x86_64.so.1')],
    ['needs glibc 2.38', elf('x64', 'GLIBC_2.4', 'GLIBC_2.38', 'GLIBCXX_3.4.30')],
    ['is built for another release of Node (ABI 115, not 137)', elf('x64', 'node_register_module_v115')],
  ])('refuses an add-on that %s', (cause, bytes) =>
    expect(select({ 'a/a.node': bytes })).rejects.toThrow(
      `the package a cannot run in the stack's functions, which have Node 24 on linux x64 with glibc 2.34: in a, its a.node ${cause}; install it`,
    ),
  );

  test('refuses an add-on that was never built, and a package for other systems', async () => {
    await expect(select({ 'a/binding.gyp': '' })).rejects.toThrow('has not been built');
    await expect(select({ 'a/package.json': manifest('a', { os: ['!linux'] }) })).rejects.toThrow(
      'is for other platforms',
    );
  });

  test('refuses an add-on that was compiled for another Node, though a library beside it fits', async () => {
    const files = {
      'a/build/Release/a.node': elf('x64', 'node_register_module_v115'),
      'a/build/Release/b.node': elf('x64'),
    };
    await expect(select(files)).rejects.toThrow('its build/Release/a.node is built for another release of Node');
  });

  test("takes the stack's own of several builds", async () => {
    const files = {
      'a/arm.node': elf('arm64', 'GLIBC_2.34', 'node_register_module_v137'),
      'a/x64.node': elf('x64'),
      'a/mac.node': MAC,
    };
    expect((await select(files, 'arm64')).files.map(({ path }) => path)).toEqual(['arm.node', 'package.json']);
  });

  test('drops an optional dependency that cannot run there, and refuses a required one', async () => {
    const withB = (list) => ({
      'a/package.json': manifest('a', { [list]: { b: '1' } }),
      'b/package.json': manifest('b'),
      'b/b.node': MAC,
    });
    expect((await select(withB('optionalDependencies'))).dependencies.size).toBe(0);
    await expect(select(withB('dependencies'))).rejects.toThrow('in b, its b.node is built for darwin');
  });

  test("follows pnpm's links, and a cycle of dependencies", async () => {
    const store = (name) => `node_modules/.pnpm/${name}@1/node_modules`;
    const cwd = folderWith({
      [`${store('a')}/a/package.json`]: manifest('a', { dependencies: { b: '1' } }),
      [`${store('b')}/b/package.json`]: manifest('b', { dependencies: { a: '1' } }),
    });
    for (const [name, other] of ['ab', 'ba'])
      symlinkSync(join(cwd, store(other), other), join(cwd, store(name), other));
    const [a] = await selectPackages([join(cwd, store('a'), 'a')], lambdaPlatform('arm64'), cwd);
    expect(a.dependencies.get('b').dependencies.get('a')).toBe(a);
  });
});
