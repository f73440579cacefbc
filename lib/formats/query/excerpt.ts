import type { ByteRange } from '../../storage/storage.ts';
import {
  int64Field,
  readInteger,
  readList,
  readStruct,
  readText,
  type Struct,
  structField,
  structListField,
} from './thrift.ts';

/** The ids of the fields of Parquet's footer that an excerpt changes. `pointers` lead to indexes and filters, which it leaves behind. */
const FILE = { rows: 3, groups: 4 } as const;
const GROUP = { chunks: 1, rows: 3, pointers: [5, 6, 7] } as const;
const CHUNK = { offset: 2, metadata: 3, pointers: [4, 5, 6, 7] } as const;
const METADATA = { path: 3, bytes: 7, data: 9, dictionary: 11, pointers: [10, 14, 15] } as const;

const MAGIC = Buffer.from('PAR1');
/** Stands in for a column that is not fetched. Zeros are no page, so reading it is an error and never a wrong answer. */
const HOLE = new Uint8Array(8);

interface Chunk extends ByteRange {
  readonly column: string;
  readonly fields: Struct;
  readonly metadata: Struct;
}

interface Group {
  readonly fields: Struct;
  readonly firstRow: number;
  readonly rows: number;
  readonly chunks: readonly Chunk[];
}

/** Bytes, or where in the whole file they are. */
export type Part = Uint8Array | ByteRange;

function required(struct: Struct, id: number): Uint8Array {
  const field = struct.get(id);
  if (!field) throw new Error('its footer is incomplete');
  return field.bytes;
}

function dictionaryOffset(metadata: Struct): number {
  return metadata.has(METADATA.dictionary) ? readInteger(required(metadata, METADATA.dictionary)) : 0;
}

function readChunk(bytes: Uint8Array): Chunk {
  const fields = readStruct(bytes);
  const metadata = readStruct(required(fields, CHUNK.metadata));
  const start = dictionaryOffset(metadata) || readInteger(required(metadata, METADATA.data));
  const end = start + readInteger(required(metadata, METADATA.bytes));
  return { column: readText(readList(required(metadata, METADATA.path))[0]), start, end, fields, metadata };
}

function without(struct: Struct, ids: readonly number[]): Struct {
  return new Map([...struct].filter(([id]) => !ids.includes(id)));
}

/** The chunk's entry in the footer, once it or a hole is at `offset`. */
function movedTo(offset: number, chunk: Chunk, isHole: boolean): Struct {
  const metadata = without(chunk.metadata, [...METADATA.pointers, METADATA.dictionary]);
  const data = isHole ? chunk.start : readInteger(required(metadata, METADATA.data));
  metadata.set(METADATA.data, int64Field(offset + data - chunk.start));
  if (isHole) metadata.set(METADATA.bytes, int64Field(HOLE.length));
  else if (dictionaryOffset(chunk.metadata) > 0) metadata.set(METADATA.dictionary, int64Field(offset));
  return without(chunk.fields, CHUNK.pointers)
    .set(CHUNK.offset, int64Field(0))
    .set(CHUNK.metadata, structField(metadata));
}

/** The row groups of one split, to be laid out as a Parquet file of their own. No page is decoded. */
export class Excerpt {
  readonly chunks: readonly Chunk[];
  /** The numbers of its rows in the file, unless they have gaps. */
  readonly rowRange: { readonly start: number; readonly end: number } | undefined;
  readonly isWholeFile: boolean;
  private readonly file: Struct;
  private readonly groups: readonly Group[];

  /** A row group belongs to the split that holds its middle. */
  constructor(footer: Uint8Array, { start, end }: ByteRange, fileBytes: number) {
    this.file = readStruct(footer);
    let fileRows = 0;
    this.groups = readList(required(this.file, FILE.groups)).flatMap((bytes) => {
      const fields = readStruct(bytes);
      const [rows, chunks] = [readInteger(required(fields, GROUP.rows)), readList(required(fields, GROUP.chunks))];
      const firstRow = fileRows;
      fileRows += rows;
      if (rows === 0 || chunks.length === 0) return [];
      const middle = Math.floor((readChunk(chunks[0]).start + readChunk(chunks[chunks.length - 1]).end) / 2);
      if (middle < 0 || middle >= fileBytes) throw new Error('it points outside itself');
      return middle >= start && middle < end ? [{ fields, firstRow, rows, chunks: chunks.map(readChunk) }] : [];
    });
    const [first, last] = [this.groups[0], this.groups[this.groups.length - 1]];
    const span = first && { start: first.firstRow, end: last.firstRow + last.rows };
    this.rowRange = span && span.end - span.start === this.rows ? span : undefined;
    this.isWholeFile = this.rows === fileRows;
    this.chunks = this.groups.flatMap(({ chunks }) => chunks);
    if (this.chunks.some((chunk) => chunk.start < 0 || chunk.end < chunk.start || chunk.end > fileBytes))
      throw new Error('it points outside itself');
  }

  private get rows(): number {
    return this.groups.reduce((sum, { rows }) => sum + rows, 0);
  }

  /** The file from start to end, with the data of these columns. Neighbouring ranges are joined. */
  parts(columns: ReadonlySet<string>): Part[] {
    const parts: Part[] = [MAGIC];
    let offset = MAGIC.length;
    const place = (chunk: Chunk): Struct => {
      const [last, isHole] = [parts[parts.length - 1], !columns.has(chunk.column)];
      if (isHole) parts.push(HOLE);
      else if ('end' in last && last.end === chunk.start) parts[parts.length - 1] = { ...last, end: chunk.end };
      else parts.push({ start: chunk.start, end: chunk.end });
      const entry = movedTo(offset, chunk, isHole);
      offset += isHole ? HOLE.length : chunk.end - chunk.start;
      return entry;
    };
    const groups = this.groups.map(({ fields, chunks }) =>
      without(fields, GROUP.pointers).set(GROUP.chunks, structListField(chunks.map(place))),
    );
    const footer = structField(
      new Map(this.file).set(FILE.rows, int64Field(this.rows)).set(FILE.groups, structListField(groups)),
    ).bytes;
    const length = Buffer.alloc(4);
    length.writeUInt32LE(footer.length);
    return [...parts, Buffer.concat([footer, length, MAGIC])];
  }
}
