import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { binaryIn, misfitOf } from '../../lib/backends/aws/packages/binaries.ts';
import { lambdaPlatform, ownPlatform } from '../../lib/backends/aws/packages/platform.ts';
import { selectPackages } from '../../lib/backends/aws/packages/select.ts';
import { filesOf } from '../../lib/closures/packages/contents.ts';
import { nodeModulesWith } from '../../scripts/npm-packages.ts';
import { folderWith } from '../support/files.ts';
import { backends, resultOf } from '../support/run.ts';

const ADD_ON = 'build/Release/better_sqlite3.node';
let modules = '';

beforeAll(() => {
  modules = nodeModulesWith(join(import.meta.dirname, 'pinned'), ['better-sqlite3']);
  vi.stubEnv('XDG_CACHE_HOME', folderWith());
});

test.each(backends)('better-sqlite3, PGlite, xxhash and sharp work on %s', async (on) => {
  const cwd = folderWith({ 'job.ts': readFileSync(join(import.meta.dirname, 'real.job.ts')) });
  symlinkSync(modules, join(cwd, 'node_modules'));
  expect(await resultOf(on, 'job.ts', [], { cwd })).toEqual({
    sqlite: [1, 4, 9, 16],
    pglite: [2, 3, 4, 5],
    xxhash: [0x02cc5d05, 0x32d153ff],
    sharp: [256, 257, 258, 259],
  });
});

describe('for a stack on another platform', () => {
  const other = lambdaPlatform(process.arch === 'arm64' ? 'x86_64' : 'arm64');
  const select = (name, platform) => selectPackages([join(modules, name)], platform, modules);

  test("npm fetches that platform's build, and this machine's stays behind", async () => {
    const [{ dependencies }] = await select('@node-rs/xxhash', other);
    expect([...dependencies.keys()]).toEqual([`@node-rs/xxhash-linux-${other.cpu}-gnu`]);
    const [{ folder, files }] = dependencies.values();
    expect(files.flatMap((file) => binaryIn(folder, file) ?? [])).toMatchObject([{ os: 'linux', cpu: other.cpu }]);
  });

  describe.runIf(process.platform === 'linux')('better-sqlite3', () => {
    const { abi } = ownPlatform();
    const platform = { ...ownPlatform(), ...(abi === 137 ? { nodeMajor: 22, abi: 127 } : { nodeMajor: 24, abi: 137 }) };
    const offered = new Map();
    const mirror = createServer(({ url }, response) =>
      response.writeHead(offered.has(url) ? 200 : 404).end(offered.get(url)),
    );
    beforeAll(async () => {
      await once(mirror.listen(0, '127.0.0.1'), 'listening');
      vi.stubEnv('npm_config_better_sqlite3_binary_host', `http://127.0.0.1:${mirror.address().port}`);
    });
    afterAll(() => void mirror.close());

    test('is known by its add-on to need this Node and glibc', () => {
      const folder = join(modules, 'better-sqlite3');
      const binary = binaryIn(
        folder,
        filesOf(folder).find(({ path }) => path === ADD_ON),
      );
      expect(misfitOf(binary, ownPlatform())).toBeUndefined();
      expect(misfitOf(binary, { ...ownPlatform(), glibc: '2.9' })).toMatch(/^needs glibc 2\.\d\d$/);
    });

    test('is refused when its makers offer no build', async () => {
      await expect(select('better-sqlite3', platform)).rejects.toThrow(
        /package better-sqlite3 cannot run .* another release of Node .* no other could be downloaded .*No prebuilt.*; install it/,
      );
    });

    test('travels with the build that its makers offer', async () => {
      const installed = readFileSync(join(modules, 'better-sqlite3', ADD_ON));
      const relabelled = installed
        .toString('latin1')
        .replaceAll(`node_register_module_v${abi}`, `node_register_module_v${platform.abi}`);
      const cwd = folderWith({ [ADD_ON]: Buffer.from(relabelled, 'latin1') });
      const archive = execFileSync('tar', ['-cz', ADD_ON], { cwd, maxBuffer: 2 ** 26 });
      offered.set(`/v12.11.1/better-sqlite3-v12.11.1-node-v${platform.abi}-linux-${platform.cpu}.tar.gz`, archive);
      vi.stubEnv('npm_config_cache', folderWith());
      const [{ folder, files, dependencies }] = await select('better-sqlite3', platform);
      expect(
        binaryIn(
          folder,
          files.find(({ path }) => path === ADD_ON),
        ),
      ).toMatchObject({ abi: platform.abi });
      expect([...dependencies.keys()]).toContain('bindings');
      expect(readFileSync(join(modules, 'better-sqlite3', ADD_ON)).equals(installed)).toBe(true);
    });
  });
});
