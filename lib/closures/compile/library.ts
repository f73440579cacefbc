import { readFile, writeFile } from 'node:fs/promises';
import { installedPath } from '../../base/installation.ts';
import { LIBRARY_ID } from '../bundle.ts';
import { type ConvertedModule, convertModule } from './convert.ts';

/** `kindling/ml` is converted like a job's own code, but once, when the package is built. */

export const LIBRARY_PATH: string = installedPath('dist', 'ml.js');
const CONVERTED_PATH = installedPath('dist', 'ml.converted.json');

/** Stacks leave the library's frames out, and its map would hold a path of the machine that built it. */
function withoutSourceMap(code: string): string {
  return code.replace(/\n\/\/# sourceMappingURL=.*$/, '');
}

export async function convertLibrary(): Promise<void> {
  const { driver, worker, facts, code } = await convertModule({
    path: LIBRARY_PATH,
    id: LIBRARY_ID,
    shownAs: LIBRARY_ID,
    // It imports "kindling" alone.
    packageOf: async (specifier) => specifier,
  });
  const converted: ConvertedModule = {
    driver: withoutSourceMap(driver),
    worker: withoutSourceMap(worker),
    facts,
    code,
  };
  await writeFile(CONVERTED_PATH, JSON.stringify(converted));
}

export async function convertedLibrary(): Promise<ConvertedModule> {
  return JSON.parse(await readFile(CONVERTED_PATH, 'utf8'));
}
