import { zipSync } from 'fflate';
import { parquetWriteBuffer } from 'hyparquet-writer';
import { STREAMS } from './compressed.ts';

/** A Parquet file with these columns, each an array of values. */
export function parquetOf(columns, options = {}) {
  const columnData = Object.entries(columns).map(([name, data]) => ({ name, data }));
  return Buffer.from(parquetWriteBuffer({ columnData, ...options }));
}

export function commitName(version, ending = 'json') {
  return `_delta_log/${String(version).padStart(20, '0')}.${ending}`;
}

export const commitOf = (...actions) => actions.map((action) => JSON.stringify(action)).join('\n');

export function metaDataOf(types, configuration = {}) {
  const fields = Object.entries(types).map(([name, type]) => ({ name, type }));
  return { metaData: { schemaString: JSON.stringify({ fields }), partitionColumns: ['zip'], configuration } };
}

export const added = (path, zip, more = {}) => ({ add: { path, partitionValues: { zip }, ...more } });

/** A Delta table in which a row was replaced, a column was added, and a write was never committed. */
export const DELTA = {
  'zip=01/old.parquet': parquetOf({ id: [1n] }),
  'zip=01/new file.parquet': parquetOf({ id: [1n], v: ['new'] }),
  'zip=2/kept.parquet': parquetOf({ id: [2n] }),
  'zip=2/uncommitted.parquet': parquetOf({ id: [3n] }),
  [commitName(0)]: commitOf(
    { protocol: { minReaderVersion: 1 } },
    metaDataOf({ id: 'long', zip: 'string' }),
    added('zip=01/old.parquet', '01'),
    added('zip=2/kept.parquet', '2'),
  ),
  [commitName(1)]: commitOf(
    metaDataOf({ id: 'long', v: 'string', zip: 'string' }),
    added('zip=01/new%20file.parquet', '01'),
    { remove: { path: 'zip=01/old.parquet' } },
  ),
};

/** The same files, inside a folder. */
export function under(folder, files) {
  return Object.fromEntries(Object.entries(files).map(([name, contents]) => [`${folder}/${name}`, contents]));
}

/** What `lakes.job.ts` reads. */
export const LAKES = {
  ...under('delta', DELTA),
  'events/day=9/kind=good/a.jsonl': 'not JSON',
  'events/day=10/kind=bad/a.jsonl': 'not JSON',
  'events/day=10/kind=good/a.jsonl': '{"n":1}',
  'old/_SUCCESS': '',
  'old/k=1/part-00000.jsonl': '{"v":"old"}',
  'old/k=3/_SUCCESS': '',
  'old/k=3/part-00000.jsonl': '{"v":"apart"}',
  'packed/a.zst': STREAMS.zstd[0],
  'packed/b.bz2': STREAMS.bzip2[0],
  'packed/c.zip': zipSync({ c: Buffer.from('a\nb') }),
};
