import { existsSync } from 'node:fs';
import { appendFile, mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { fetchAhead, mapConcurrently } from '../../../base/concurrency.ts';
import { BackendError, messageOf, UsageError } from '../../../base/errors.ts';
import { inspectOutput, isPartName, outputsAbove, SUCCESS } from '../../../formats/output/folder.ts';
import { plainReport, type RunRecord } from '../../../runs/record.ts';
import { DiskStorage } from '../../../storage/disk.ts';
import type { FileInfo, Storage } from '../../../storage/storage.ts';
import { runFolder } from '../layout.ts';
import { needsSignIn } from '../services/requests.ts';
import { type LocalChanges, localChanges } from '../services/uploaded-files.ts';
import type { Consent } from './consent.ts';

const DOWNLOADS_AT_ONCE = 8;
const RANGE_BYTES = 8 * 2 ** 20;
const RANGES_AHEAD = 3;

const disk = new DiskStorage();

/** A folder of parts, or a single file, that a run saved to a local path. */
interface Output {
  readonly path: string;
  readonly isFolder: boolean;
  /** A folder's `_SUCCESS` comes last. */
  readonly objects: readonly FileInfo[];
  /** True when the run asked to replace what is there. */
  readonly overwrites: boolean;
}

/** Folders come first, outer before inner, since a file that lands in a folder would make it exist. */
function outputsOf(objects: readonly FileInfo[], changes: LocalChanges): Output[] {
  const keys = new Set(objects.map(({ path }) => path));
  const parts = new Map<string, FileInfo[]>();
  const saved = objects.filter(({ path }) => path.startsWith(`${changes.saved}/`));
  for (const object of saved) {
    // Parts without `_SUCCESS` are from a save that was cut short, and stay behind.
    const success = outputsAbove(object.path)
      .map((folder) => `${folder}/${SUCCESS}`)
      .find((key) => keys.has(key));
    if (success && !parts.get(success)?.push(object)) parts.set(success, [object]);
  }
  const outputs = saved.flatMap((object): Output[] => {
    const path = object.path.slice(changes.saved.length);
    const overwrites = keys.has(changes.removed + path);
    if (isPartName(basename(path))) return [];
    if (basename(path) !== SUCCESS) return [{ path, isFolder: false, objects: [object], overwrites }];
    return [{ path: dirname(path), isFolder: true, objects: [...(parts.get(object.path) ?? []), object], overwrites }];
  });
  return outputs.sort((a, b) => Number(b.isFolder) - Number(a.isFolder) || a.path.length - b.path.length);
}

async function fetchTo(s3: Storage, { path, size, version }: FileInfo, localFile: string): Promise<void> {
  const starts = Array.from({ length: Math.ceil(size / RANGE_BYTES) }, (_, range) => range * RANGE_BYTES);
  const read = (start: number): Promise<Uint8Array> =>
    s3.read(path, { start, end: Math.min(size, start + RANGE_BYTES) }, version);
  await writeFile(localFile, '');
  for await (const bytes of fetchAhead(starts, RANGES_AHEAD, read)) await appendFile(localFile, bytes);
}

/** The files that the output replaces. It throws if they may not be. */
async function replaced({ path, isFolder, overwrites }: Output): Promise<readonly FileInfo[]> {
  if (isFolder) return (await inspectOutput(disk, path, path, overwrites)).parts;
  if (overwrites || !(await disk.stat(path))) return [];
  throw new UsageError(
    `output ${path} already exists; remove it, or pass it as an argument so that the job knows of it`,
  );
}

function notAskedFor(path: string): UsageError {
  return new UsageError(
    `the bucket holds output for ${JSON.stringify(path)}, which no command on this machine asked for; ` +
      'if it may be written there, give "run-job result" --allow with that path or a folder above it',
  );
}

/** Everything is fetched before anything is replaced, in the same order as a local save. */
async function install(s3: Storage, output: Output): Promise<void> {
  const { path, isFolder, objects } = output;
  await replaced(output);
  const folder = isFolder ? path : dirname(path);
  await mkdir(folder, { recursive: true });
  const staging = await mkdtemp(join(folder, '.download-'));
  try {
    // They are named from the folder of the last: a folder's `_SUCCESS`, or the file itself.
    const base = dirname(objects[objects.length - 1].path);
    const paths = objects.map((object) => join(folder, object.path.slice(base.length)));
    await mapConcurrently(objects, DOWNLOADS_AT_ONCE, (object, at) => fetchTo(s3, object, join(staging, `${at}`)));
    const kept = new Set(paths);
    const stale = (await replaced(output)).map((part) => part.path).filter((part) => !kept.has(part));
    if (isFolder) await disk.delete([join(folder, SUCCESS)]);
    for (const [at, path] of paths.entries()) {
      if (at === paths.length - 1) await disk.delete(stale);
      await disk.upload(path, join(staging, `${at}`), 'move');
    }
  } finally {
    await rm(staging, { recursive: true, force: true });
  }
}

/**
 * Brings what a run has saved to local paths onto this machine, each output once, and leaves the copy in S3. Resolves
 * to the reason for each that cannot be put in place.
 */
export async function downloadSaved(s3: Storage, bucket: string, runId: string, consent: Consent): Promise<string[]> {
  const changes = localChanges(runFolder(bucket, runId));
  const objects = await s3.list(changes.root);
  const faults: string[] = [];
  for (const output of outputsOf(objects, changes)) {
    const { path } = output;
    const version = JSON.stringify(output.objects.map((object) => object.version));
    if (consent.isDownloaded(path, version)) continue;
    try {
      if (!consent.allows(path, output.overwrites && existsSync(path))) throw notAskedFor(path);
      await install(s3, output);
      consent.noteDownload(path, version);
    } catch (error) {
      if (error instanceof BackendError || needsSignIn(error)) throw error;
      faults.push(`${messageOf(error)}\nThe run's output is kept at ${changes.saved}${path}.`);
    }
  }
  return faults;
}

/** For a run that has ended. When something cannot be put in place, the record that is returned shows it as failed. */
export async function downloadOutputs(
  s3: Storage,
  bucket: string,
  record: RunRecord,
  consent: Consent,
): Promise<RunRecord> {
  if (record.status === 'running') return record;
  const faults = await downloadSaved(s3, bucket, record.runId, consent);
  if (faults.length === 0) return record;
  const next =
    record.status === 'succeeded' ? `Once the way is clear, "run-job result ${record.runId}" downloads it.` : '';
  const message = [record.error?.message, ...faults, next].filter(Boolean).join('\n');
  return { ...record, status: record.status === 'succeeded' ? 'failed' : record.status, error: plainReport(message) };
}
