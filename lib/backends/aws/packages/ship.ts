import { createHash } from 'node:crypto';
import { createWriteStream, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { mapConcurrently } from '../../../base/concurrency.ts';
import { UsageError } from '../../../base/errors.ts';
import type { Script } from '../../../closures/bundle.ts';
import { archiveDigest, archiveOf } from '../../../closures/packages/contents.ts';
import { RANGES } from '../client/stack-settings.ts';
import { outlivesRun } from '../client/upload.ts';
import type { Services } from '../services/services.ts';
import type { Platform } from './platform.ts';
import { type SelectedPackage, selectPackages } from './select.ts';
import { DISK_SHARE, diskBytesOf, type PackageTree, packageUrl, type StoredPackage } from './tree.ts';

const MIB = 2 ** 20;
const DISK_BLOCK_BYTES = 4096;
const UPLOADS_AT_ONCE = 8;

/** The functions that are to load the packages. */
export interface Destination {
  platform(): Promise<Platform>;
  readonly tmpMiB?: number;
}

function sizeOnDisk(files: SelectedPackage['files']): number {
  return files.reduce((sum, { size }) => sum + Math.ceil(size / DISK_BLOCK_BYTES) * DISK_BLOCK_BYTES, 0);
}

function requireRoom(selected: readonly SelectedPackage[], tmpMiB: number): void {
  const packages = selected.map((each) => ({ name: each.name, bytes: sizeOnDisk(each.files) }));
  const neededMiB = Math.ceil(diskBytesOf(packages) / MIB);
  if (neededMiB <= tmpMiB * DISK_SHARE) return;
  const largest = packages.toSorted((a, b) => b.bytes - a.bytes).slice(0, 3);
  const wantedMiB = Math.ceil(neededMiB / DISK_SHARE);
  throw new UsageError(
    `the job's packages take ${neededMiB} MiB (${largest.map(({ name, bytes }) => `${name} ${Math.ceil(bytes / MIB)}`).join(', ')}), ` +
      `and may have half of the functions' ${tmpMiB} MiB of disk; ` +
      (wantedMiB <= RANGES.tmpMiB[1] ? `use run-job deploy -c tmpMiB=${wantedMiB} or more` : 'use smaller packages'),
  );
}

async function store(
  { s3, bucket }: Services,
  { name, folder, files }: SelectedPackage,
  digest: string,
): Promise<void> {
  const url = packageUrl(bucket, digest);
  if (outlivesRun(await s3.stat(url), Date.now())) return;
  const work = mkdtempSync(join(tmpdir(), 'kindling-package-'));
  const packed = createHash('sha256');
  function* hashed(): Generator<Buffer> {
    for (const chunk of archiveOf(folder, files)) {
      packed.update(chunk);
      yield chunk;
    }
  }
  try {
    // Higher levels take three times as long to save a tenth.
    await pipeline(hashed, createGzip({ level: 1, chunkSize: MIB }), createWriteStream(join(work, 'archive')));
    if (packed.digest('hex') !== digest)
      throw new UsageError(
        `the package ${name} changed while it was being uploaded; run the job again once it is installed`,
      );
    await s3.upload(url, join(work, 'archive'), 'move');
  } finally {
    rmSync(work, { recursive: true, force: true });
  }
}

/** Uploads the packages that a script loads from their folders, unless the bucket has them already. */
export async function shipPackages(
  { externals, folder }: Script,
  { platform: findPlatform, tmpMiB = RANGES.tmpMiB[0] }: Destination,
  services: Services,
): Promise<PackageTree | undefined> {
  if (!externals) return undefined;
  const platform = await findPlatform();
  const ids = Object.keys(externals).sort();
  const roots = await selectPackages(
    ids.map((id) => externals[id]),
    platform,
    folder,
  );
  const reached = new Set(roots);
  for (const { dependencies } of reached) for (const each of dependencies.values()) reached.add(each);
  const selected = [...reached];
  requireRoom(selected, tmpMiB);
  const packages = selected.map(
    ({ name, folder, files, dependencies }): StoredPackage => ({
      name,
      digest: archiveDigest(folder, files),
      bytes: sizeOnDisk(files),
      dependencies: Object.fromEntries(Array.from(dependencies, ([other, each]) => [other, selected.indexOf(each)])),
    }),
  );
  const distinct = new Map(packages.map(({ digest }, at) => [digest, selected[at]]));
  await mapConcurrently([...distinct], UPLOADS_AT_ONCE, ([digest, each]) => store(services, each, digest));
  return { packages, roots: Object.fromEntries(ids.map((id, at) => [id, selected.indexOf(roots[at])])) };
}
