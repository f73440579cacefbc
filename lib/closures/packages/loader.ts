import { createRequire } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Script } from '../bundle.ts';
import { findPackage } from './graph.ts';

export interface PackageHolder {
  /** The folder of a package that was brought along with the job for the engine to load. */
  broughtPackage?(name: string): string | undefined;
}

/** Code that was not bundled has brought nothing, and has the packages of the folder that it runs in. */
export function packageFor(code: PackageHolder, name: string, cwd: string): string | undefined {
  return code.broughtPackage ? code.broughtPackage(name) : findPackage(name, cwd);
}

/** What a script calls to load the packages that were left out of it. A file is named by its package's id and its path there. */
export class PackageLoader {
  private readonly namespaces = new Map<string, unknown>();

  constructor(private readonly folders: NonNullable<Script['externals']> = {}) {}

  require(id: string, file: string): unknown {
    const path = join(this.folders[id], file);
    return createRequire(path)(path);
  }

  async import(id: string, file: string): Promise<void> {
    this.namespaces.set(`${id}/${file}`, await import(pathToFileURL(join(this.folders[id], file)).href));
  }

  /** The exports of a module, once `import` has resolved. */
  imported(id: string, file: string): unknown {
    return this.namespaces.get(`${id}/${file}`);
  }
}
