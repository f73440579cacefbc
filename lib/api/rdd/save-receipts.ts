import { mapConcurrently } from '../../base/concurrency.ts';
import { digestOf } from '../../base/digest.ts';
import type { Session } from '../../driver/session.ts';
import type { PartContents } from '../../formats/format.ts';
import { partSize, SUCCESS } from '../../formats/output/folder.ts';
import { addToChecksum, checksumOfFile } from '../../storage/checksums.ts';
import { DamagedData } from '../../storage/scratch.ts';
import { type FileInfo, isS3Url, type Storage } from '../../storage/storage.ts';

/** Whether saved files are as they were written: parts before they are put in place, and an output that `--reuse` finds. */

const READS_AT_ONCE = 8;

/** What a finished save left in its folder. */
export interface Receipt {
  /** Of the stages that wrote it. */
  readonly origins: readonly string[];
  /** A digest of each file's name and size. */
  readonly sizes: string;
  /** A digest of each file's version in S3, and elsewhere of its checksum: a copy on another machine has that too. */
  readonly contents: string;
}

type Named<T> = readonly (readonly [name: string, file: T])[];

function keyOf(folder: string): string {
  return digestOf(['a save', folder]);
}

function digestOfEach<T>(files: Named<T>, measure: (file: T, at: number) => unknown): string {
  return digestOf(files.map(([name, file], at) => `${name} ${measure(file, at)}`).sort());
}

/** The files that a reader of the folder would read. Without `_SUCCESS` there are none. */
async function filesIn(storage: Storage, folder: string): Promise<Named<FileInfo>> {
  const files = (await storage.list(folder)).map((file) => [file.path.slice(folder.length + 1), file] as const);
  return files.some(([name]) => name === SUCCESS) ? files.filter(([name]) => !/(^|\/)[._][^=/]*(\/|$)/.test(name)) : [];
}

export function recordReceipt(
  { journal, scratch }: Session,
  folder: string,
  origins: readonly string[],
  parts: Named<PartContents>,
): Promise<Receipt> {
  const describe = async (): Promise<Receipt> => ({
    origins,
    sizes: digestOfEach(parts, partSize),
    contents: isS3Url(folder)
      ? digestOfEach(await filesIn(scratch.storage, folder), ({ version }) => version)
      : digestOfEach(parts, (part) => (part instanceof Uint8Array ? addToChecksum(0, part) : part.checksum)),
  });
  return journal.step(`what was saved to ${folder}`, describe, { key: keyOf(folder) });
}

/** The receipt of the reused run's last save to this folder, if the folder still holds just that. */
export async function intactReceipt({ reuse, scratch }: Session, folder: string): Promise<Receipt | undefined> {
  const receipt = reuse.isOn ? (await reuse.find<Receipt>(keyOf(folder))).at(-1) : undefined;
  if (!receipt) return undefined;
  const { storage } = scratch;
  const files = await filesIn(storage, folder);
  if (digestOfEach(files, ({ size }) => size) !== receipt.sizes) return undefined;
  const marks = isS3Url(folder)
    ? files.map(([, { version }]) => version)
    : await mapConcurrently(files, READS_AT_ONCE, ([, file]) => checksumOfFile(storage, file));
  return digestOfEach(files, (_, at) => marks[at]) === receipt.contents ? receipt : undefined;
}

/** Parts on disk are not flushed until they are put in place, so those from before a resume are read through. */
export async function requireIntactParts({ scratch, ports }: Session, parts: readonly PartContents[]): Promise<void> {
  await mapConcurrently(parts, READS_AT_ONCE, async (part) => {
    if (part instanceof Uint8Array || 'uploadId' in part || isS3Url(scratch.root)) return;
    const path = scratch.locate(part.key);
    const file = await scratch.storage.stat(path);
    const isIntact =
      file?.size === part.end &&
      (ports.record.resumes === 0 || (await checksumOfFile(scratch.storage, file)) === part.checksum);
    if (!isIntact) throw new DamagedData(part.key, path);
  });
}
