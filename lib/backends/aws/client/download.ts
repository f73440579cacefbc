import { existsSync } from 'node:fs';
import { appendFile, mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { fetchAhead, mapConcurrently } from '../../../base/concurrency.ts';
import { BackendError, messageOf, UsageError } from '../../../base/errors.ts';
import { inspectOutput, isPartName, SUCCESS } from '../../../formats/output/folder.ts';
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
  readonly objects: readonly FileInfo[];
  /** True when the run asked to replace what is there. */
  readonly overwrites: boolean;
}

/** Folders come first, outer before inner, since a file that lands in a folder would make it exist. */
function outputsOf(objects: readonly FileInfo[], changes: LocalChanges): Output[] {
  const keys = new Set(objects.map(({ path }) => path));
  const parts = new Map<string, FileInfo[]>();
  const outputs: Output[] = [];
  for (const object of objects.filter(({ path }) => path.startsWith(`${changes.saved}/`))) {
    const path = object.path.slice(changes.saved.length);
    const [folder, name] = [dirname(path), basename(path)];
    const overwrites = keys.has(changes.removed + path);
    const siblings = parts.get(folder) ?? [];
    parts.set(folder, siblings);
    // Parts without `_SUCCESS` are from a save that was cut short, and stay behind.
    if (isPartName(name)) siblings.push(object);
    else if (name === SUCCESS) outputs.push({ path: folder, isFolder: true, objects: siblings, overwrites });
    else outputs.push({ path, isFolder: false, objects: [object], overwrites });
  }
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
    const names = objects.map((object) => basename(object.path));
    await mapConcurrently(objects, DOWNLOADS_AT_ONCE, (object, at) => fetchTo(s3, object, join(staging, names[at])));
    const kept = new Set(names);
    const stale = (await replaced(output)).map((part) => part.path).filter((part) => !kept.has(basename(part)));
    if (isFolder) await disk.delete([join(folder, SUCCESS)]);
    for (const name of names) await disk.upload(join(folder, name), join(staging, name), 'move');
    await disk.delete(stale);
    if (isFolder) await disk.write(join(folder, SUCCESS), new Uint8Array());
  } finally {
    await rm(staging, { recursive: true, force: true });
  }
}

/**
 * Brings what an ended run saved to local paths onto this machine, each output once, and leaves the copy in S3.
 * When something cannot be put in place, the record that is returned shows the run as failed, with the reason.
 */
export async function downloadOutputs(
  s3: Storage,
  bucket: string,
  record: RunRecord,
  consent: Consent,
): Promise<RunRecord> {
  if (record.status === 'running') return record;
  const changes = localChanges(runFolder(bucket, record.runId));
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
  if (faults.length === 0) return record;
  const next =
    record.status === 'succeeded' ? `Once the way is clear, "run-job result ${record.runId}" downloads it.` : '';
  const message = [record.error?.message, ...faults, next].filter(Boolean).join('\n');
  return { ...record, status: record.status === 'succeeded' ? 'failed' : record.status, error: plainReport(message) };
}
