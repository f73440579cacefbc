import { createRequire } from 'node:module';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';

/** A path inside the running installation of Kindling. */
export function installedPath(...parts: readonly string[]): string {
  return join(dirname(createRequire(import.meta.url).resolve('kindling/package.json')), ...parts);
}

/** A path among this user's files that can be deleted at any time. */
export function cacheFolder(...parts: readonly string[]): string {
  return join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'kindling', ...parts);
}
