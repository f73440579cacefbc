// npm runs this after an install and before it packs. It is JavaScript because a fresh clone has no tsx yet.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';

/** Its output goes to standard error, since `npm pack` prints its result on standard output. */
function npm(command) {
  const { status } = spawnSync(`npm ${command}`, { shell: true, stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

// The outer command's flags, such as --dry-run, reach this one through the environment, and are overruled.
if (!existsSync('node_modules/tsx'))
  npm('install --include=dev --ignore-scripts --no-save --no-dry-run --no-global --no-audit --no-fund');
npm('run build');
