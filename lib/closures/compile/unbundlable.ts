import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { transform } from 'esbuild';
import { manifestOf, PLATFORM_NAME } from '../packages/graph.ts';

/** The signs that a package works only from its own folder. A false one costs an upload, and changes no result. */

const OWN_PLACE = ['__dirname', '__filename', 'import.meta.url', 'import.meta.dirname', 'import.meta.filename'];
const LOOK_UPS = ['import.meta.resolve', 'require.resolve', 'process.dlopen'];
const MENTION = /__(?:dir|file)name|import\.meta\.|require\.resolve|process\.dlopen/;
const MARK = '__kindlingOwnPlace';

export function hasNativeCode(root: string): boolean {
  const { optionalDependencies = {} } = manifestOf(root);
  return (
    existsSync(join(root, 'binding.gyp')) || Object.keys(optionalDependencies).some((name) => PLATFORM_NAME.test(name))
  );
}

/** Whether a module asks where it is, or where another file is. A comment or a string that only says so does not count. */
export async function findsFilesByPlace(path: string): Promise<boolean> {
  if (path.endsWith('.node')) return true;
  // Node does not run TypeScript or JSX in a package, so those have to be bundled.
  if (!/\.[cm]?js$/.test(path)) return false;
  const source = readFileSync(path, 'latin1');
  if (!MENTION.test(source)) return false;
  const define = Object.fromEntries([...OWN_PLACE, ...LOOK_UPS].map((name) => [name, MARK]));
  // A syntax error is the bundler's to report.
  const marked = await transform(readFileSync(path), { define, logLevel: 'silent' }).catch(() => undefined);
  return marked?.code.includes(MARK) === true;
}
