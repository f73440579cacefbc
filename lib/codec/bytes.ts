import type { Allocate } from '../base/buffers.ts';
import { MIN_VIEW_LENGTH } from '../base/substrings.ts';

export type TypedArray =
  | Int8Array
  | Uint8Array
  | Uint8ClampedArray
  | Int16Array
  | Uint16Array
  | Int32Array
  | Uint32Array
  | Float32Array
  | Float64Array
  | BigInt64Array
  | BigUint64Array;

export interface TypedArrayClass<T extends TypedArray = TypedArray> {
  new (length: number): T;
  new (buffer: ArrayBuffer, byteOffset: number, length: number): T;
  readonly BYTES_PER_ELEMENT: number;
  readonly prototype: T;
}

/** A typed array's place in this list is its stored code, so the list may only grow. */
export const TYPED_ARRAYS: readonly TypedArrayClass[] = [
  Int8Array,
  Uint8Array,
  Uint8ClampedArray,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  Float32Array,
  Float64Array,
  BigInt64Array,
  BigUint64Array,
];

const PROTOTYPES: readonly unknown[] = TYPED_ARRAYS.map((type) => type.prototype);

export function typedArrayCode(prototype: unknown): number {
  return PROTOTYPES.indexOf(prototype);
}

/** The same memory as a `Buffer`, without a copy. */
export function asBuffer(view: ArrayBufferView): Buffer {
  return Buffer.from(view.buffer, view.byteOffset, view.byteLength);
}

export const BEYOND_LATIN1: RegExp = /[\u0100-\uffff]/;

/** The first short names that were written, as `string` wrote them. Later ones are probably data, and seldom repeat. */
const names = new Map<string, Uint8Array>();
const MAX_NAMES = 1024;
const MAX_NAME_LENGTH = 32;

const WINDOW_BYTES = 1024;

/** Little-endian output into a growing buffer. */
export class ByteWriter {
  length = 0;
  private buffer: Buffer = Buffer.allocUnsafe(1024);

  /** Makes room for `count` bytes and returns where they start. It may replace `buffer`. */
  private claim(count: number): number {
    const at = this.length;
    this.length += count;
    if (this.length > this.buffer.length) {
      const larger = Buffer.allocUnsafe(Math.max(this.length + 64, this.buffer.length * 2));
      this.buffer.copy(larger, 0, 0, at);
      this.buffer = larger;
    }
    return at;
  }

  byte(value: number): void {
    const at = this.length < this.buffer.length ? this.length++ : this.claim(1);
    this.buffer[at] = value;
  }

  /** A whole number from 0 to 2^53, seven bits a byte. */
  count(value: number): void {
    let rest = value;
    for (; rest >= 128; rest = Math.floor(rest / 128)) this.byte((rest % 128) | 128);
    this.byte(rest);
  }

  float(value: number): void {
    const at = this.claim(8);
    this.buffer.writeDoubleLE(value, at);
  }

  raw(view: ArrayBufferView): void {
    const at = this.claim(view.byteLength);
    this.buffer.set(
      view instanceof Uint8Array ? view : new Uint8Array(view.buffer, view.byteOffset, view.byteLength),
      at,
    );
  }

  /** A byte for each number. */
  narrowed(numbers: Uint32Array): void {
    const at = this.claim(numbers.length);
    this.buffer.set(numbers, at);
  }

  /** Like `raw` on each of these arrays of one type, without making a view of each one's bytes. */
  rawEach(arrays: readonly TypedArray[]): void {
    const type = TYPED_ARRAYS[typedArrayCode(Object.getPrototypeOf(arrays[0]))] as Float64ArrayConstructor;
    const width = type.BYTES_PER_ELEMENT;
    let length = 0;
    for (let i = 0; i < arrays.length; i++) length += arrays[i].length;
    // A typed array must be aligned, so they are gathered a few bytes further on, and then moved back.
    const at = this.claim((length + 1) * width);
    this.length -= width;
    const { buffer, byteOffset } = this.buffer;
    const padding = -(byteOffset + at) & (width - 1);
    const block = new type(buffer, byteOffset + at + padding, length);
    for (let i = 0, filled = 0; i < arrays.length; filled += arrays[i++].length)
      block.set(arrays[i] as Float64Array, filled);
    this.buffer.copyWithin(at, at + padding, this.length + padding);
  }

  /** Latin-1 or UTF-16, as V8 holds strings: both are plain copies, and lone surrogates survive. */
  string(text: string): void {
    const width = BEYOND_LATIN1.test(text) ? 2 : 1;
    this.count(text.length * 2 + width - 1);
    const at = this.claim(text.length * width);
    if (width === 2 || text.length > 24) this.buffer.write(text, at, width === 2 ? 'utf16le' : 'latin1');
    else for (let i = 0; i < text.length; i++) this.buffer[at + i] = text.charCodeAt(i);
  }

  /** The same bytes as `string`, for text that is likely to come again. */
  name(text: string): void {
    const known = names.get(text);
    if (known) {
      const at = this.claim(known.length);
      this.buffer.set(known, at);
      return;
    }
    const start = this.length;
    this.string(text);
    if (names.size < MAX_NAMES && text.length <= MAX_NAME_LENGTH) names.set(text, this.view().slice(start));
  }

  /** Prefixes what `write` writes with its length in four bytes. */
  frame(write: () => void): void {
    const at = this.claim(4);
    write();
    this.buffer.writeUInt32LE(this.length - at - 4, at);
  }

  /** What was written, valid until the writer is used again. */
  view(): Uint8Array {
    return new Uint8Array(this.buffer.buffer, this.buffer.byteOffset, this.length);
  }
}

export class ByteReader {
  private at = 0;
  private readonly buffer: Buffer;
  /** The bytes up to `windowEnd`, as text. Cutting short strings from it spares a call into Node for each. */
  private window = '';
  private windowEnd = 0;

  constructor(
    bytes: Uint8Array,
    private readonly allocate?: Allocate,
  ) {
    this.buffer = asBuffer(bytes);
  }

  private take(count: number): number {
    const { at } = this;
    this.at += count;
    if (this.at > this.buffer.length) throw new Error('stored data ends early: it is damaged or incomplete');
    return at;
  }

  byte(): number {
    return this.buffer[this.at < this.buffer.length ? this.at++ : this.take(1)];
  }

  count(): number {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      const byte = this.byte();
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
  }

  float(): number {
    return this.buffer.readDoubleLE(this.take(8));
  }

  view(length: number): Uint8Array {
    return new Uint8Array(this.buffer.buffer, this.buffer.byteOffset + this.take(length), length);
  }

  /** A copy, aligned and with memory of its own. */
  typed<T extends TypedArray>(type: TypedArrayClass<T>, length: number): T {
    const array = new type(length);
    const bytes = array instanceof Uint8Array ? array : new Uint8Array(array.buffer);
    bytes.set(this.buffer.subarray(this.take(array.byteLength), this.at));
    return array;
  }

  /** `typed`, for an array that the decoded values are views on. */
  block<T extends TypedArray>(type: TypedArrayClass<T>, length: number): T {
    if (!this.allocate) return this.typed(type, length);
    const source = this.view(length * type.BYTES_PER_ELEMENT);
    const bytes = this.allocate(source.length);
    bytes.set(source);
    return new type(bytes.buffer, bytes.byteOffset, length);
  }

  /** What `string` would give, as a view on its bytes if each character takes one. */
  stringOrBytes(): string | Uint8Array {
    const header = this.count();
    return header % 2 === 1 ? this.string(header) : this.view(header / 2);
  }

  string(header: number = this.count()): string {
    const isWide = header % 2 === 1;
    const start = this.take(isWide ? header - 1 : header / 2);
    const end = this.at;
    if (isWide || end - start >= MIN_VIEW_LENGTH)
      return this.buffer.toString(isWide ? 'utf16le' : 'latin1', start, end);
    if (end > this.windowEnd) {
      this.window = this.buffer.toString('latin1', start, start + WINDOW_BYTES);
      this.windowEnd = start + this.window.length;
    }
    const offset = this.windowEnd - this.window.length;
    return this.window.substring(start - offset, end - offset);
  }
}

/** Cuts a stream of bytes, fed in pieces of any size, into the frames that `ByteWriter.frame` wrote. */
export class FrameSplitter {
  private parts: Uint8Array[] = [];
  private held = 0;
  private needed = 4;

  /** True when the bytes so far end inside a frame. */
  get isMidFrame(): boolean {
    return this.held > 0;
  }

  /** The frames that `piece` completes, without their lengths. They may be views on it, and the splitter keeps none. */
  feed(piece: Uint8Array): Uint8Array[] {
    const frames: Uint8Array[] = [];
    for (let at = 0; at < piece.length; ) {
      const end = this.held === 0 && at + 4 <= piece.length ? at + 4 + lengthAt(piece, at) : Infinity;
      if (end <= piece.length) {
        frames.push(piece.subarray(at + 4, end));
        at = end;
        continue;
      }
      const part = new Uint8Array(piece.subarray(at, at + this.needed - this.held));
      at += part.length;
      const frame = this.gather(part);
      if (frame) frames.push(frame);
    }
    return frames;
  }

  /** Takes a part of a frame that lies across pieces. Its length is gathered first. */
  private gather(part: Uint8Array): Uint8Array | undefined {
    this.parts.push(part);
    this.held += part.length;
    if (this.held < this.needed) return undefined;
    const bytes = Buffer.concat(this.parts);
    this.needed = 4 + lengthAt(bytes, 0);
    if (this.held < this.needed) return undefined;
    [this.parts, this.held, this.needed] = [[], 0, 4];
    return bytes.subarray(4);
  }
}

function lengthAt(bytes: Uint8Array, at: number): number {
  return (bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24)) >>> 0;
}
