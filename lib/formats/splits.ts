import { mapConcurrently } from '../base/concurrency.ts';
import { UsageError } from '../base/errors.ts';
import { sliceStart } from '../base/partitions.ts';
import { type FileInfo, isS3Url, resolvePath, type Storage } from '../storage/storage.ts';
import type { ReadOptions, Split } from './format.ts';
import { findFiles } from './input/find.ts';

export interface SplitRequest {
  readonly paths: readonly string[];
  readonly options: ReadOptions;
  readonly minPartitions: number;
  readonly cwd: string;
  readonly splitBytes: number;
}

/** Opening a file takes about as long as reading this much of one. */
const OPENING_BYTES = 16 * 1024;
const LISTINGS_AT_ONCE = 16;

async function requireFiles(storage: Storage, path: string, cwd: string): Promise<FileInfo[]> {
  const files = await findFiles(storage, path, cwd);
  const absolute = resolvePath(path, cwd);
  if (files.length > 0) return files;
  const remedy = isS3Url(absolute)
    ? 'check the path'
    : 'check the path, and on AWS pass a local one as an argument of run-job so that it is uploaded';
  throw new UsageError(`input ${path} matches no file (names that start with _ or . are skipped); ${remedy}`);
}

/** The splits of each task: the input's bytes, end to end, in equal shares. No file is opened to plan them. */
export async function planSplits(storage: Storage, request: SplitRequest): Promise<Split[][]> {
  const { paths, options, minPartitions, cwd, splitBytes } = request;
  const files = (await mapConcurrently(paths, LISTINGS_AT_ONCE, (path) => requireFiles(storage, path, cwd))).flat();
  const isWhole = ({ path, size }: FileInfo): boolean =>
    size === 0 || ['object', 'wholeText', 'binary'].includes(options.format) || /\.gz$/i.test(path);
  const total = files.reduce((sum, file) => sum + file.size, 0);
  const wanted = Math.max(minPartitions, Math.ceil((total + (files.length - 1) * OPENING_BYTES) / splitBytes));
  if (files.length <= wanted && files.every(isWhole)) return files.map((file) => [{ file, start: 0, end: file.size }]);

  const tasks: Split[][] = Array.from({ length: wanted }, () => []);
  let [task, passed] = [0, 0];
  const moveTo = (position: number): void => {
    while (task < wanted - 1 && sliceStart(total, wanted, task + 1) <= position) task++;
  };
  for (const file of files) {
    if (isWhole(file)) {
      moveTo(passed + file.size / 2);
      tasks[task].push({ file, start: 0, end: file.size });
    } else {
      for (let start = 0; start < file.size; ) {
        moveTo(passed + start);
        const end = Math.min(file.size, sliceStart(total, wanted, task + 1) - passed);
        tasks[task].push({ file, start, end });
        start = end;
      }
    }
    passed += file.size;
  }
  return tasks;
}
