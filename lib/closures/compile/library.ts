import { readFile, writeFile } from 'node:fs/promises';
import { build } from 'esbuild';
import { installedPath } from '../../base/installation.ts';
import { HOOKS, LIBRARY_ID } from '../bundle.ts';
import { type ConvertedModule, convertModule, TARGET } from './convert.ts';
import { loadFromHost } from './host.ts';

/**
 * `kindling/ml` is converted like a job's own code, but once, when the package is built. Bundling it would take longer
 * than all the rest of a job's start, so the bundler sees a stub, and the library's text is added to what it makes.
 */

export const LIBRARY_PATH: string = installedPath('dist', 'ml.js');
const CONVERTED_PATH = installedPath('dist', 'ml.converted.json');
/** The function that runs the library's code and returns its exports. */
const LOAD = `${HOOKS}Library`;

type Side = 'driver' | 'worker';

function textPath(side: Side): string {
  return installedPath('dist', `ml.${side}.txt`);
}

/** Stacks leave the library's frames out, and its map would hold a path of the machine that built it. */
function withoutSourceMap(code: string): string {
  return code.replace(/\n\/\/# sourceMappingURL=.*$/, '');
}

async function bundled(code: string, format: 'esm' | 'iife'): Promise<{ text: string; exports: string[] }> {
  const { outputFiles, metafile } = await build({
    stdin: { contents: withoutSourceMap(code) },
    bundle: true,
    write: false,
    metafile: true,
    format,
    globalName: '__exports',
    platform: 'node',
    target: TARGET,
    plugins: [{ name: 'host', setup: loadFromHost }],
  });
  return { text: outputFiles[0].text, exports: Object.values(metafile.outputs)[0].exports };
}

export async function convertLibrary(): Promise<void> {
  const converted = await convertModule({
    path: LIBRARY_PATH,
    id: LIBRARY_ID,
    shownAs: LIBRARY_ID,
    // It imports "kindling" and Node's modules alone.
    packageOf: async (specifier) => specifier,
  });
  for (const side of ['driver', 'worker'] as const) {
    const { text } = await bundled(converted[side], 'iife');
    await writeFile(textPath(side), `function ${LOAD}() {\n${text}return __exports;\n}\n`);
  }
  const stub = `export const { ${(await bundled(converted.driver, 'esm')).exports} } = ${LOAD}();`;
  await writeFile(
    CONVERTED_PATH,
    JSON.stringify({ ...converted, driver: stub, worker: stub } satisfies ConvertedModule),
  );
}

/** Its code is the stub. */
export async function convertedLibrary(): Promise<ConvertedModule> {
  return JSON.parse(await readFile(CONVERTED_PATH, 'utf8'));
}

/** For a script that has the stub. It keeps its lines, and gets a scope of its own, so that it hides no global from the library. */
export async function withLibrary(code: string, side: Side): Promise<string> {
  return `await (async () => { ${code}\n})();\n${await readFile(textPath(side), 'utf8')}`;
}
