import { gzipSync } from 'node:zlib';
import { ByteWriter, ParquetWriter } from 'hyparquet-writer';
import { PermanentError, show } from '../../base/errors.ts';
import { estimateItems } from '../../codec/size.ts';
import type { Append, PartWriter, WriteOptions } from '../format.ts';
import { isStructure, NO_SHAPE, type Shape } from '../output/shape.ts';
import { requireWellFormed } from '../output/text.ts';
import { BIGINT_MARK } from './marks.ts';

/** A row group is held in memory while it is written, and is the least that a task can read. */
const GROUP_ROWS = 131_072;
const GROUP_BYTES = 32 * 2 ** 20;

type SchemaElement = ParquetWriter['schema'][number];

const CODECS = { none: 'UNCOMPRESSED', gzip: 'GZIP', snappy: 'SNAPPY' } as const;

const SCALARS = {
  null: { type: 'INT32', logical_type: { type: 'NULL' } },
  number: { type: 'DOUBLE' },
  bigint: { type: 'INT64' },
  boolean: { type: 'BOOLEAN' },
  string: { type: 'BYTE_ARRAY', converted_type: 'UTF8' },
  bytes: { type: 'BYTE_ARRAY' },
  date: { type: 'INT64', converted_type: 'TIMESTAMP_MILLIS' },
} as const;

function refusal(place: string, fault: string): PermanentError {
  return new PermanentError(
    `Parquet cannot store ${place}, which ${fault}; convert it with map, or use saveAsObjectFile`,
  );
}

/** `place` names the column in a message. */
function schemaOf(name: string, shape: Shape, place: string): SchemaElement[] {
  const element = { name, repetition_type: 'OPTIONAL' } as const;
  if (shape.kind === 'mixed') throw refusal(place, `holds both ${shape.of[0]} and ${shape.of[1]} values`);
  if (shape.kind === 'list') {
    return [
      { ...element, converted_type: 'LIST', num_children: 1 },
      { name: 'list', repetition_type: 'REPEATED', num_children: 1 },
      ...schemaOf('element', shape.items, `${place}[]`),
    ];
  }
  if (shape.kind !== 'object') return [{ ...element, ...SCALARS[shape.kind] }];
  if (shape.fields.size === 0) throw refusal(place, 'has no properties');
  const fields = [...shape.fields].flatMap(([field, inner]) => schemaOf(field, inner, `${place}.${field}`));
  return [{ ...element, num_children: shape.fields.size }, ...fields];
}

function fieldOf(record: object, name: string): unknown {
  return Object.hasOwn(record, name) ? (record as Record<string, unknown>)[name] : null;
}

/** A value as the library takes it. What it would store wrongly is refused. */
function storable(value: unknown, shape: Shape, column: string): unknown {
  if (value === null || value === undefined) return null;
  switch (shape.kind) {
    case 'list':
      return Array.from(value as Iterable<unknown>, (item) => storable(item, shape.items, column));
    case 'object':
      return Object.fromEntries(
        [...shape.fields].map(([name, field]) => [name, storable(fieldOf(value, name), field, column)]),
      );
    case 'string':
      return requireWellFormed(value as string);
    case 'bigint':
      if (BigInt.asIntN(64, value as bigint) !== value)
        throw refusal(`${show(value)} in ${column}`, 'needs over 64 bits');
      return value;
    case 'date':
      if (Number.isNaN((value as Date).getTime())) throw refusal(`a date in ${column}`, 'is invalid');
      return value;
    default:
      return value;
  }
}

function hasNegativeZero(value: unknown): boolean {
  if (Array.isArray(value)) return value.some(hasNegativeZero);
  return isStructure(value) ? Object.values(value).some(hasNegativeZero) : Object.is(value, -0);
}

export function parquetWriter({ shape = NO_SHAPE, compression = 'snappy' }: WriteOptions, append: Append): PartWriter {
  const fields = shape.kind === 'object' ? [...shape.fields] : [];
  const output = new ByteWriter();
  const writer = new ParquetWriter({
    writer: output,
    schema: [
      { name: 'root', num_children: fields.length },
      ...fields.flatMap(([name, field]) => schemaOf(name, field, `column ${name}`)),
    ],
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
    const columnData = fields.map(([name, field]) => {
      const data = rows.map((row) => storable(fieldOf(row, name), field, name));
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
        if (!isStructure(record) || fields.length === 0) {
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
