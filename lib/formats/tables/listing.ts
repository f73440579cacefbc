import { mapConcurrently } from '../../base/concurrency.ts';
import { type FileInfo, resolvePath, type Storage } from '../../storage/storage.ts';
import { AS_READERS_DO, findFiles, globFolder, inOrder, namesBelow } from '../input/find.ts';
import { mayHoldWanted, type PartitionFilter } from './filter.ts';
import { type FolderTypes, isValueFolder, type RawValue, valuesOf } from './folders.ts';

const LISTINGS_AT_ONCE = 32;
/** Hidden folders that make their parent a table, of which not every file is current. */
const TABLE_MARKS = ['_delta_log', '.hoodie'];

/** What a path of a table's reader leads to. */
export interface Listing {
  readonly files: readonly FileInfo[];
  /** Folders below this one give their values to the records. */
  readonly root: string;
  /** The folder or file that the path names, unless it is a glob. */
  readonly named?: string;
  /** The paths of the `TABLE_MARKS` that were met. */
  readonly marks: ReadonlySet<string>;
  /** The filter turned some folder down. */
  readonly isPruned?: boolean;
}

export function parentOf(path: string): string {
  return path.replace(/[\\/][^\\/]*$/, '');
}

/** A path that ends in `key=value` folders is part of the table above them. */
export function rootOf(folder: string): string {
  const parent = parentOf(folder);
  return isValueFolder(folder.slice(parent.length + 1)) ? rootOf(parent) : folder;
}

export function folderValuesOf(root: string, folder: string): RawValue[] {
  return valuesOf(namesBelow(root, folder));
}

/** What is directly in a folder. A storage may list more than it is asked to, so deeper files only show their folder. */
async function listLevel(storage: Storage, folder: string): Promise<{ files: FileInfo[]; folders: string[] }> {
  const folders = new Set<string>();
  const enters = ([name]: readonly string[]): boolean => !folders.add(name);
  const files = (await storage.list(folder, { enters, isSelective: true })).filter(({ path }) => {
    const names = namesBelow(folder, path);
    return names.length > 1 ? enters(names) : !AS_READERS_DO.isSkipped(names[0]);
  });
  return { files, folders: [...folders] };
}

/** Goes down a level at a time, since a key's type depends on all its values, and the filter on their types. */
async function listWanted(
  storage: Storage,
  top: string,
  filter: PartitionFilter,
  types: FolderTypes,
): Promise<Listing> {
  const root = rootOf(top);
  const [files, marks] = [[] as FileInfo[], new Set<string>()];
  let isPruned = false;
  for (let level = [top]; level.length > 0; ) {
    const listed = await mapConcurrently(level, LISTINGS_AT_ONCE, (folder) => listLevel(storage, folder));
    const next = level.flatMap((folder, at) => {
      const { folders } = listed[at];
      const mark = folders.find((name) => TABLE_MARKS.includes(name));
      if (mark) marks.add(`${folder}/${mark}`);
      else for (const file of listed[at].files) files.push(file);
      // Such a table's own records say which files it has, and what their values are.
      return mark ? [] : folders.filter((name) => !AS_READERS_DO.isSkipped(name)).map((name) => `${folder}/${name}`);
    });
    const values = next.map((folder) => folderValuesOf(root, folder));
    for (const each of values) types.add(each);
    level = next.filter((_, at) => values[at].length === 0 || mayHoldWanted(filter, types.typed(values[at])));
    isPruned ||= level.length < next.length;
  }
  return { files: inOrder(files), root, named: top, marks, isPruned };
}

/** With a filter, folders that it turns down are not listed, and `types` learns of their values. */
export async function listTable(
  storage: Storage,
  path: string,
  cwd: string,
  types: FolderTypes,
  filter?: PartitionFilter,
): Promise<Listing> {
  const absolute = resolvePath(path, cwd);
  const wanted = filter && (await listWanted(storage, absolute, filter, types));
  if (wanted && (wanted.files.length > 0 || wanted.marks.size > 0 || wanted.isPruned)) return wanted;
  const marks = new Set<string>();
  const onSkipped = (folder: string, names: readonly string[]): void => {
    const depth = names.findIndex((name) => TABLE_MARKS.includes(name));
    if (depth >= 0) marks.add([folder, ...names.slice(0, depth + 1)].join('/'));
  };
  const files = await findFiles(storage, path, cwd, { ...AS_READERS_DO, onSkipped });
  if (files[0]?.path === absolute) return { files, root: rootOf(parentOf(absolute)), named: absolute, marks };
  const isFolder =
    files.length === 0 ? marks.has(`${absolute}/_delta_log`) : parentOf(files[0].path).startsWith(absolute);
  const folder = isFolder ? absolute : globFolder(path, cwd);
  return { files, root: rootOf(folder), named: isFolder ? absolute : undefined, marks };
}
