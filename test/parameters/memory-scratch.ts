import { blobSize, Scratch } from '../../lib/storage/scratch.ts';
import { FileMissing } from '../../lib/storage/storage.ts';

/** Scratch storage in memory. `files` has what is stored, and `bytes` counts what was asked of it and given to it. */
export function memoryScratch() {
  const files = new Map();
  const storage = {
    write: async (path, bytes) => void files.set(path, Uint8Array.from(bytes)),
    read: async (path, { start, end }) => files.get(path)?.slice(start, end) ?? Promise.reject(new FileMissing(path)),
    stat: async (path) => files.get(path) && { path },
    list: async (folder) => [...files.keys()].filter((path) => path.startsWith(`${folder}/`)).map((path) => ({ path })),
    async delete(paths) {
      for (const path of paths) files.delete(path);
    },
  };
  return new (class extends Scratch {
    files = files;
    bytes = 0;
    get(blob) {
      this.bytes += blobSize(blob);
      return super.get(blob);
    }
    putAs(name, chunks) {
      for (const chunk of chunks) this.bytes += chunk.length;
      return super.putAs(name, chunks);
    }
  })(storage, '/scratch', 'run');
}
