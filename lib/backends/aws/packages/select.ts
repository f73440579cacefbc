import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { messageOf, UsageError } from '../../../base/errors.ts';
import { filesOf, type PackageFile } from '../../../closures/packages/contents.ts';
import {
  type Dependency,
  dependenciesOf,
  installedName,
  manifestOf,
  PLATFORM_NAME,
} from '../../../closures/packages/graph.ts';
import { binaryIn, isForeign, misfitOf } from './binaries.ts';
import { fetchPackage, fetchPrebuilt } from './fetch.ts';
import { allowsPlatform, describePlatform, isNamedFor, ownPlatform, type Platform } from './platform.ts';

/** Which packages, and which of their files, a function needs. */

/** Source maps, and what a compiler leaves on its way to an add-on. */
const NEVER_LOADED = /\.[cm]?js\.map$|^build\/(Release|Debug)\/(obj(\.target)?\/|\.deps\/|[^/]*\.a$)/;
/** Where node-gyp puts add-ons, and where loaders look first. */
const INSTALLED_BUILD = /^build\/(Release|Debug)\/[^/]*$/;

export interface SelectedPackage {
  readonly name: string;
  readonly folder: string;
  readonly files: readonly PackageFile[];
  /** By the name under which it imports each. */
  readonly dependencies: Map<string, SelectedPackage>;
}

/** A package has no build for the platform. */
class Misfit extends Error {}

interface Contents {
  readonly files: PackageFile[];
  /** Why its native code cannot run there. */
  readonly misfit?: string;
}

/** A package may hold builds for many platforms, and one that fits is enough. All that its install made must fit. */
function contentsFor(folder: string, platform: Platform): Contents {
  const all = filesOf(folder)
    .filter(({ path }) => !NEVER_LOADED.test(path))
    .map((file) => ({ file, binary: binaryIn(folder, file) }));
  const files = all.filter(({ binary }) => !binary || !isForeign(binary, platform)).map(({ file }) => file);
  const binaries = all.flatMap(({ file: { path }, binary }) =>
    binary ? [{ path, binary, misfit: misfitOf(binary, platform) }] : [],
  );
  const addOns = binaries.filter(({ path }) => path.endsWith('.node'));
  const made = addOns.find(({ path, misfit }) => misfit && INSTALLED_BUILD.test(path));
  if (made) return { files, misfit: `its ${made.path} ${made.misfit}` };
  // Programs that could never run here, such as helpers for Windows, are no sign that the package needs one there.
  const isNeeded = addOns.length > 0 || binaries.some(({ binary }) => !isForeign(binary, ownPlatform()));
  const builds = addOns.length > 0 ? addOns : binaries;
  if (isNeeded && builds.every(({ misfit }) => misfit)) {
    const { path, misfit } = builds.find(({ binary }) => !isForeign(binary, platform)) ?? builds[0];
    return { files, misfit: `its ${path} ${misfit}` };
  }
  const isUnbuilt =
    addOns.length === 0 && existsSync(join(folder, 'binding.gyp')) && !dependenciesOf(folder).some(isBuild);
  return isUnbuilt ? { files, misfit: 'its add-on has not been built' } : { files };
}

/** One of the packages that each hold a package's native code for one platform. */
function isBuild({ name, isOptional }: Dependency): boolean {
  return isOptional && PLATFORM_NAME.test(name);
}

class Selection {
  private readonly packages = new Map<string, SelectedPackage>();

  constructor(
    private readonly platform: Platform,
    private readonly project: string,
  ) {}

  async add(name: string, installed: string): Promise<SelectedPackage> {
    const known = this.packages.get(installed);
    if (known) return known;
    if (!allowsPlatform(manifestOf(installed), this.platform)) throw new Misfit(`${name} is for other platforms`);
    const selected: SelectedPackage = { name, ...(await this.buildOf(name, installed)), dependencies: new Map() };
    this.packages.set(installed, selected);
    try {
      await this.addDependencies(selected, dependenciesOf(installed));
    } catch (error) {
      this.packages.delete(installed);
      throw error;
    }
    return selected;
  }

  private async buildOf(name: string, installed: string): Promise<Pick<SelectedPackage, 'folder' | 'files'>> {
    const { files, misfit } = contentsFor(installed, this.platform);
    if (!misfit) return { folder: installed, files };
    const folder = await fetchPrebuilt(installed, this.platform).catch((error: unknown) => {
      throw new Misfit(`in ${name}, ${misfit}, and no other could be downloaded (${messageOf(error)})`);
    });
    const prebuilt = folder === undefined ? undefined : contentsFor(folder, this.platform);
    if (folder && prebuilt && !prebuilt.misfit) return { folder, files: prebuilt.files };
    throw new Misfit(`in ${name}, ${prebuilt?.misfit ?? misfit}`);
  }

  private async addDependencies({ name, dependencies }: SelectedPackage, all: readonly Dependency[]): Promise<void> {
    const builds = all.filter(isBuild);
    const fits = ({ folder }: Dependency): boolean => !!folder && allowsPlatform(manifestOf(folder), this.platform);
    const wanted = builds.some(fits) ? builds.filter(fits) : [];
    // One package may have several, such as an add-on and the library that it calls.
    wanted.push(...builds.filter((build) => !build.folder && isNamedFor(build.name, this.platform)));
    if (wanted.length === 0 && builds.some((build) => isNamedFor(build.name, ownPlatform())) && builds.length > 1)
      throw new Misfit(`${name} is not published for that platform`);
    for (const build of wanted)
      dependencies.set(build.name, await this.add(build.name, build.folder ?? (await this.fetch(build))));
    for (const { name: other, folder, isOptional } of all.filter((each) => !isBuild(each))) {
      try {
        if (folder) dependencies.set(other, await this.add(other, folder));
      } catch (error) {
        // A package must work without an optional dependency, which npm leaves out when it fails to build.
        if (!(isOptional && error instanceof Misfit)) throw error;
      }
    }
  }

  private fetch(build: Dependency): Promise<string> {
    return fetchPackage(build, this.project).catch((error: unknown) => {
      throw new Misfit(
        `${build.name}@${build.range} is not installed, and npm could not fetch it (${messageOf(error)})`,
      );
    });
  }
}

/** The packages in these folders as a platform needs them. One that cannot work there is a `UsageError`. */
export async function selectPackages(
  folders: readonly string[],
  platform: Platform,
  project: string,
): Promise<SelectedPackage[]> {
  const selection = new Selection(platform, project);
  const selected: SelectedPackage[] = [];
  for (const folder of folders) {
    const name = installedName(folder);
    try {
      selected.push(await selection.add(name, folder));
    } catch (error) {
      if (!(error instanceof Misfit)) throw error;
      const other = platform.cpu === 'arm64' ? 'x86_64' : 'arm64';
      throw new UsageError(
        `the package ${name} cannot run in the stack's functions, which have ${describePlatform(platform)}: ${error.message}; ` +
          `install it and start the job on that platform, as in the image public.ecr.aws/sam/build-nodejs${platform.nodeMajor}.x, ` +
          `or, if only the processor differs, use run-job deploy -c architecture=${other}`,
      );
    }
  }
  return selected;
}
