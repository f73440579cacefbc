import { gzipSync } from 'node:zlib';
import { ByteWriter, ParquetWriter } from 'hyparquet-writer';
import { PermanentError, show } from '../../base/errors.ts';
import type { Warn } from '../../base/warnings.ts';
import { estimateItems } from '../../codec/size.ts';
import type { Append, PartWriter, WriteOptions } from '../format.ts';
import { isStructure } from '../output/shape.ts';
import { BIGINT_MARK } from './marks.ts';
import { fieldOf, storeOf } from './storing.ts';
import { inferredType, leafType, type ParquetType } from './types.ts';

/** A row group is held in memory while it is written, and is the least that a task can read. */
const GROUP_ROWS = 131_072;
const GROUP_BYTES = 32 * 2 ** 20;

type SchemaElement = ParquetWriter['schema'][number];

const CODECS = { none: 'UNCOMPRESSED', gzip: 'GZIP', snappy: 'SNAPPY' } as const;

/** Other programs cannot open a file without columns, so one is made up for an RDD without records. */
const PLACEHOLDER = ['_empty', leafType('null')] as const;

function schemaOf(name: string, type: ParquetType, repetition: 'OPTIONAL' | 'REQUIRED' = 'OPTIONAL'): SchemaElement[] {
  const element = { name, repetition_type: repetition };
  switch (type.kind) {
    case 'leaf':
      return [{ ...element, ...type.leaf } as SchemaElement];
    case 'list':
      return [
        { ...element, converted_type: 'LIST', num_children: 1 },
        { name: 'list', repetition_type: 'REPEATED', num_children: 1 },
        ...schemaOf('element', type.items),
      ];
    case 'map':
      return [
        { ...element, converted_type: 'MAP', num_children: 1 },
        { name: 'key_value', repetition_type: 'REPEATED', num_children: 2 },
        ...schemaOf('key', type.keys, 'REQUIRED'),
        ...schemaOf('value', type.values),
      ];
    case 'struct':
      return [
        { ...element, num_children: type.fields.size },
        ...[...type.fields].flatMap((field) => schemaOf(...field)),
      ];
  }
}

/** The records' own columns, and then those that only a given schema has. */
function columnsOf({ shape, types = new Map(), partitionBy = [] }: WriteOptions): (readonly [string, ParquetType])[] {
  const found = shape?.kind === 'object' ? shape.fields : new Map<string, never>();
  const own = [...found].filter(([name]) => !partitionBy.includes(name));
  const absent = [...types].filter(
    ([name, { isRequired }]) => !found.has(name) && !partitionBy.includes(name) && (isRequired || found.size === 0),
  );
  return [
    ...own.map(([name, field]) => [name, types.get(name)?.type ?? inferredType(field, `column ${name}`)] as const),
    ...absent.map(([name, { type }]) => [name, type] as const),
  ];
}

function hasNegativeZero(value: unknown): boolean {
  if (Array.isArray(value)) return value.some(hasNegativeZero);
  return isStructure(value) ? Object.values(value).some(hasNegativeZero) : Object.is(value, -0);
}

export function parquetWriter(options: WriteOptions, append: Append, warn: Warn): PartWriter {
  const { shape, compression = 'snappy' } = options;
  const columns = columnsOf(options);
  if (columns.length === 0 && options.partitionBy)
    throw new PermanentError('partitionBy names every column, which leaves the files none; leave one out');
  const fields = columns.length > 0 ? columns : [PLACEHOLDER];
  const stores = fields.map(([name, type]) => storeOf(type, `column ${name}`, warn));
  const output = new ByteWriter();
  const writer = new ParquetWriter({
    writer: output,
    schema: [{ name: 'root', num_children: fields.length }, ...fields.flatMap(([name, type]) => schemaOf(name, type))],
    codec: CODECS[compression],
    compressors: { GZIP: (bytes) => gzipSync(bytes) },
    kvMetadata: [{ key: BIGINT_MARK, value: '1' }],
  });
  const drain = (): void => {
    append(output.getBytes().slice());
    output.index = 0;
  };
  let rows: object[] = [];
  let heldBytes = 0;
  const writeGroup = (): void => {
    const columnData = fields.map(([name], at) => {
      const data = rows.map((row) => stores[at](fieldOf(row, name)));
      // The library's dictionaries take -0 for 0.
      return { name, data, encoding: hasNegativeZero(data) ? ('PLAIN' as const) : undefined };
    });
    writer.write({ columnData, rowGroupSize: rows.length });
    drain();
    [rows, heldBytes] = [[], 0];
  };
  return {
    write(batch) {
      for (const record of batch) {
        if (!isStructure(record) || shape?.kind !== 'object' || columns.length === 0) {
          throw new PermanentError(
            `saveAsParquetFile needs every record to be an object with properties, and met ${show(record)}; name the columns, as in map(([word, count]) => ({ word, count }))`,
          );
        }
        rows.push(record);
      }
      heldBytes += estimateItems(batch);
      if (rows.length >= GROUP_ROWS || heldBytes >= GROUP_BYTES) writeGroup();
    },
    finish() {
      if (rows.length > 0) writeGroup();
      writer.finish();
      drain();
      return undefined;
    },
  };
}
