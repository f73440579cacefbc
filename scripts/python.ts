import { spawnSync } from 'node:child_process';
import { hash } from 'node:crypto';
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cacheFolder } from '../lib/base/installation.ts';

const CACHE = cacheFolder();
/** Under pyenv, `python3.13` answers only when this is set. */
const ENV = { ...process.env, PYENV_VERSION: '3.13' };

function succeeds(command: string, args: readonly string[], env: NodeJS.ProcessEnv = process.env): boolean {
  return spawnSync(command, args, { env, stdio: ['ignore', 'ignore', 'inherit'] }).status === 0;
}

/** Makes a Python 3.13 environment: with the machine's own, or else with one that uv fetches. */
function createEnvironment(folder: string): boolean {
  if (succeeds('python3.13', ['-m', 'venv', folder], ENV)) return true;
  const byUv = (uv: string): boolean => succeeds(uv, ['venv', '--seed', '--clear', '--python', '3.13', folder]);
  if (byUv('uv')) return true;
  const tools = join(CACHE, 'uv');
  return (
    succeeds('python3', ['-m', 'venv', tools]) &&
    succeeds(join(tools, 'bin', 'pip'), ['install', '-q', 'uv']) &&
    byUv(join(tools, 'bin', 'uv'))
  );
}

/** The Python of a cached environment that has exactly the packages in `requirements`. The first call installs them. */
export function pythonWith(name: string, requirements: string): string {
  const folder = join(CACHE, `${name}-${hash('sha1', readFileSync(requirements), 'hex').slice(0, 12)}`);
  const python = join(folder, 'bin', 'python');
  const finished = join(folder, 'installed');
  if (existsSync(finished) && existsSync(python)) return python;
  console.error(`Installing ${name} in ${folder}; this takes a minute or two, once.`);
  rmSync(folder, { recursive: true, force: true });
  if (!createEnvironment(folder))
    throw new Error(`${name} needs Python 3.13; install python3.13 with its venv module, or uv, and try again`);
  // Newer versions of LocalStack's dependencies break it, so pip must not choose any.
  if (!succeeds(python, ['-m', 'pip', 'install', '-q', '--no-deps', '-r', requirements])) {
    throw new Error(`${name} could not be installed from PyPI; see pip's message above`);
  }
  writeFileSync(finished, '');
  return python;
}
