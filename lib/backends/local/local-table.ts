import { appendFileSync, statSync } from 'node:fs';
import type { ParameterTable } from '../../parameters/shards/table.ts';
import type { Storage } from '../../storage/storage.ts';

const MAX_INDEXES = 16;

/**
 * Threads pull from snapshots on disk, so nothing is copied into blocks, and nothing is lost when the process dies.
 * A folder of `"immediate"` writes has an index beside it, which is far quicker to poll than the folder is to list.
 */
export class LocalTable implements ParameterTable {
  private readonly indexes = new Map<string, { readonly names: string[]; bytes: number }>();

  noteEntry(folder: string, name: string): void {
    appendFileSync(`${folder}.index`, `${name}\n`);
  }

  async entries(folder: string, storage: Storage): Promise<readonly string[]> {
    const path = `${folder}.index`;
    const index = this.indexOf(folder);
    const start = index.bytes;
    const end = statSync(path, { throwIfNoEntry: false })?.size ?? 0;
    if (end === start) return index.names;
    const text = Buffer.from(await storage.read(path, { start, end })).toString('latin1');
    if (index.bytes !== start) return this.entries(folder, storage);
    // A line that is still being written waits for the next call.
    for (const name of text.split('\n').slice(0, -1)) {
      index.names.push(name);
      index.bytes += name.length + 1;
    }
    return index.names;
  }

  private indexOf(folder: string): { readonly names: string[]; bytes: number } {
    const index = this.indexes.get(folder) ?? { names: [], bytes: 0 };
    this.indexes.set(folder, index);
    for (const old of [...this.indexes.keys()].slice(0, -MAX_INDEXES)) this.indexes.delete(old);
    return index;
  }
}
