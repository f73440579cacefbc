import { statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { BuildFailure, OnLoadResult, OnResolveArgs, OnResolveResult, PluginBuild } from 'esbuild';
import { messageOf, UsageError } from '../../base/errors.ts';
import { type Bundle, HOOKS } from '../../closures/bundle.ts';
import { bundleEntry, moduleId } from '../../closures/compile/bundler.ts';
import type { ConvertedModule } from '../../closures/compile/convert.ts';
import { LineError } from './source.ts';

/** The namespaces of the modules that stand in for one that the shell has loaded. */
const STUBS = { package: 'shared-package', exports: 'shared-exports' } as const;
/** Ends a stub's path, since the bundler would take the file's extension to tell what kind of module the stub is. */
const SUFFIX = '.stub';

/** An import statement, an `import()` or a `require`. */
export interface Load {
  readonly specifier: string;
  readonly isRequire?: boolean;
}

interface OwnModule {
  readonly isCommonJs: boolean;
  readonly modifiedMs: number;
}

function shared(id: string): string {
  return `${HOOKS}.shared(${JSON.stringify(id)})`;
}

function asCommonJs(id: string): OnLoadResult {
  return { contents: `module.exports = ${shared(id)};` };
}

/** A package that came by `require` is its own default export. */
function asEsModule(id: string): OnLoadResult {
  const exports = JSON.stringify(`${STUBS.exports}:${id}${SUFFIX}`);
  return {
    contents: `export * from ${exports}; const all = ${shared(id)}; export default 'default' in Object(all) ? all.default : all;`,
  };
}

/** Lets workers find the namespace of a package again, as they find its exports. */
function packageNotices(variables: readonly string[], { facts }: ConvertedModule): string {
  const ofPackages = variables.filter((variable) => !facts.bindings.some(({ name }) => name === variable));
  return ofPackages.map((variable) => `${HOOKS}.package('${variable}', () => ${variable});`).join('\n');
}

/**
 * Bundles a line's imports as a job's would be. A module runs once, as in any program, so one that the shell has
 * loaded is left out of later bundles, and they use the shell's.
 */
export class Imports {
  private readonly loaded = new Set<string>();
  /** The user's own, by id, as they were when they were last bundled. */
  private readonly modules = new Map<string, OwnModule>();

  constructor(
    private readonly folder: string,
    private readonly warn: (text: string) => void,
  ) {}

  /** Takes the ids of the modules and packages that have run in the driver. */
  noteLoaded(ids: readonly string[]): void {
    for (const id of ids) this.loaded.add(id);
  }

  /** For the line of that name. Its script exports an object with a property for each load. */
  async bundle(name: string, loads: readonly Load[], variableOf: (load: Load) => string): Promise<Bundle> {
    const entry = join(this.folder, `${name}.imports.js`);
    const statements = loads.map((load) => {
      const [variable, specifier] = [variableOf(load), JSON.stringify(load.specifier)];
      return load.isRequire
        ? `const ${variable} = require(${specifier});`
        : `import * as ${variable} from ${specifier};`;
    });
    const variables = loads.map(variableOf);
    const changed = new Set<string>();
    try {
      return await bundleEntry(entry, {
        source: `${statements.join('\n')}\nexport default { ${variables} };`,
        plugin: { name: 'shell', setup: (bundler) => this.setUp(bundler, entry, changed) },
        epilogue: (id, path, module) =>
          path === entry ? packageNotices(variables, module) : this.sharing(id, path, module),
      });
    } catch (error) {
      throw explain(error, this.folder, entry);
    } finally {
      for (const id of changed)
        this.warn(`${id} has changed since this shell loaded it, and stays as it was; start a new shell to use it`);
    }
  }

  private sharing(id: string, path: string, { facts }: ConvertedModule): string {
    const isCommonJs = facts.bindings.some(({ name }) => name === 'module' || name === 'exports');
    this.modules.set(id, { isCommonJs, modifiedMs: statSync(path).mtimeMs });
    if (isCommonJs) return `${HOOKS}.share(${JSON.stringify(id)}, module.exports);`;
    return `import * as __self from ${JSON.stringify(path)}; ${HOOKS}.share(${JSON.stringify(id)}, __self);`;
  }

  private setUp(bundler: PluginBuild, entry: string, changed: Set<string>): void {
    const idIn = (stub: string): string => stub.slice(0, -SUFFIX.length);
    bundler.onResolve({ filter: /./ }, (request) =>
      request.path === entry ? { path: entry } : this.resolve(request, bundler),
    );
    bundler.onLoad({ filter: /./, namespace: STUBS.exports }, ({ path }) => asCommonJs(idIn(path)));
    bundler.onLoad({ filter: /./, namespace: STUBS.package }, ({ path }) => asEsModule(moduleId(this.folder, path)));
    bundler.onLoad({ filter: /./, namespace: 'file' }, ({ path }) => {
      const id = moduleId(this.folder, path);
      const module = this.loaded.has(id) ? this.modules.get(id) : undefined;
      if (!module) return undefined;
      if (statSync(path).mtimeMs !== module.modifiedMs) changed.add(id);
      return module.isCommonJs ? asCommonJs(id) : asEsModule(id);
    });
  }

  private async resolve(
    { path, kind, resolveDir, pluginData }: OnResolveArgs,
    bundler: PluginBuild,
  ): Promise<OnResolveResult | undefined> {
    if (path.startsWith(`${STUBS.exports}:`))
      return { namespace: STUBS.exports, path: path.slice(STUBS.exports.length + 1) };
    // A look-up with data is a plugin's own.
    if (pluginData || kind !== 'import-statement' || path.startsWith('.') || this.loaded.size === 0) return undefined;
    const found = await bundler.resolve(path, { kind, resolveDir, pluginData: STUBS.package });
    const id = found.namespace === 'file' ? moduleId(this.folder, found.path) : '';
    return this.loaded.has(id) && !this.modules.has(id) ? { namespace: STUBS.package, path: found.path } : undefined;
  }
}

function explain(error: unknown, folder: string, entry: string): unknown {
  const [first] = (error as Partial<BuildFailure>).errors ?? [];
  if (!first && !(error instanceof UsageError)) return error;
  const file = first?.location && resolve(folder, first.location.file);
  const place = file && file !== entry ? `${file}:${first.location?.line}: ` : '';
  const text = first?.text ?? messageOf(error);
  const remedy = text.startsWith('Could not resolve') ? `; check the path, or install the package in ${folder}` : '';
  return new LineError(`the import failed: ${place}${text}${remedy}`);
}
