import type { DataReader, DecodedArray } from 'hyparquet';
import { parquetHeader, readPage } from 'hyparquet/src/column.js';
import { convert } from 'hyparquet/src/convert.js';
import { decompressPage } from 'hyparquet/src/datapage.js';
import { readPlain } from 'hyparquet/src/plain.js';
import { BATCH_RECORDS } from '../format.ts';
import { RunReader } from './runs.ts';
import { type ColumnDecoding, type Convert, narrowed } from './values.ts';

export type ColumnDecoder = Parameters<typeof readPage>[2];
type PageHeader = ReturnType<typeof parquetHeader>;

/** Numbers without nulls stay in a typed array. */
type Values = ArrayLike<unknown>;

/** Row `r` of a batch has `values[indices[r]]`. It holds until its reader is next used. */
export interface Column {
  readonly values: Values;
  readonly indices: Int32Array;
}

/** The values of one column of a row group, a batch at a time. */
export interface ColumnReader {
  /** How many can be read at once. It is 0 only at the end. */
  available(): number;
  /** `count` is at most what is available, and at most `BATCH_RECORDS`. */
  read(count: number): Column;
}

/** Gives the next `count` values of a page. */
type Page = (count: number) => Column;

const IN_ORDER = Int32Array.from({ length: BATCH_RECORDS }, (_, row) => row);
const levels = new Int32Array(BATCH_RECORDS);

function inOrder(values: Values): Column {
  return { values, indices: IN_ORDER };
}

/** For a column that is decoded already. */
export function readerOf(values: readonly unknown[]): ColumnReader {
  let at = 0;
  return {
    available: () => values.length - at,
    read(count: number): Column {
      at += count;
      return inOrder(values.slice(at - count, at));
    },
  };
}

export function converted(values: Values, finish: Convert | undefined): unknown[] {
  const column: unknown[] = [];
  for (let at = 0; at < values.length; at++) {
    const value = values[at] ?? null;
    column.push(finish && value !== null ? finish(value) : value);
  }
  return column;
}

/**
 * Reads a column that is not nested. The library would make arrays as long as a page, which live outside the young
 * heap and cost a page fault for every few hundred values. Here values are made only for the batch that is asked for.
 */
export class FlatColumnReader implements ColumnReader {
  private readonly reader: DataReader;
  private readonly indices = new Int32Array(BATCH_RECORDS);
  private dictionary: { readonly size: number; readonly lookUp: Page } | undefined;
  private page: Page = () => inOrder([]);
  private left = 0;

  constructor(
    chunk: Uint8Array,
    private readonly decoder: ColumnDecoder,
    private readonly column: Pick<ColumnDecoding, 'finish' | 'sharesDates'>,
  ) {
    this.reader = dataReader(chunk);
  }

  available(): number {
    const { reader } = this;
    while (this.left === 0 && reader.offset < reader.view.byteLength - 1) this.startPage(parquetHeader(reader));
    return this.left;
  }

  read(count: number): Column {
    this.left -= count;
    return this.page(count);
  }

  private startPage(header: PageHeader): void {
    const { reader, decoder } = this;
    const { view, offset } = reader;
    const size = header.compressed_page_size;
    if (!(size >= 0 && offset + size <= view.byteLength)) throw new Error('a page runs past the end of its column');
    const byLibrary = (): DecodedArray => readPage(reader, header, decoder, undefined, undefined, 0).data ?? [];
    if (header.type === 'DICTIONARY_PAGE') {
      const stored = byLibrary();
      this.dictionary = { size: stored.length, lookUp: this.lookUpIn(stored) };
      return;
    }
    const { encoding, num_values: count = 0 } = header.data_page_header ?? header.data_page_header_v2 ?? {};
    if (!(count >= 0)) throw new Error(`a page has ${count} values`);
    const isIndexed = encoding === 'RLE_DICTIONARY' || encoding === 'PLAIN_DICTIONARY';
    if (!isIndexed && (encoding !== 'PLAIN' || decoder.type === 'BOOLEAN')) {
      const page = readerOf(converted(byLibrary(), this.column.finish));
      [this.left, this.page] = [page.available(), page.read];
      return;
    }
    reader.offset += size;
    const { definitions, data } = this.open(header, new Uint8Array(view.buffer, view.byteOffset + offset, size));
    const page = isIndexed ? this.indexed(data) : this.plain(data);
    [this.left, this.page] = [count, definitions ? withNulls(new RunReader(definitions, 1), page) : page];
  }

  /** A page's values, and for a column that may have nulls, its definition levels. */
  private open(header: PageHeader, stored: Uint8Array): { definitions?: Uint8Array; data: Uint8Array } {
    const { codec, compressors, element } = this.decoder;
    const isOptional = element.repetition_type !== 'REQUIRED';
    const { data_page_header_v2: v2, uncompressed_page_size: size } = header;
    if (v2) {
      const start = v2.repetition_levels_byte_length;
      const end = start + v2.definition_levels_byte_length;
      const rest = stored.subarray(end);
      return {
        definitions: isOptional ? stored.subarray(start, end) : undefined,
        data: v2.is_compressed !== false && size > end ? decompressPage(rest, size - end, codec, compressors) : rest,
      };
    }
    const page = decompressPage(stored, size, codec, compressors);
    if (!isOptional) return { data: page };
    const end = 4 + dataReader(page).view.getUint32(0, true);
    return { definitions: page.subarray(4, end), data: page.subarray(end) };
  }

  private plain(data: Uint8Array): Page {
    const { type, element } = this.decoder;
    const reader = dataReader(data);
    return (count) => {
      const stored = readPlain(reader, type, count, element.type_length);
      if (reader.offset > data.length) throw new Error('a page ends early');
      return inOrder(this.valuesOf(stored));
    };
  }

  private indexed(data: Uint8Array): Page {
    const { dictionary, indices } = this;
    if (!dictionary) throw new Error('a column lacks its dictionary');
    const runs = new RunReader(data.subarray(1), data[0] ?? 0);
    return (count) => {
      runs.read(indices, count);
      if (!areBelow(indices, count, dictionary.size)) throw new Error('a page points outside its dictionary');
      return dictionary.lookUp(count);
    };
  }

  /** Gives the values that `indices` stand for. A callback may change an object, so no two rows share one. */
  private lookUpIn(stored: DecodedArray): Page {
    const { indices } = this;
    const values = converted(this.valuesOf(stored), undefined);
    const areDates = values.every((value) => value instanceof Date);
    if (areDates ? this.column.sharesDates : values.every((value) => typeof value !== 'object')) {
      const column = { values, indices };
      return () => column;
    }
    const entries = areDates ? values.map((date) => date.getTime()) : Array.from<unknown>(stored);
    return (count) => {
      const made = new Array<unknown>(count);
      for (let row = 0; row < count; row++) {
        const entry = entries[indices[row]];
        if (areDates) made[row] = new Date(entry as number);
        else made[row] = entry instanceof Uint8Array ? new Uint8Array(entry) : entry;
      }
      return inOrder(areDates ? made : this.valuesOf(made));
    };
  }

  private valuesOf(stored: DecodedArray): Values {
    const { finish } = this.column;
    const values = convert(stored, this.decoder);
    if (!finish) return values;
    const numbers = finish === narrowed && values instanceof BigInt64Array ? asNumbers(values) : undefined;
    return numbers ?? converted(values, finish);
  }
}

function dataReader(bytes: Uint8Array): DataReader {
  return { view: new DataView(bytes.buffer, bytes.byteOffset, bytes.length), offset: 0 };
}

function areBelow(indices: Int32Array, count: number, size: number): boolean {
  for (let at = 0; at < count; at++) if (indices[at] >>> 0 >= size) return false;
  return true;
}

/** The integers without making a bigint of each, or undefined if one is too large for a number. */
function asNumbers(integers: BigInt64Array): number[] | undefined {
  const words = new Int32Array(integers.buffer, integers.byteOffset, integers.length * 2);
  const numbers = new Array<number>(integers.length);
  for (let at = 0; at < numbers.length; at++) {
    const value = words[2 * at + 1] * 2 ** 32 + (words[2 * at] >>> 0);
    if (!Number.isSafeInteger(value)) return undefined;
    numbers[at] = value;
  }
  return numbers;
}

function withNulls(definitions: RunReader, page: Page): Page {
  return (count) => {
    if (definitions.skips(count, 1)) return page(count);
    definitions.read(levels, count);
    let defined = 0;
    for (let at = 0; at < count; at++) if (levels[at] === 1) defined++;
    const present = page(defined);
    if (defined === count) return present;
    const { values, indices } = present;
    const column = new Array<unknown>(count);
    for (let at = 0, next = 0; at < count; at++) column[at] = levels[at] === 1 ? values[indices[next++]] : null;
    return inOrder(column);
  };
}
