import { mapConcurrently } from '../../base/concurrency.ts';
import { PermanentError } from '../../base/errors.ts';
import { asBuffer } from '../../codec/bytes.ts';
import type { FileInfo, Storage } from '../../storage/storage.ts';
import type { SavedCsv, WriteOptions } from '../format.ts';
import { outputsAbove, SUCCESS } from '../output/folder.ts';

/** The `_SUCCESS` of a CSV save says how the parts were written, so that they are read back unchanged. */

const VERSION = 1;
const MAX_MARK_BYTES = 1024;
const READS_AT_ONCE = 16;

export function successContents({
  format,
  delimiter = ',',
  header = true,
  escapeFormulas = true,
}: WriteOptions): Uint8Array {
  if (format !== 'csv') return new Uint8Array();
  const csv: SavedCsv = { delimiter, hasHeader: header, escapesFormulas: escapeFormulas };
  return Buffer.from(`${JSON.stringify({ kindling: VERSION, csv })}\n`);
}

/** Where the `_SUCCESS` of a CSV part may be, nearest first: beside it, or above its `key=value` folders. */
export function successPaths(path: string): string[] {
  return /\.csv(\.gz)?$/.test(path) ? outputsAbove(path).map((folder) => `${folder}/${SUCCESS}`) : [];
}

async function readMark(storage: Storage, { path, size, version }: FileInfo): Promise<SavedCsv | undefined> {
  if (size === 0 || size > MAX_MARK_BYTES) return undefined;
  const text = asBuffer(await storage.read(path, undefined, version)).toString();
  // Other programs write JSON there too.
  if (!text.startsWith('{"kindling":')) return undefined;
  let mark: { kindling?: number; csv?: SavedCsv } = {};
  try {
    mark = JSON.parse(text);
  } catch {
    // It is refused below.
  }
  if (mark.kindling === VERSION && mark.csv?.delimiter?.length === 1) return mark.csv;
  throw new PermanentError(`${path} is damaged, or was saved by a newer Kindling; upgrade, or save the output again`);
}

/** For each file: how Kindling saved it, if it did. */
export async function savedAs(storage: Storage, files: readonly FileInfo[]): Promise<(SavedCsv | undefined)[]> {
  const marks = new Map<string, Promise<SavedCsv | undefined>>();
  const markAt = (path: string): Promise<SavedCsv | undefined> => {
    if (!marks.has(path))
      marks.set(
        path,
        storage.stat(path).then((file) => file && readMark(storage, file)),
      );
    return marks.get(path) as Promise<SavedCsv | undefined>;
  };
  return mapConcurrently(files, READS_AT_ONCE, async ({ path }) => {
    for (const candidate of successPaths(path)) {
      const mark = await markAt(candidate);
      if (mark) return mark;
    }
    return undefined;
  });
}
