import { UsageError } from '../../base/errors.ts';
import { type FileInfo, isS3Url, type Storage } from '../../storage/storage.ts';
import type { OutputFormat, WriteOptions } from '../format.ts';
import { namesBelow } from '../input/find.ts';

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

export function isPartName(name: string): boolean {
  return PART_NAME.test(name);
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
  const isPart = (names: readonly string[]): boolean => names.length === 1 && isPartName(names[0]);
  return {
    parts: files.filter(({ names }) => isPart(names)).map(({ info }) => info),
    stranger: files.find(({ names }) => !isPart(names) && !names.some((name) => /^[._]/.test(name)))?.names.join('/'),
  };
}

/** The first of `parts` that is one of `inputs`, by its name or through a link. */
export function firstShared(parts: readonly FileInfo[], inputs: readonly FileInfo[]): FileInfo | undefined {
  // Outside S3, a version tells one file from every other.
  const identity = ({ path, version }: FileInfo): string => (isS3Url(path) ? path : version);
  const read = new Set(inputs.map(identity));
  return parts.find((part) => read.has(identity(part)));
}
