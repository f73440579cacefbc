import { UsageError } from '../../base/errors.ts';
import { asBuffer } from '../../codec/bytes.ts';
import type { Storage } from '../../storage/storage.ts';
import { FolderTypes } from '../tables/folders.ts';
import type { TableRequest } from '../tables/inputs.ts';
import { listTable } from '../tables/listing.ts';

/** By the first file that has any bytes. Each reader refuses the other's files, so a mixture is an error. */
export async function detectFormat(storage: Storage, { paths, cwd }: TableRequest): Promise<'parquet' | 'csv'> {
  for (const path of paths) {
    const { files, marks } = await listTable(storage, path, cwd, new FolderTypes(false));
    if (marks.size > 0) return 'parquet';
    const file = files.find(({ size }) => size > 0);
    if (!file) continue;
    if (/\.(json|jsonl|ndjson)(\.\w+)?$/i.test(file.path))
      throw new UsageError(`${file.path} is JSON, and queryEachSplit reads Parquet and CSV; use jsonFile`);
    if (/\.parquet$/i.test(file.path)) return 'parquet';
    const tail = await storage.read(file.path, { start: Math.max(0, file.size - 5), end: file.size }, file.version);
    // The last byte of the footer's length comes before the signature, and no text has such a byte.
    return asBuffer(tail).toString('latin1', 1) === 'PAR1' && tail[0] < 8 ? 'parquet' : 'csv';
  }
  return 'csv';
}
