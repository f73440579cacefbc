import type { Allocate } from '../base/buffers.ts';
import { ByteReader, ByteWriter, FrameSplitter, type TypedArray } from './bytes.ts';
import { CannotTravel, className } from './cannot-travel.ts';
import { type JoinedStrings, readColumn, readHeldColumn } from './column-reader.ts';
import { writeColumn } from './column-writer.ts';
import type { ClassTable } from './tags.ts';
import { readValues, writeValues } from './values.ts';

/** Equally long runs of values that are stored together: records alone, or keys and their values. */
export type Columns = readonly (readonly unknown[])[];

/** Turns values into bytes and back. The bytes are the same on every version of Node. */
export class Codec {
  constructor(private readonly classes: ClassTable) {}

  encode(value: unknown): Uint8Array {
    const out = takeWriter();
    writeValues(out, [value], this.classes);
    return finish(out).slice();
  }

  decode<T = unknown>(bytes: Uint8Array): T {
    return readValues(new ByteReader(bytes), 1, this.classes)[0] as T;
  }

  /**
   * A run of values, in memory that the next encoding overwrites. Object files hold these bytes, so they are a stored
   * format, as those of `encode` are.
   */
  lendColumn(values: readonly unknown[]): Uint8Array {
    const out = takeWriter();
    writeColumn(out, values, this.classes);
    return finish(out);
  }

  decodeColumn(bytes: Uint8Array, count: number): unknown[] {
    return readColumn(new ByteReader(bytes), count, this.classes);
  }

  /** One length-prefixed frame. Frames may be laid end to end. Only a run's scratch data has them, so they are free to change. */
  encodeFrame(...columns: Columns): Uint8Array {
    return this.lendFrame(...columns).slice();
  }

  /** The same without a copy, for a frame that is written out at once: the next encoding overwrites it. */
  lendFrame(...columns: Columns): Uint8Array {
    const out = takeWriter();
    out.frame(() => {
      out.count(columns.length);
      out.count(columns[0].length);
      for (const column of columns) writeColumn(out, column, this.classes);
    });
    return finish(out);
  }

  /** Takes a frame without its length, as `FrameSplitter` yields it. Columns of typed arrays get their memory from `allocate`. */
  decodeFrame(frame: Uint8Array, allocate?: Allocate): unknown[][] {
    const input = new ByteReader(frame, allocate);
    const width = input.count();
    const count = input.count();
    const columns: unknown[][] = [];
    while (columns.length < width) columns.push(readColumn(input, count, this.classes));
    return columns;
  }

  /** A frame of keys and their values, for an operator that holds the values and does not look at them. */
  decodeHeldPairs(frame: Uint8Array): [keys: unknown[], values: unknown[] | JoinedStrings] {
    const input = new ByteReader(frame);
    const [width, count] = [input.count(), input.count()];
    const keys = readColumn(input, count, this.classes);
    return [keys, width === 1 ? keys : readHeldColumn(input, count, this.classes)];
  }

  *decodeFrames(bytes: Uint8Array, allocate?: Allocate): Generator<unknown[][]> {
    for (const frame of new FrameSplitter().feed(bytes)) yield this.decodeFrame(frame, allocate);
  }

  /** True for every cyclic value, and for others only if they are nested very deep. */
  mayBeCyclic(value: unknown): boolean {
    let isTracked = false;
    writeValues(new ByteWriter(), [value], this.classes, () => {
      isTracked = true;
    });
    return isTracked;
  }

  /** A deep copy. */
  copy<T>(value: T): T {
    if (typeof value !== 'object' || value === null) return value;
    const prototype: unknown = Object.getPrototypeOf(value);
    if (prototype === Float64Array.prototype) return (value as unknown as TypedArray).slice() as T;
    if (prototype === Array.prototype && !('index' in value) && (value as unknown[]).every(isPrimitive))
      return (value as unknown[]).slice() as T;
    if (prototype === Object.prototype && Object.values(value).every(isPrimitive)) return { ...value };
    return this.decode(this.encode(value));
  }
}

const MAX_SPARE_BYTES = 8 * 2 ** 20;
/** Absent while it is in use: a getter in a record may itself encode something. */
let spare: ByteWriter | undefined;

function takeWriter(): ByteWriter {
  const out = spare ?? new ByteWriter();
  spare = undefined;
  out.length = 0;
  return out;
}

function finish(out: ByteWriter): Uint8Array {
  if (out.length <= MAX_SPARE_BYTES) spare = out;
  return out.view();
}

function isPrimitive(value: unknown): boolean {
  return typeof value !== 'object' || value === null;
}

/** For the engine's own records, which hold no class instances. */
export const plainCodec: Codec = new Codec({
  keyOf(prototype: object): never {
    throw new CannotTravel(`an instance of ${className(prototype)}`, 'use a plain object');
  },
  prototypeOf(key: string): never {
    throw new Error(`stored data holds an instance of ${key} where only plain data can be`);
  },
});
