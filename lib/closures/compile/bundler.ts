import { existsSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { dirname, extname, join, relative, resolve, sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import { type BuildFailure, build, type Metafile, type Plugin, type PluginBuild } from 'esbuild';
import { UsageError } from '../../base/errors.ts';
import { type Bundle, HOOKS, LIBRARY_ID, type Script } from '../bundle.ts';
import { type ConvertedModule, convertModule, TARGET } from './convert.ts';
import { convertedLibrary, LIBRARY_PATH } from './library.ts';
import { DigestLinker } from './link-digests.ts';

const JOB_EXTENSIONS = ['.ts', '.mts', '.js', '.mjs'];
const PACKAGE_ROOT = /^.*[\\/]node_modules[\\/](@[^\\/]+[\\/])?[^\\/]+/;
/** Modules that the running installation supplies when the script is loaded. */
const HOST = 'host';

/** Bundles a job with everything it imports. Any fault in the job's files is a `UsageError`. */
export async function bundleJob(file: string): Promise<Bundle> {
  if (!statSync(file, { throwIfNoEntry: false })?.isFile()) {
    throw new UsageError(`job file ${file} was not found; give the path of a .ts or .js file, or see run-job --help`);
  }
  if (!JOB_EXTENSIONS.includes(extname(file))) {
    throw new UsageError(`${file} is not a job file; the job comes first and ends in ${JOB_EXTENSIONS.join(', ')}`);
  }
  try {
    return await new JobBundler(realpathSync(file)).bundle();
  } catch (error) {
    throw explain(error, file);
  }
}

function explain(error: unknown, file: string): unknown {
  const [first] = (error as Partial<BuildFailure>).errors ?? [];
  if (!first) return error;
  if (first.text.startsWith('No matching export') && first.location?.file === '<stdin>') {
    return new UsageError(`${file} has no default export; write: export default async function (ctx) { … }`);
  }
  const { location } = first;
  const path = location && relative('.', resolve(dirname(realpathSync(file)), location.file));
  const place = location ? `${path}:${location.line}:${location.column + 1}` : file;
  let remedy = 'correct it and run again';
  if (first.text.startsWith('Could not resolve')) remedy = "check the path, or install the package in the job's folder";
  if (first.text.includes('".node"'))
    remedy = 'native add-ons cannot travel, so use a JavaScript or WebAssembly package';
  return new UsageError(`${place}: ${first.text}; ${remedy}`);
}

class JobBundler {
  private readonly folder: string;
  private readonly conversions = new Map<string, Promise<ConvertedModule>>();
  private readonly packages = new Set<string>();
  private readonly dependents = new Map<string, boolean>();

  constructor(private readonly entry: string) {
    this.folder = dirname(entry);
  }

  async bundle(): Promise<Bundle> {
    const [[driver, { inputs }], [worker]] = await Promise.all([this.script('driver'), this.script('worker')]);
    const converted = await Promise.all(Array.from(this.conversions, async ([id, each]) => [id, await each] as const));
    // The library counts as a package does: it changes only with the engine, and leaves the job's globals alone.
    const own = converted.filter(([id]) => id !== LIBRARY_ID).map(([id, { code }]) => [id, code] as const);
    const order = Object.keys(inputs);
    const linker = new DigestLinker(
      this.folder,
      inputs,
      new Map(own.sort(([a], [b]) => order.indexOf(a) - order.indexOf(b))),
    );
    const modules = Object.fromEntries(converted.map(([id, { facts, code }]) => [id, linker.link(id, facts, code)]));
    const packages = Object.fromEntries(Array.from(this.packages, (id) => [id, linker.file(id)]));
    return { driver: { ...driver, modules, packages, setUp: linker.setUp() }, worker };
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
      plugins: [this.plugin(side)],
    });
    const [sourceMap, code] = outputFiles.map((output) => output.text);
    return [{ code, sourceMap, folder: this.folder, modules: {} }, metafile];
  }

  private plugin(side: keyof Bundle): Plugin {
    return {
      name: 'kindling',
      setup: (bundler: PluginBuild): void => {
        bundler.onResolve({ filter: /^(kindling(\/ml)?|node:.*|[a-z_0-9]+(\/[a-z]+)?)$/ }, ({ path }) => {
          if (path === LIBRARY_ID) return { path: LIBRARY_PATH };
          return path === 'kindling' || isBuiltin(path) ? { path, namespace: HOST } : undefined;
        });
        bundler.onLoad({ filter: /./, namespace: HOST }, ({ path }) => ({
          contents: `module.exports = ${HOOKS}.require(${JSON.stringify(path)});`,
        }));
        bundler.onLoad({ filter: /\.[cm]?[jt]sx?$/, namespace: 'file' }, async ({ path }) => {
          if (!this.isConverted(path)) return undefined;
          try {
            return { contents: (await this.convert(path, bundler))[side], loader: 'js' };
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
    return path === LIBRARY_PATH ? LIBRARY_ID : relative(this.folder, path).replaceAll(sep, '/');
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
        packageOf: async (specifier, kind) => {
          if (specifier === 'kindling' || isBuiltin(specifier))
            return specifier.replace(/^(?!node:|kindling)/, 'node:');
          const found = await bundler.resolve(specifier, { kind, resolveDir: dirname(path) });
          if (!found.path || this.isConverted(found.path)) return undefined;
          this.packages.add(this.idOf(found.path));
          return this.idOf(found.path);
        },
      });
    this.conversions.set(id, conversion);
    return conversion;
  }

  /** The job's own files, `kindling/ml`, and packages that depend on Kindling. */
  private isConverted(path: string): boolean {
    const root = PACKAGE_ROOT.exec(path)?.[0];
    if (!root || path === LIBRARY_PATH || root === PACKAGE_ROOT.exec(this.entry)?.[0]) return true;
    if (!this.dependents.has(root)) {
      const file = join(root, 'package.json');
      const manifest = existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : {};
      const lists = [manifest.dependencies, manifest.peerDependencies, manifest.optionalDependencies];
      this.dependents.set(
        root,
        lists.some((list) => list?.kindling !== undefined),
      );
    }
    return this.dependents.get(root) === true;
  }
}
