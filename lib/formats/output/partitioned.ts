import { PermanentError, show } from '../../base/errors.ts';
import type { Warn, Warning } from '../../base/warnings.ts';
import { Sorter } from '../../shuffle/operators/sorter.ts';
import type { Workspace } from '../../shuffle/workspace.ts';
import type { ByteRange } from '../../storage/storage.ts';
import type { Append, PartWriter, WriteOptions } from '../format.ts';
import { folderNamer, typeReadBack } from '../tables/folders.ts';
import { isStructure } from './shape.ts';

const PIECE_BYTES = 4 * 2 ** 20;

/** The file that one task writes for one `key=value` folder. */
export interface FolderPart {
  readonly folder: string;
  pieces(): Iterable<Uint8Array>;
}

/**
 * Writes a partition as a file for each folder of `partitionBy`. The records are sorted by folder, on disk if need be,
 * so that only one file is being written at a time however many folders there are.
 */
export class PartitionedWriter {
  private readonly sorter: Sorter;
  private readonly retyped = new Set<string>();
  private readonly keys: readonly { name: string; folderOf(value: unknown): string; lacking: Warning }[];

  constructor(
    private readonly options: WriteOptions,
    private readonly workspace: Workspace,
    private readonly warn: Warn,
  ) {
    this.sorter = new Sorter(workspace, true);
    this.keys = (options.partitionBy ?? []).map((name) => ({
      name,
      folderOf: folderNamer(name),
      lacking: {
        topic: `lacks ${name}`,
        tally: { verb: 'saved', count: 1, noun: 'record' },
        text: `without the property ${show(name)} in the folder for null; check partitionBy`,
      },
    }));
  }

  write(batch: readonly unknown[]): void {
    const folders = batch.map((record) => this.folderOf(record));
    // The other writers are given their columns, and are not told of these.
    this.sorter.add(folders, this.options.format === 'json' ? batch.map((record) => this.withoutKeys(record)) : batch);
  }

  /** The files wait on disk, end to end, for the caller to store them. */
  finish(open: (append: Append) => PartWriter): FolderPart[] {
    const file = this.workspace.spills.create();
    const starts: { folder: string; start: number }[] = [];
    let writer: PartWriter | undefined;
    this.sorter.drain((folders, records) => {
      for (let [at, end] = [0, 0]; at < folders.length; at = end) {
        const folder = folders[at] as string;
        while (end < folders.length && folders[end] === folder) end++;
        if (!writer || folder !== starts[starts.length - 1].folder) {
          writer?.finish();
          starts.push({ folder, start: file.size });
          writer = open((bytes) => file.append(bytes));
        }
        writer.write(records.slice(at, end));
      }
    });
    writer?.finish();
    function* pieces({ start, end }: ByteRange): Generator<Uint8Array> {
      for (let at = start; at < end; at += PIECE_BYTES)
        yield file.read({ start: at, end: Math.min(end, at + PIECE_BYTES) });
    }
    return starts.map(({ folder, start }, at) => ({
      folder,
      pieces: () => pieces({ start, end: starts[at + 1]?.start ?? file.size }),
    }));
  }

  private folderOf(record: unknown): string {
    if (!isStructure(record))
      throw new PermanentError(`partitionBy needs every record to be an object, and met ${show(record)}`);
    let path = '';
    for (const { name, folderOf, lacking } of this.keys) {
      const isPresent = Object.hasOwn(record, name);
      if (isPresent) this.warnOfType(name, record[name]);
      else this.warn(lacking);
      path += `${path && '/'}${folderOf(isPresent ? record[name] : null)}`;
    }
    return path;
  }

  /** A folder's name has no type. Every CSV cell is text in any case. */
  private warnOfType(name: string, value: unknown): void {
    const type = this.options.format === 'csv' || this.retyped.has(name) ? undefined : typeReadBack(value);
    if (!type) return;
    this.retyped.add(name);
    const change = type === 'string' ? 'a string' : 'a number, if all its values are whole numbers';
    this.warn({
      topic: `retyped ${name}`,
      text: `partitionBy names folders after ${show(name)}, so ${show(value)} will be read back as ${change}; convert it after reading, or partition by a copy of the column`,
    });
  }

  private withoutKeys(record: unknown): object {
    return Object.fromEntries(
      Object.entries(record as object).filter(([name]) => !this.options.partitionBy?.includes(name)),
    );
  }
}
