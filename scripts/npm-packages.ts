import { spawnSync } from 'node:child_process';
import { hash } from 'node:crypto';
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { cacheFolder } from '../lib/base/installation.ts';

/** Unoptimized, SQLite compiles in a sixth of the time. Node's own headers spare a download, where it has them. */
function buildEnvironment(): NodeJS.ProcessEnv {
  const prefix = dirname(dirname(process.execPath));
  return {
    ...process.env,
    ...(existsSync(join(prefix, 'include', 'node', 'node.h')) && { npm_config_nodedir: prefix }),
    npm_config_build_from_source: 'true',
    JOBS: 'max',
    CFLAGS: '-O0 -w',
    CXXFLAGS: '-O0 -w',
  };
}

function npm(args: readonly string[], cwd: string, env: NodeJS.ProcessEnv = process.env): void {
  const { status } = spawnSync('npm', [...args, '--loglevel=error'], {
    cwd,
    env,
    stdio: ['ignore', 'ignore', 'inherit'],
  });
  if (status !== 0) throw new Error(`npm ${args.join(' ')} failed in ${cwd}; see its message above`);
}

/** The folder appears whole, since two test files may ask for it at once. */
function install(project: string, folder: string, compiled: readonly string[]): void {
  mkdirSync(dirname(folder), { recursive: true });
  const work = mkdtempSync(`${folder}.`);
  try {
    for (const file of ['package.json', 'package-lock.json']) copyFileSync(join(project, file), join(work, file));
    npm(['ci', '--ignore-scripts', '--no-audit'], work);
    for (const name of compiled) npm(['run', 'install'], join(work, 'node_modules', name), buildEnvironment());
    if (!existsSync(folder)) renameSync(work, folder);
  } finally {
    rmSync(work, { recursive: true, force: true });
  }
}

/**
 * A cached `node_modules` with exactly the packages that `project`'s lock file pins. The first call installs them.
 * No install script runs, but those of the packages in `compiled`.
 */
export function nodeModulesWith(project: string, compiled: readonly string[] = []): string {
  const digest = hash('sha1', readFileSync(join(project, 'package-lock.json')), 'hex').slice(0, 12);
  const folder = cacheFolder(`npm-${basename(project)}-${process.versions.modules}-${digest}`);
  if (!existsSync(folder)) {
    console.error(`Installing the packages of ${project} in ${folder}; this takes up to a minute, once.`);
    install(project, folder, compiled);
  }
  return join(folder, 'node_modules');
}

/** Gives the jobs in `folder` those packages. */
export function linkPackages(project: string, folder: string, compiled: readonly string[] = []): void {
  const link = join(folder, 'node_modules');
  rmSync(link, { force: true });
  symlinkSync(nodeModulesWith(project, compiled), link);
}
