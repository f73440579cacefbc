import { readFile } from 'node:fs/promises';
import { dirname, extname } from 'node:path';
import { pathToFileURL } from 'node:url';
import remapping from '@jridgewell/remapping';
import { originalPositionFor, TraceMap } from '@jridgewell/trace-mapping';
import { type ImportKind, type Loader, transform } from 'esbuild';
import { HOOKS, type ModuleFacts } from '../bundle.ts';
import { analyzeModule } from './analyze.ts';
import type { ModuleCode } from './code-digests.ts';
import { type Rewritten, rewriteForDriver, rewriteForWorker } from './rewrite.ts';
import { parseModule } from './syntax.ts';

/** The oldest Node that a job may run on. Newer syntax is lowered to it. */
export const TARGET = 'node20.19';

export interface ConvertedModule {
  readonly driver: string;
  readonly worker: string;
  readonly facts: ModuleFacts;
  readonly code: ModuleCode;
}

export interface ModuleToConvert {
  readonly path: string;
  readonly id: string;
  readonly shownAs: string;
  /** For a module that is in no file. */
  readonly source?: string;
  /** The package's id when an import leads to code that is not converted. */
  packageOf(specifier: string, kind: ImportKind): Promise<string | undefined>;
}

function loaderFor(path: string): Loader {
  const extension = extname(path);
  if (extension.endsWith('x')) return extension === '.tsx' ? 'tsx' : 'jsx';
  return extension.endsWith('ts') ? 'ts' : 'js';
}

export function lineFinder(code: string, sourceMap: string): (offset: number) => number {
  const map = new TraceMap(sourceMap);
  const starts = [0, ...Array.from(code.matchAll(/\n/g), (match) => match.index + 1)];
  return (offset) => {
    let row = 0;
    for (let step = 2 ** 30; step >= 1; step /= 2)
      if (row + step < starts.length && starts[row + step] <= offset) row += step;
    return originalPositionFor(map, { line: row + 1, column: offset - starts[row] }).line ?? 1;
  };
}

function withSourceMap({ code, mappings }: Rewritten, strippedMap: string): string {
  const map = remapping([{ version: 3, names: [], sources: ['module.js'], mappings }, strippedMap], () => null, true);
  const encoded = Buffer.from(map.toString()).toString('base64');
  return `${code}\n//# sourceMappingURL=data:application/json;base64,${encoded}`;
}

/** Strips a module's types and converts its closures, once for the driver and once for workers. */
export async function convertModule({
  path,
  id,
  shownAs,
  source: text,
  packageOf,
}: ModuleToConvert): Promise<ConvertedModule> {
  const file = JSON.stringify(path);
  const folder = JSON.stringify(dirname(path));
  const { code, map } = await transform((text ?? (await readFile(path, 'utf8'))).replace(/^#!/, '//'), {
    loader: loaderFor(path),
    target: TARGET,
    sourcefile: path,
    sourcemap: 'external',
    sourcesContent: false,
    logLevel: 'silent',
    define: {
      'import.meta.url': JSON.stringify(pathToFileURL(path).href),
      'import.meta.filename': file,
      'import.meta.dirname': folder,
      __filename: file,
      __dirname: folder,
    },
  });
  const parsed = parseModule(code);
  const packages = new Set<string>();
  const notices: string[] = [];
  for (const specifier of new Set(parsed.imports)) {
    const name = await packageOf(specifier, 'import-statement');
    if (name === undefined) continue;
    const alias = `__package${packages.add(specifier).size}`;
    notices.push(`import * as ${alias} from ${JSON.stringify(specifier)};`);
    notices.push(`${HOOKS}.package(${JSON.stringify(name)}, () => ${alias});`);
  }
  for (const specifier of new Set(parsed.requires)) {
    const name = await packageOf(specifier, 'require-call');
    if (name !== undefined)
      notices.push(`${HOOKS}.package(${JSON.stringify(name)}, () => require(${JSON.stringify(specifier)}));`);
  }
  const lazyImports = await Promise.all(
    parsed.lazyImports.map(async (found) => ({
      ...found,
      packageId: await packageOf(found.specifier, 'dynamic-import'),
    })),
  );
  const analysis = analyzeModule(id, parsed, packages, lineFinder(code, map));
  const source = { id, file: shownAs, code, analysis, lazyImports, packageNotices: notices.join('\n') };
  return {
    driver: withSourceMap(rewriteForDriver(source), map),
    worker: withSourceMap(rewriteForWorker(source), map),
    facts: { file: shownAs, sites: analysis.sites.map(({ facts }) => facts), bindings: analysis.bindings },
    code: analysis.code,
  };
}
