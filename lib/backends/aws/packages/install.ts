import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, statfsSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative } from 'node:path';
import { mapConcurrently } from '../../../base/concurrency.ts';
import { digestOf } from '../../../base/digest.ts';
import type { Script } from '../../../closures/bundle.ts';
import type { RunCode, Services } from '../services/services.ts';
import { DISK_SHARE, diskBytesOf, type PackageTree, packageUrl } from './tree.ts';
import { unpack } from './unpack.ts';

const DOWNLOADS_AT_ONCE = 8;

function folderOf(root: string, { packages }: PackageTree, place: number): string {
  return join(root, String(place), 'node_modules', packages[place].name);
}

function link(path: string, target: string): void {
  if (existsSync(path)) return;
  mkdirSync(dirname(path), { recursive: true });
  symlinkSync(relative(dirname(path), target), path);
}

/** A script that a shell adds to its run. It is not in the run's stored code, so it says itself what was uploaded for it. */
export interface AddedScript extends Script {
  readonly tree?: PackageTree;
}

/** Puts runs' packages on a function's disk, where they stay for later runs and outlive a process that is killed. */
export class PackageInstaller {
  /** `onEviction` is told that the packages of earlier runs are gone. */
  constructor(
    private readonly services: Pick<Services, 's3' | 'bucket'>,
    private readonly onEviction: () => void,
    private readonly folder: string = join(tmpdir(), 'kindling-packages'),
  ) {}

  /** The run's script, as it loads its packages here. */
  async install({ script, packages: tree, env }: Pick<RunCode, 'script' | 'packages' | 'env'>): Promise<Script> {
    if (!tree) return script;
    // Node loads a file once in a process, and a package may read the environment as it loads.
    const root = join(this.folder, `${digestOf([tree.packages, env])}+${diskBytesOf(tree.packages)}`);
    if (!existsSync(root)) await this.unpackTree(tree, root);
    const folders = Object.entries(tree.roots).map(([id, place]) => [id, folderOf(root, tree, place)]);
    return { ...script, externals: Object.fromEntries(folders) };
  }

  installAdded(script: AddedScript, env: RunCode['env']): Promise<Script> {
    return this.install({ script, packages: script.tree, env });
  }

  /** Each package has a `node_modules` of its own with links to its dependencies, so every version is the one installed. */
  private async unpackTree(tree: PackageTree, root: string): Promise<void> {
    const { s3, bucket } = this.services;
    this.makeRoom(diskBytesOf(tree.packages));
    const work = mkdtempSync(`${root}.`);
    await mapConcurrently(tree.packages, DOWNLOADS_AT_ONCE, ({ digest }, place) =>
      unpack(s3, packageUrl(bucket, digest), digest, folderOf(work, tree, place)),
    );
    tree.packages.forEach(({ name, dependencies }, place) => {
      for (const [other, at] of Object.entries(dependencies))
        link(join(work, String(place), 'node_modules', other), folderOf(work, tree, at));
      // Under npm a package also finds those that it does not declare, and some rely on that.
      link(join(work, 'node_modules', name), folderOf(work, tree, place));
    });
    renameSync(work, root);
  }

  /** A tree's name ends in its size. */
  private makeRoom(bytes: number): void {
    mkdirSync(this.folder, { recursive: true });
    const { blocks, bsize } = statfsSync(this.folder);
    const names = readdirSync(this.folder);
    const heldBytes = names.reduce((sum, name) => sum + Number(/\+(\d+)$/.exec(name)?.[1] ?? 0), 0);
    const isFull = heldBytes + bytes > blocks * bsize * DISK_SHARE;
    if (isFull) this.onEviction();
    // A name with a dot is what an invocation left unfinished.
    for (const name of names)
      if (isFull || name.includes('.')) rmSync(join(this.folder, name), { recursive: true, force: true });
  }
}
