import { UsageError } from '../../base/errors.ts';
import { blobSize } from '../../storage/scratch.ts';
import { type FileInfo, isS3Url, type Storage } from '../../storage/storage.ts';
import type { OutputFormat, PartContents, WriteOptions } from '../format.ts';
import { AS_READERS_DO, namesBelow } from '../input/find.ts';
import { isValueFolder } from '../tables/folders.ts';

/** What an output's folder holds. */

export const SUCCESS = '_SUCCESS';

const EXTENSIONS: Readonly<Record<OutputFormat, string>> = {
  text: '',
  json: '.jsonl',
  csv: '.csv',
  parquet: '.parquet',
  object: '.objects',
};
const PART_NAME = new RegExp(`^part-\\d{5}(${Object.values(EXTENSIONS).join('|').replaceAll('.', '\\.')})(\\.gz)?$`);

export function partName(partition: number, { format, compression }: WriteOptions): string {
  const suffix = compression === 'gzip' && format !== 'parquet' ? '.gz' : '';
  return `part-${String(partition).padStart(5, '0')}${EXTENSIONS[format]}${suffix}`;
}

/** From the output's folder. `subfolder` is the part's `key=value` folders, if it has any. */
export function partPath(subfolder: string | undefined, partition: number, options: WriteOptions): string {
  return `${subfolder ? `${subfolder}/` : ''}${partName(partition, options)}`;
}

export function partSize(contents: PartContents): number {
  return 'uploadId' in contents ? contents.size : blobSize(contents);
}

export function isPartName(name: string): boolean {
  return PART_NAME.test(name);
}

/** The folders that a part at this path may have been saved to, nearest first: its own, and those above its `key=value` folders. */
export function outputsAbove(path: string): string[] {
  const names = path.split(/(?=[\\/])/);
  if (!isPartName((names.pop() as string).slice(1))) return [];
  const folders = [names.join('')];
  while (isValueFolder(names.pop()?.slice(1) ?? '')) folders.push(names.join(''));
  return folders;
}

export function outputExists(path: string): UsageError {
  return new UsageError(`output ${path} already exists; choose another path, remove it, or pass { overwrite: true }`);
}

export interface ExistingOutput {
  /** What an earlier save wrote. Nothing else is ever deleted. */
  readonly parts: readonly FileInfo[];
  /** The name of a file that is not a part, and that a reader of the folder would read. */
  readonly stranger?: string;
}

/** Refuses a folder that cannot be saved to. `path` is how the user wrote it. */
export async function inspectOutput(
  storage: Storage,
  folder: string,
  path: string,
  overwrite: boolean,
): Promise<ExistingOutput> {
  // A run on AWS is not told of the dot files in a local folder, and both backends must decide alike.
  const isSeen = (names: readonly string[]): boolean => !names.some((name) => name[0] === '.');
  const hints = { enters: isSeen, limit: overwrite ? undefined : 1000 };
  const [file, listed] = await Promise.all([storage.stat(folder), storage.list(folder, hints)]);
  if (file)
    throw new UsageError(
      `output ${path} already exists as a file, and a save makes a folder; choose another path, or remove it`,
    );
  const files = listed.map((info) => ({ info, names: namesBelow(folder, info.path) }));
  if (!overwrite && files.some(({ names }) => isSeen(names))) throw outputExists(path);
  const successes = files.filter(({ names }) => names.at(-1) === SUCCESS);
  const saves = new Set([folder, ...successes.map(({ info }) => info.path.slice(0, -SUCCESS.length - 1))]);
  // A `key=value` folder with a `_SUCCESS` of its own is the output of another save.
  const isPart = ({ path }: FileInfo): boolean => outputsAbove(path).find((each) => saves.has(each)) === folder;
  return {
    parts: listed.filter(isPart),
    stranger: files.find(({ info, names }) => !isPart(info) && !names.some(AS_READERS_DO.isSkipped))?.names.join('/'),
  };
}

/** The first of `parts` that is one of `inputs`, by its name or through a link. */
export function firstShared(parts: readonly FileInfo[], inputs: readonly FileInfo[]): FileInfo | undefined {
  // Outside S3, a version tells one file from every other.
  const identity = ({ path, version }: FileInfo): string => (isS3Url(path) ? path : version);
  const read = new Set(inputs.map(identity));
  return parts.find((part) => read.has(identity(part)));
}
