import { type ColumnData, type ColumnMetaData, type Compressors, parquetRead, type RowGroup } from 'hyparquet';
import { DEFAULT_PARSERS } from 'hyparquet/src/convert.js';
import type { ByteRange } from '../../storage/storage.ts';
import { BATCH_RECORDS } from '../format.ts';
import { type Column, type ColumnReader, converted, FlatColumnReader, readerOf } from './columns.ts';
import type { Fetched, ParquetFile } from './file.ts';
import type { Decoding } from './values.ts';

/** A row group, and how many rows of its file come before it. */
export interface PlacedGroup {
  readonly group: RowGroup;
  readonly rowStart: number;
}

export function rangeOf(chunk: ColumnMetaData): ByteRange {
  const start = Number(chunk.dictionary_page_offset || chunk.data_page_offset);
  return { start, end: start + Number(chunk.total_compressed_size) };
}

/** A reader for each column of `decoding`. Nested columns are left to the library, which decodes them whole. */
export async function openColumns(
  file: ParquetFile,
  { group, rowStart }: PlacedGroup,
  fetched: readonly Fetched[],
  { metadata, schema, columns }: Decoding,
  compressors: Compressors | undefined,
): Promise<ColumnReader[]> {
  const readers: ColumnReader[] = [];
  const rows = Number(group.num_rows);
  for (const column of columns) {
    const { name, field, parsers, finish } = column;
    const { element, children } = field;
    if (children.length > 0 || element.repetition_type === 'REPEATED') {
      const chunks: ColumnData[] = [];
      const common = { file: file.buffer(fetched), metadata, compressors, parsers, utf8: false };
      const onChunk = (chunk: ColumnData): unknown => chunks.push(chunk);
      await parquetRead({ ...common, columns: [name], rowStart, rowEnd: rowStart + rows, onChunk });
      chunks.sort((a, b) => a.rowStart - b.rowStart);
      readers.push(readerOf(chunks.flatMap(({ columnData }) => converted(columnData, finish))));
      continue;
    }
    const { meta_data: chunk, file_path: elsewhere } =
      group.columns.find((each) => each.meta_data?.path_in_schema[0] === name) ?? {};
    if (!chunk || elsewhere) throw new Error(`a row group lacks the column ${name}`);
    const decoder = {
      pathInSchema: [name],
      schemaPath: [schema, field],
      element,
      type: chunk.type,
      codec: chunk.codec,
      parsers: { ...DEFAULT_PARSERS, ...parsers },
      compressors,
      utf8: false,
    };
    readers.push(new FlatColumnReader(await file.bytes(fetched, rangeOf(chunk)), decoder, column));
  }
  return readers;
}

/** The next rows of a group that has `rowsLeft`. A batch ends where any column's page does. */
export function nextBatch(readers: readonly ColumnReader[], rowsLeft: number): { count: number; columns: Column[] } {
  let count = Math.min(rowsLeft, BATCH_RECORDS);
  for (const reader of readers) {
    const available = reader.available();
    if (available === 0 || available > rowsLeft) throw new Error('a column has the wrong number of rows');
    count = Math.min(count, available);
  }
  return { count, columns: readers.map((reader) => reader.read(count)) };
}
