import { execFile } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { digestOf } from '../../../base/digest.ts';
import { cacheFolder } from '../../../base/installation.ts';
import { archiveDigest, filesOf } from '../../../closures/packages/contents.ts';
import { type Dependency, findPackage, manifestOf } from '../../../closures/packages/graph.ts';
import type { Platform } from './platform.ts';

/** Builds for another platform, got with the tools that installed this machine's. The project's own files never change. */

const TIMEOUT_MS = 300_000;
/** On Windows npm runs through a shell, so nothing but a plain name and version may reach it. */
const REGISTRY_SPEC = /^(@[\w.-]+\/)?\w[\w.-]*@[~^]?\d[\w.+-]*$/;

async function run(command: string, args: readonly string[], cwd: string): Promise<void> {
  const shell = command === 'npm' && process.platform === 'win32';
  const passed = shell ? args.map((arg) => `"${arg}"`) : args;
  await promisify(execFile)(command, passed, { cwd, shell, timeout: TIMEOUT_MS }).catch((cause) => {
    throw new Error(String(cause.stderr).trim().split('\n')[0] || cause.message, { cause });
  });
}

/** `make` fills `work/package`, which enters the cache only when it is whole. */
async function cached(key: unknown, make: (work: string) => Promise<void>): Promise<string> {
  const folder = cacheFolder('packages', digestOf(key));
  if (existsSync(folder)) return folder;
  mkdirSync(dirname(folder), { recursive: true });
  const work = mkdtempSync(`${folder}-`);
  try {
    await make(work);
    renameSync(join(work, 'package'), folder);
  } catch (error) {
    // Another run may have been first.
    if (!existsSync(folder)) throw error;
  } finally {
    rmSync(work, { recursive: true, force: true });
  }
  return folder;
}

/** The folder of a dependency that npm passed over on this machine. npm runs in `project`, to find its registries. */
export function fetchPackage({ name, range }: Dependency, project: string): Promise<string> {
  const spec = `${name}@${range}`;
  return cached(spec, async (work) => {
    if (!REGISTRY_SPEC.test(spec)) throw new Error('it is not a version in a registry');
    await run('npm', ['pack', spec, '--ignore-scripts', '--loglevel=error', '--pack-destination', work], project);
    const [archive] = readdirSync(work);
    mkdirSync(join(work, 'package'));
    await run('tar', ['-xzf', archive, '-C', 'package', '--strip-components=1'], work);
  });
}

/** A copy of a package with the add-on that its makers built for a platform, if it is one that downloads its add-on. */
export async function fetchPrebuilt(folder: string, { os, cpu, nodeMajor }: Platform): Promise<string | undefined> {
  const tool = manifestOf(folder).dependencies?.['prebuild-install'] && findPackage('prebuild-install', folder);
  if (!tool) return undefined;
  return cached([archiveDigest(folder, filesOf(folder)), os, cpu, nodeMajor], async (work) => {
    const copy = join(work, 'package');
    const left = ['build', 'node_modules'].map((name) => join(folder, name));
    cpSync(folder, copy, { recursive: true, dereference: true, filter: (path) => !left.includes(path) });
    const target = ['--runtime=node', `--target=${nodeMajor}.0.0`, `--platform=${os}`, `--arch=${cpu}`, '--libc=glibc'];
    await run(process.execPath, [join(tool, 'bin.js'), ...target], copy);
  });
}
