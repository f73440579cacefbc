import { spawnSync } from 'node:child_process';
import { hash } from 'node:crypto';
import { copyFileSync, existsSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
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

/**
 * A cached `node_modules` with exactly the packages that `project`'s lock file pins. The first call installs them.
 * No install script runs, but those of the packages in `compiled`.
 */
export function nodeModulesWith(project: string, compiled: readonly string[] = []): string {
  const digest = hash('sha1', readFileSync(join(project, 'package-lock.json')), 'hex').slice(0, 12);
  const folder = cacheFolder(`npm-${basename(project)}-${process.versions.modules}-${digest}`);
  const finished = join(folder, 'installed');
  if (!existsSync(finished)) {
    console.error(`Installing the packages of ${project} in ${folder}; this takes up to a minute, once.`);
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder, { recursive: true });
    for (const file of ['package.json', 'package-lock.json']) copyFileSync(join(project, file), join(folder, file));
    npm(['ci', '--ignore-scripts', '--no-audit'], folder);
    for (const name of compiled) npm(['run', 'install'], join(folder, 'node_modules', name), buildEnvironment());
    writeFileSync(finished, '');
  }
  return join(folder, 'node_modules');
}

/** Gives the jobs in `folder` those packages. */
export function linkPackages(project: string, folder: string, compiled: readonly string[] = []): void {
  const link = join(folder, 'node_modules');
  rmSync(link, { force: true });
  symlinkSync(nodeModulesWith(project, compiled), link);
}
