import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { messageOf, UsageError } from '../../base/errors.ts';

/** Installed packages, and which of them each one depends on. A package is known by its real folder. */

const PACKAGE_ROOT = /^.*[\\/]node_modules[\\/](@[^\\/]+[\\/])?[^\\/]+/;
/** The names under which one package is published once for each platform. */
export const PLATFORM_NAME = /(^|[/_.-])(linux|darwin|win32|windows)/;

type Versions = Readonly<Record<string, string>>;

export interface Manifest {
  readonly name?: string;
  readonly version?: string;
  readonly type?: string;
  readonly os?: string | readonly string[];
  readonly cpu?: string | readonly string[];
  readonly libc?: string | readonly string[];
  readonly dependencies?: Versions;
  readonly optionalDependencies?: Versions;
  readonly peerDependencies?: Versions;
  readonly peerDependenciesMeta?: Readonly<Record<string, unknown>>;
  readonly kindling?: { readonly external?: unknown };
}

export interface Dependency {
  readonly name: string;
  readonly range: string;
  readonly isOptional: boolean;
  /** Undefined if it is not installed. */
  readonly folder: string | undefined;
}

/** The folder of the package in `node_modules` that a file belongs to. */
export function packageRootOf(path: string): string | undefined {
  return PACKAGE_ROOT.exec(path)?.[0];
}

/** The name by which the package in this folder is imported, which is not its manifest's if it has an alias. */
export function installedName(folder: string): string {
  return folder.replace(/^.*[\\/]node_modules[\\/]/, '').replaceAll('\\', '/');
}

export function manifestOf(folder: string): Manifest {
  const file = join(folder, 'package.json');
  try {
    return existsSync(file) ? (JSON.parse(readFileSync(file, 'utf8').replace(/^\ufeff/, '')) ?? {}) : {};
  } catch (cause) {
    throw new UsageError(`${file} cannot be read (${messageOf(cause)}); mend it, or install the package again`, {
      cause,
    });
  }
}

/** The nearest folder, from this one upward, that has `path` in it. */
export function nearestWith(folder: string, path: string): string | undefined {
  if (existsSync(join(folder, path))) return folder;
  return dirname(folder) === folder ? undefined : nearestWith(dirname(folder), path);
}

/** The package that Node finds under this name from a folder. */
export function findPackage(name: string, from: string): string | undefined {
  const path = join('node_modules', name);
  const base = nearestWith(from, path);
  return base && realpathSync(join(base, path));
}

/** Types do not run, and Kindling is supplied by the engine. */
export function dependenciesOf(folder: string): Dependency[] {
  const { dependencies, peerDependencies, peerDependenciesMeta = {}, optionalDependencies = {} } = manifestOf(folder);
  const optionalPeers = Object.fromEntries(Object.keys(peerDependenciesMeta).map((name) => [name, '*']));
  return Object.entries({ ...optionalPeers, ...peerDependencies, ...dependencies, ...optionalDependencies })
    .filter(([name]) => name !== 'kindling' && !name.startsWith('@types/'))
    .map(([name, range]) => ({
      name,
      range,
      isOptional: Object.hasOwn(optionalDependencies, name) || Object.hasOwn(optionalPeers, name),
      folder: findPackage(name, folder),
    }));
}

/** A package, and every installed one that it needs at any depth. */
export function withDependencies(root: string): Set<string> {
  const reached = new Set([root]);
  for (const each of reached) for (const { folder } of dependenciesOf(each)) if (folder) reached.add(folder);
  return reached;
}
