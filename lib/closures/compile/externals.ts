import { dirname, join, relative, sep } from 'node:path';
import { build, type ImportKind, type OnResolveArgs, type OnResolveResult, type PluginBuild } from 'esbuild';
import { digestOf } from '../../base/digest.ts';
import { UsageError } from '../../base/errors.ts';
import { type Bundle, DUCKDB_PACKAGE, HOOKS, type Script } from '../bundle.ts';
import { archiveDigest, filesOf } from '../packages/contents.ts';
import {
  findPackage,
  installedName,
  manifestOf,
  nearestWith,
  packageRootOf,
  withDependencies,
} from '../packages/graph.ts';
import { findsFilesByPlace, hasNativeCode } from './unbundlable.ts';

/** The namespaces of the modules that stand in for a package's. An ES module takes the last three. */
const STUBS = {
  require: 'external-cjs',
  import: 'external-esm',
  load: 'external-load',
  exports: 'external-exports',
} as const;
const IS_STUB = /^external-\w+:/;
/** Ends a stub's path, since the bundler would take the file's extension to tell what kind of module the stub is. */
const SUFFIX = '.stub';
const LOADER = `${HOOKS}.externals`;
/** Marks a look-up that this plugin itself asked for. */
const OWN_REQUEST = Symbol('own request');

/** The id of the module that one of the bundler's inputs stands in for, if it is a stub. */
export function stubbedBy(input: string): string | undefined {
  return IS_STUB.test(input) ? input.replace(IS_STUB, '').slice(0, -SUFFIX.length) : undefined;
}

export function mayQuery(code: string): boolean {
  return code.includes('queryEachSplit');
}

/** Brings DuckDB along, if it is installed. The engine loads it, so no import leads to it. */
export function withDuckDb(bundle: Bundle): Bundle {
  const root = findPackage(DUCKDB_PACKAGE, bundle.driver.folder);
  if (!root) return bundle;
  const add = (script: Script): Script => ({ ...script, externals: { ...script.externals, [DUCKDB_PACKAGE]: root } });
  return { driver: add(bundle.driver), worker: add(bundle.worker) };
}

/** The file that Node would load, which is not always the one that a package offers to bundlers. */
async function resolveAsNode(specifier: string, kind: ImportKind, resolveDir: string): Promise<string> {
  let path = '';
  const setup = (resolver: PluginBuild): void =>
    resolver.onStart(async () => {
      ({ path } = await resolver.resolve(specifier, { kind, resolveDir }));
    });
  await build({
    write: false,
    platform: 'node',
    conditions: [],
    mainFields: ['main'],
    logLevel: 'silent',
    plugins: [{ name: 'node', setup }],
  });
  return path;
}

function isEsModule(path: string): boolean {
  if (!path.endsWith('.js')) return path.endsWith('.mjs');
  const scope = nearestWith(dirname(path), 'package.json');
  return scope !== undefined && manifestOf(scope).type === 'module';
}

/** The packages that `"kindling": { "external": […] }` names in the project's package.json. */
function namedByProject(folder: string): string[] {
  const project = nearestWith(folder, 'package.json');
  const names = (project && manifestOf(project).kindling?.external) ?? [];
  const place = `kindling.external in ${join(project ?? '', 'package.json')}`;
  if (!Array.isArray(names) || names.some((name) => typeof name !== 'string'))
    throw new UsageError(`${place} must be an array of the names of packages`);
  return names.map((name) => {
    const root = findPackage(name, folder);
    if (root) return root;
    throw new UsageError(`${place} names ${name}, which is not installed; install it, or take it off the list`);
  });
}

/**
 * The packages that stay out of a job's bundle. A pass of the bundler notes those that cannot be bundled, and the next
 * leaves out every import that needs one. Their dependencies stay out too, so that no module is loaded twice.
 */
export class Externals {
  /** By id: the packages that the script loads, and those that the project names. */
  readonly folders: Record<string, string> = {};
  private readonly excluded = new Set<string>();
  private readonly found = new Set<string>();
  private readonly nativePackages = new Map<string, boolean>();
  private readonly placedFiles = new Map<string, Promise<boolean>>();
  private readonly digests = new Map<string, string>();
  private named: readonly string[] | undefined;

  constructor(private readonly folder: string) {}

  /** Leaves out a package with its dependencies, and gives its id. */
  exclude(root: string): string {
    for (const each of withDependencies(root)) this.excluded.add(each);
    return this.register(root);
  }

  /** Whether a file of a package shows that the package cannot be bundled. If so, this pass is only a search. */
  async rejects(path: string): Promise<boolean> {
    const root = packageRootOf(path) as string;
    this.named ??= namedByProject(this.folder);
    if (this.excluded.has(root)) return false;
    if (!this.nativePackages.has(root)) this.nativePackages.set(root, this.named.includes(root) || hasNativeCode(root));
    if (this.nativePackages.get(root)) this.found.add(root);
    if (this.found.has(root)) return true;
    if (!this.placedFiles.has(path)) this.placedFiles.set(path, findsFilesByPlace(path));
    if (await this.placedFiles.get(path)) this.found.add(root);
    return this.found.has(root);
  }

  /** Takes in what a pass found, given the packages that the job's own modules import. True if it must be repeated. */
  learn(imported: Iterable<string>): boolean {
    if (this.found.size === 0) return false;
    for (const root of imported)
      if ([...withDependencies(root)].some((each) => this.found.has(each))) this.exclude(root);
    for (const root of this.found) if (!this.excluded.has(root)) this.exclude(root);
    for (const root of this.named ?? []) this.exclude(root);
    this.found.clear();
    return true;
  }

  /** Of all the files of a package and of its dependencies, wherever they are installed. */
  digestOf(root: string): string {
    return digestOf(
      Array.from(withDependencies(root), (each) => {
        if (!this.digests.has(each)) this.digests.set(each, archiveDigest(each, filesOf(each)));
        return this.digests.get(each);
      }),
    );
  }

  /** For one of the bundler's inputs that stands in for a package's module, the digest of what it loads. */
  digestOfInput(input: string): string | undefined {
    if (!IS_STUB.test(input)) return undefined;
    const [id, file] = this.split(input.replace(IS_STUB, ''));
    // A package that the project names may be loaded by any other, under a computed name.
    const roots = [this.folders[id], ...(this.named ?? [])];
    return digestOf([installedName(id), file, roots.map((root) => this.digestOf(root))]);
  }

  setUp(bundler: PluginBuild): void {
    if (this.excluded.size === 0) return;
    bundler.onResolve({ filter: IS_STUB }, ({ path }) => ({
      namespace: path.slice(0, path.indexOf(':')),
      path: path.replace(IS_STUB, ''),
    }));
    bundler.onResolve({ filter: /^[^.]|node_modules|^\.\w/ }, (request) => this.resolve(request, bundler));
    const stub = (namespace: string, contents: (address: string, path: string) => string): void =>
      bundler.onLoad({ filter: /./, namespace }, ({ path }) => ({
        contents: contents(
          this.split(path)
            .map((part) => JSON.stringify(part))
            .join(', '),
          path,
        ),
      }));
    stub(STUBS.require, (address) => `module.exports = ${LOADER}.require(${address});`);
    stub(STUBS.load, (address) => `await ${LOADER}.import(${address}); export {};`);
    stub(STUBS.exports, (address) => `module.exports = ${LOADER}.imported(${address});`);
    stub(
      STUBS.import,
      (address, path) =>
        `import ${JSON.stringify(`${STUBS.load}:${path}`)}; export * from ${JSON.stringify(`${STUBS.exports}:${path}`)};` +
        `export default ${LOADER}.imported(${address}).default;`,
    );
  }

  private async resolve(
    { path, kind, resolveDir, pluginData }: OnResolveArgs,
    bundler: PluginBuild,
  ): Promise<OnResolveResult | undefined> {
    if (pluginData === OWN_REQUEST) return undefined;
    const usual = await bundler.resolve(path, { kind, resolveDir, pluginData: OWN_REQUEST });
    const root = packageRootOf(usual.path);
    if (!root || !this.excluded.has(root)) return undefined;
    const file = await resolveAsNode(path, kind, resolveDir);
    if (packageRootOf(file) !== root || !/\.([cm]?js|node)$/.test(file)) return undefined;
    const namespace = kind !== 'require-call' && isEsModule(file) ? STUBS.import : STUBS.require;
    return { namespace, path: `${this.register(root)}/${relative(root, file).replaceAll(sep, '/')}${SUFFIX}` };
  }

  private register(root: string): string {
    const id = relative(this.folder, root).replaceAll(sep, '/');
    this.folders[id] = root;
    return id;
  }

  /** The package's id, and the file's path in it. */
  private split(path: string): [id: string, file: string] {
    const [id] = Object.keys(this.folders)
      .filter((each) => path.startsWith(`${each}/`))
      .sort((a, b) => b.length - a.length);
    return [id, path.slice(id.length + 1, -SUFFIX.length)];
  }
}
