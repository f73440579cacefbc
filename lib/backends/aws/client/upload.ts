import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { mapConcurrently } from '../../../base/concurrency.ts';
import { messageOf, UsageError } from '../../../base/errors.ts';
import { findFiles } from '../../../formats/input/find.ts';
import { recordsAbout } from '../../../formats/tables/inputs.ts';
import { DiskStorage } from '../../../storage/disk.ts';
import type { FileInfo, Storage } from '../../../storage/storage.ts';
import { DAY_MS, PREFIXES, SCRATCH_LIFETIME_DAYS, UPLOAD_LIFETIME_DAYS } from '../layout.ts';
import type { Upload } from '../services/uploaded-files.ts';

const UPLOADS_AT_ONCE = 8;
/** Every worker is sent the list. */
const MAX_FILES = 20_000;
/** URLs, the root folder, and patterns such as `.*`, which are far more often regular expressions than globs. */
const NOT_INPUT = /^(?!file:)[a-z][a-z\d+]+:\/\/|^[\\/]*$|(^|\/)\.[^/.]*[*?[{][^/]*$|\0/i;

const disk = new DiskStorage();

function tooMany(what: string): UsageError {
  return new UsageError(
    `${what} over ${MAX_FILES} local files, too many to upload for a run; copy them to S3 and pass an s3:// URL`,
  );
}

/** Dot files in a folder stay behind: no reader would read them, and they often hold secrets. */
async function filesNamedBy(arg: string): Promise<FileInfo[]> {
  if (NOT_INPUT.test(arg)) return [];
  const files = await findFiles(disk, arg, process.cwd(), {
    isSkipped: (name) => name[0] === '.',
    limit: MAX_FILES,
  }).catch((cause: unknown) => {
    throw new UsageError(`the argument ${arg} cannot be uploaded: ${messageOf(cause)}`, { cause });
  });
  if (files.length > MAX_FILES) throw tooMany(`the argument ${arg} leads to`);
  const value = /^-{0,2}[\w.-]+=(.+)$/s.exec(arg)?.[1];
  return files.length === 0 && value ? filesNamedBy(value) : files;
}

async function digestOf(path: string): Promise<string> {
  const hash = createHash('sha256');
  await pipeline(createReadStream(path), hash).catch((cause: unknown) => {
    throw new UsageError(`${path} cannot be uploaded: ${messageOf(cause)}`, { cause });
  });
  return hash.digest('hex');
}

/** An object that would expire before the run's own data is written again, which starts its lifetime afresh. */
export function outlivesRun(stored: FileInfo | undefined, nowMs: number): boolean {
  return nowMs - (stored?.modifiedMs ?? -Infinity) < (UPLOAD_LIFETIME_DAYS - SCRATCH_LIFETIME_DAYS) * DAY_MS;
}

/** Uploads the local files that arguments name, unless the bucket has their contents already. */
export async function uploadArguments(args: readonly string[], s3: Storage, bucket: string): Promise<Upload[]> {
  const files = new Map<string, FileInfo>();
  for (const arg of args) for (const file of await filesNamedBy(arg)) files.set(file.path, file);
  for (const file of await recordsAbout(disk, [...files.values()])) files.set(file.path, file);
  if (files.size > MAX_FILES) throw tooMany('the arguments name');

  const store = async (url: string, { path, version }: FileInfo): Promise<void> => {
    const isNeeded = !outlivesRun(await s3.stat(url), Date.now());
    if (isNeeded) await s3.upload(url, path, 'copy');
    if ((await disk.stat(path))?.version === version) return;
    // What was sent may not be what its name promises.
    if (isNeeded) await s3.delete([url]);
    throw new UsageError(`${path} changed while it was being uploaded; run the job again once the file is complete`);
  };
  const stored = new Map<string, Promise<void>>();
  return mapConcurrently([...files.values()], UPLOADS_AT_ONCE, async (file) => {
    const url = `s3://${bucket}/${PREFIXES.uploads}${await digestOf(file.path)}`;
    if (!stored.has(url)) stored.set(url, store(url, file));
    await stored.get(url);
    return { ...file, url };
  });
}
