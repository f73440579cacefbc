import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

/** A path inside the running installation of Kindling. */
export function installedPath(...parts: readonly string[]): string {
  return join(dirname(createRequire(import.meta.url).resolve('kindling/package.json')), ...parts);
}
