import { sep } from 'node:path';
import { UsageError } from '../../base/errors.ts';
import { type FileInfo, isS3Url, resolvePath, type Storage } from '../../storage/storage.ts';

export interface Search {
  /** Whether a file or folder of this name is left out of a folder that is read. */
  isSkipped(name: string): boolean;
  /** Once it has seen more files than this, the search may stop and return them, wanted or not. */
  readonly limit?: number;
  /** Hears of some of what is left out, by the names that lead to it from a folder. */
  onSkipped?(folder: string, names: readonly string[]): void;
}

/** A folder such as `_day=3` holds a column's value, and is not hidden. */
export const AS_READERS_DO: Search = {
  isSkipped: (name) => (name[0] === '_' && !name.includes('=')) || name[0] === '.',
};
const WILDCARD = /[*?[{]/;

/** The files that a file's name, a folder or a glob stands for, in order. A name that exists is never taken as a glob. */
export async function findFiles(
  storage: Storage,
  path: string,
  cwd: string,
  search: Search = AS_READERS_DO,
): Promise<FileInfo[]> {
  const absolute = resolvePath(path, cwd);
  const file = /[\\/]$/.test(path) ? undefined : await storage.stat(absolute);
  if (file) return [file];
  const { isSkipped, limit, onSkipped } = search;
  const isSeen = (names: readonly string[]): boolean => {
    if (!names.some(isSkipped)) return true;
    onSkipped?.(absolute, names);
    return false;
  };
  const listed = await storage.list(absolute, { enters: isSeen, limit });
  if (limit !== undefined && listed.length > limit) return listed;
  return inOrder(
    listed.length === 0 && WILDCARD.test(path)
      ? await matchGlob(storage, path, cwd, search)
      : listed.filter((each) => isSeen(namesBelow(absolute, each.path))),
  );
}

export function noFile(path: string, cwd: string): UsageError {
  const remedy = isS3Url(resolvePath(path, cwd))
    ? 'check the path'
    : 'check the path, and on AWS pass a local one as an argument of run-job so that it is uploaded';
  return new UsageError(`input ${path} matches no file (names that start with _ or . are skipped); ${remedy}`);
}

export async function requireFiles(storage: Storage, path: string, cwd: string): Promise<FileInfo[]> {
  const files = await findFiles(storage, path, cwd);
  if (files.length === 0) throw noFile(path, cwd);
  return files;
}

export function inOrder(files: readonly FileInfo[]): FileInfo[] {
  return files
    .map((each) => ({ each, key: sortKey(each.path) }))
    .sort((a, b) => (a.key < b.key ? -1 : 1))
    .map(({ each }) => each);
}

/** The names that lead from a folder to a file below it. */
export function namesBelow(folder: string, path: string): string[] {
  return path
    .slice(folder.length)
    .split(isS3Url(folder) ? '/' : sep)
    .filter((name) => name !== '');
}

/** Numbers in names sort as numbers. A collator would do that too, but its order depends on the version of Node. */
function sortKey(path: string): string {
  return `${path.replace(/\d+/g, (digits) => digits.padStart(24, '0'))}\0${path}`;
}

/** Where a glob's pattern starts, after the folders that it names outright. */
function patternStart(glob: string): number {
  return glob.lastIndexOf('/', glob.search(WILDCARD)) + 1;
}

export function globFolder(glob: string, cwd: string): string {
  return resolvePath(glob.slice(0, patternStart(glob)) || '.', cwd);
}

/** A glob may match folders, which are then read as folders are. */
async function matchGlob(
  storage: Storage,
  glob: string,
  cwd: string,
  { isSkipped, limit, onSkipped }: Search,
): Promise<FileInfo[]> {
  const { default: picomatch } = await import('picomatch');
  const folder = globFolder(glob, cwd);
  const pattern = glob.slice(patternStart(glob)).replace(/\/+$/, '');
  const matcher = (text: string): ((path: string) => boolean) =>
    picomatch(text.replace(/[()|]/g, '\\$&'), { dot: true, nonegate: true, noextglob: true, posix: true });
  const matches = matcher(pattern);
  const segments = pattern.split('/');
  const hasFixedDepth = !/\*\*|\{[^}]*\//.test(pattern);
  const levels = hasFixedDepth ? segments.map((segment) => matcher(segment || '*')) : [];
  const mayMatch = (name: string, depth: number): boolean => levels[depth]?.(name) ?? true;
  // A skipped name counts only where the glob spells out its first character.
  const spelled = segments.filter(isSkipped).map(matcher);
  const isVisible = (name: string): boolean => !isSkipped(name) || spelled.some((match) => match(name));
  const isSeen = (names: readonly string[]): boolean => {
    const hidden = names.findIndex((name) => !isVisible(name));
    if (hidden >= 0 && names.slice(0, hidden).every(mayMatch)) onSkipped?.(folder, names);
    return hidden < 0;
  };
  const listed = await storage.list(folder, {
    prefix: pattern.slice(0, pattern.search(/[*?[{\\]/)),
    enters: (names) => isSeen(names) && names.every(mayMatch),
    limit,
  });
  if (limit !== undefined && listed.length > limit) return listed;
  return listed.filter(({ path }) => {
    const names = namesBelow(folder, path);
    return isSeen(names) && names.some((_, depth) => matches(names.slice(0, depth + 1).join('/')));
  });
}
