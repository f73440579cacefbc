import { realpathSync, statSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { dirname, extname, join, relative, resolve, sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import { type BuildFailure, build, type Metafile, type Plugin, type PluginBuild } from 'esbuild';
import { UsageError } from '../../base/errors.ts';
import { type Bundle, HOOKS, LIBRARY_ID, type Script } from '../bundle.ts';
import { manifestOf, packageRootOf } from '../packages/graph.ts';
import { type ConvertedModule, convertModule, TARGET } from './convert.ts';
import { Externals, mayQuery, stubbedBy, withDuckDb } from './externals.ts';
import { loadFromHost } from './host.ts';
import { convertedLibrary, LIBRARY_PATH, withLibrary } from './library.ts';
import { DigestLinker } from './link-digests.ts';

const JOB_EXTENSIONS = ['.ts', '.mts', '.js', '.mjs'];

/** Bundles a job with everything it imports. Any fault in the job's files is a `UsageError`. */
export async function bundleJob(file: string): Promise<Bundle> {
  if (!statSync(file, { throwIfNoEntry: false })?.isFile()) {
    throw new UsageError(`job file ${file} was not found; give the path of a .ts or .js file, or see run-job --help`);
  }
  if (!JOB_EXTENSIONS.includes(extname(file))) {
    throw new UsageError(`${file} is not a job file; the job comes first and ends in ${JOB_EXTENSIONS.join(', ')}`);
  }
  try {
    return await bundleEntry(realpathSync(file));
  } catch (error) {
    throw explain(error, file);
  }
}

/** Lets a shell bundle an import in the way of a job. */
export interface BundleExtension {
  /** Of the entry, which is in no file. */
  readonly source: string;
  /** It comes before the bundler's own. */
  readonly plugin: Plugin;
  /** Statements to add to a converted module. */
  epilogue(id: string, path: string, module: ConvertedModule): string;
}

export async function bundleEntry(entry: string, extension?: BundleExtension): Promise<Bundle> {
  const externals = new Externals(dirname(entry));
  for (;;) {
    const bundle = await new JobBundler(entry, externals, extension).bundle();
    if (bundle) return mayQuery(bundle.worker.code) ? withDuckDb(bundle) : bundle;
  }
}

export function moduleId(folder: string, path: string): string {
  return path === LIBRARY_PATH ? LIBRARY_ID : relative(folder, path).replaceAll(sep, '/');
}

function explain(error: unknown, file: string): unknown {
  const [first] = (error as Partial<BuildFailure>).errors ?? [];
  if (!first) return error;
  if (first.detail instanceof UsageError) return first.detail;
  if (first.text.startsWith('No matching export') && first.location?.file === '<stdin>') {
    return new UsageError(`${file} has no default export; write: export default async function (ctx) { … }`);
  }
  const { location } = first;
  const path = location && relative('.', resolve(dirname(realpathSync(file)), location.file));
  const place = location ? `${path}:${location.line}:${location.column + 1}` : file;
  let remedy = 'correct it and run again';
  if (first.text.startsWith('Could not resolve')) remedy = "check the path, or install the package in the job's folder";
  if (first.text.includes('".node"'))
    remedy = 'an add-on travels only as part of a package in node_modules, so install it as one';
  return new UsageError(`${place}: ${first.text}; ${remedy}`);
}

class JobBundler {
  private readonly folder: string;
  private readonly conversions = new Map<string, Promise<ConvertedModule>>();
  /** For each module that the job's own import from a package, by its id: its name among the bundler's inputs. */
  private readonly packages = new Map<string, string>();
  private readonly dependents = new Map<string, boolean>();

  constructor(
    private readonly entry: string,
    private readonly externals: Externals,
    private readonly extension?: BundleExtension,
  ) {
    this.folder = dirname(entry);
  }

  /** Resolves to nothing if it has met packages that cannot be bundled, which another pass must leave out. */
  async bundle(): Promise<Bundle | undefined> {
    const scripts = [this.script('driver'), this.script('worker')];
    await Promise.allSettled(scripts);
    const imported = Array.from(this.packages.keys(), (id) => packageRootOf(resolve(this.folder, id)) ?? []);
    if (this.externals.learn(imported.flat())) return undefined;
    const [[driver, { inputs }], [worker]] = await Promise.all(scripts);
    const converted = await Promise.all(Array.from(this.conversions, async ([id, each]) => [id, await each] as const));
    // The library counts as a package does: it changes only with the engine, and leaves the job's globals alone.
    const own = converted.filter(([id]) => id !== LIBRARY_ID).map(([id, { code }]) => [id, code] as const);
    const order = Object.keys(inputs);
    const linker = new DigestLinker(
      this.folder,
      inputs,
      new Map(own.sort(([a], [b]) => order.indexOf(a) - order.indexOf(b))),
      (input) => this.externals.digestOfInput(input),
    );
    const modules = Object.fromEntries(converted.map(([id, { facts, code }]) => [id, linker.link(id, facts, code)]));
    const packages = Object.fromEntries(Array.from(this.packages, ([id, input]) => [id, linker.file(input)]));
    const { folders } = this.externals;
    const externals = Object.keys(folders).length > 0 ? folders : undefined;
    return {
      driver: { ...driver, modules, packages, setUp: linker.setUp(), externals },
      worker: { ...worker, externals },
    };
  }

  private async script(side: keyof Bundle): Promise<[Script, Metafile]> {
    const { outputFiles, metafile } = await build({
      metafile: true,
      stdin: { contents: `import job from ${JSON.stringify(this.entry)}; ${HOOKS}.job(job);`, resolveDir: this.folder },
      absWorkingDir: this.folder,
      outfile: join(this.folder, 'job.js'),
      bundle: true,
      write: false,
      format: 'esm',
      platform: 'node',
      target: TARGET,
      sourcemap: 'external',
      sourcesContent: false,
      logLevel: 'silent',
      define: { 'import.meta.url': JSON.stringify(pathToFileURL(this.entry).href) },
      supported: { 'import-meta': false },
      plugins: [...(this.extension ? [this.extension.plugin] : []), this.plugin(side)],
    });
    const [sourceMap, text] = outputFiles.map((output) => output.text);
    const code = this.conversions.has(LIBRARY_ID) ? await withLibrary(text, side) : text;
    return [{ code, sourceMap, folder: this.folder, modules: {} }, metafile];
  }

  private plugin(side: keyof Bundle): Plugin {
    return {
      name: 'kindling',
      setup: (bundler: PluginBuild): void => {
        bundler.onResolve({ filter: /^kindling\/ml$/ }, () => ({ path: LIBRARY_PATH }));
        loadFromHost(bundler);
        this.externals.setUp(bundler);
        bundler.onLoad({ filter: /\.([cm]?[jt]sx?|node)$/, namespace: 'file' }, async ({ path }) => {
          // An empty module ends the search of a package that is going to be left out.
          if (!this.isConverted(path))
            return (await this.externals.rejects(path)) ? { contents: '', loader: 'js' } : undefined;
          if (path.endsWith('.node')) return undefined;
          try {
            const module = await this.convert(path, bundler);
            const epilogue = this.extension?.epilogue(this.idOf(path), path, module);
            return { contents: epilogue ? `${module[side]}\n${epilogue}` : module[side], loader: 'js' };
          } catch (error) {
            const { errors } = error as Partial<BuildFailure>;
            if (errors) return { errors };
            throw error;
          }
        });
      },
    };
  }

  private idOf(path: string): string {
    return moduleId(this.folder, path);
  }

  private convert(path: string, bundler: PluginBuild): Promise<ConvertedModule> {
    const id = this.idOf(path);
    const conversion =
      this.conversions.get(id) ??
      (path === LIBRARY_PATH ? convertedLibrary() : undefined) ??
      convertModule({
        path,
        id,
        shownAs: path,
        source: path === this.entry ? this.extension?.source : undefined,
        packageOf: async (specifier, kind) => {
          if (specifier === 'kindling' || isBuiltin(specifier))
            return specifier.replace(/^(?!node:|kindling)/, 'node:');
          const found = await bundler.resolve(specifier, { kind, resolveDir: dirname(path) });
          const input = `${found.namespace}:${found.path}`;
          const external = stubbedBy(input);
          if (!external && (!found.path || this.isConverted(found.path))) return undefined;
          const packageId = external ?? this.idOf(found.path);
          this.packages.set(packageId, external ? input : packageId);
          return packageId;
        },
      });
    this.conversions.set(id, conversion);
    return conversion;
  }

  /** The job's own files, `kindling/ml`, and packages that depend on Kindling. */
  private isConverted(path: string): boolean {
    const root = packageRootOf(path);
    if (!root || path === LIBRARY_PATH || root === packageRootOf(this.entry)) return true;
    if (!this.dependents.has(root)) {
      const manifest = manifestOf(root);
      const lists = [manifest.dependencies, manifest.peerDependencies, manifest.optionalDependencies];
      this.dependents.set(
        root,
        lists.some((list) => list?.kindling !== undefined),
      );
    }
    return this.dependents.get(root) === true;
  }
}
