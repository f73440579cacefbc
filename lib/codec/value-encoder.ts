import { ValueMap } from '../keys/value-map.ts';
import { type ByteWriter, type TypedArray, typedArrayCode } from './bytes.ts';
import { CannotTravel } from './cannot-travel.ts';
import { type ClassTable, ERROR_TYPES, Tag } from './tags.ts';

/** Thrown by an encoder that does not track references when a value is deep enough to be a cycle. */
export class MaybeCyclic extends Error {}

const MAX_UNTRACKED_DEPTH = 64;
const MIN_NUMBER_ARRAY = 16;

const BUILT_IN = new Set<unknown>(
  [Object, Array, Map, ValueMap, Set, Date, RegExp, URL, Buffer, ArrayBuffer, DataView, ...ERROR_TYPES].map(
    (type) => type.prototype,
  ),
);

/** True for an instance whose class has to be named when it is written. */
export function hasOwnClass(value: object): boolean {
  const prototype: object | null = Object.getPrototypeOf(value);
  return prototype !== null && !BUILT_IN.has(prototype) && typedArrayCode(prototype) < 0;
}

/** True for an array with neither holes nor the named properties of a regular expression's match. */
export function isRegularArray(array: readonly unknown[]): boolean {
  if ('index' in array) return false;
  for (let i = 0; i < array.length; i++) if (array[i] === undefined && !(i in array)) return false;
  return true;
}

/** Writes any value that may travel. `ValueDecoder` reads it back as it went in. */
export class ValueEncoder {
  private depth = 0;

  /** With `seen`, an object met twice is written once, which keeps cycles and sharing. */
  constructor(
    protected readonly out: ByteWriter,
    private readonly classes: ClassTable,
    protected readonly seen?: Map<unknown, number>,
  ) {}

  value(value: unknown): void {
    const { out } = this;
    if (typeof value === 'number') this.number(value);
    else if (typeof value === 'string') this.text(Tag.String, value);
    else if (value === undefined) out.byte(Tag.Undefined);
    else if (value === null) out.byte(Tag.Null);
    else if (typeof value === 'boolean') out.byte(value ? Tag.True : Tag.False);
    else if (typeof value === 'bigint') this.text(Tag.BigInt, String(value));
    else if (typeof value === 'symbol') this.symbol(value);
    else if (this.seen) this.tracked(value as object, this.seen);
    else {
      if (++this.depth > MAX_UNTRACKED_DEPTH) throw new MaybeCyclic();
      this.object(value as object);
      this.depth--;
    }
  }

  protected object(value: object): void {
    if (typeof value === 'function') throw new CannotTravel('a function', 'keep only data in records');
    const prototype: object | null = Object.getPrototypeOf(value);
    if (prototype === Object.prototype && !Array.isArray(value)) {
      this.out.byte(Tag.Object);
      this.fields(value, Object.keys(value));
      return;
    }
    if (prototype === null) this.out.byte(Tag.NullPrototype);
    else if (hasOwnClass(value)) {
      this.out.byte(Tag.Instance);
      this.classOf(prototype);
      this.contents(value);
      const hasElements = Array.isArray(value) || ArrayBuffer.isView(value);
      const isKeyed = value instanceof Map || value instanceof Set || value instanceof Date;
      this.fields(value, isKeyed ? Object.keys(value) : hasElements ? Object.keys(value).filter(isName) : []);
      return;
    }
    this.contents(value);
  }

  protected classOf(prototype: object): void {
    this.out.string(this.classes.keyOf(prototype));
  }

  protected fields(value: object, names: readonly string[]): void {
    this.out.count(names.length);
    for (const name of names) {
      this.out.name(name);
      try {
        this.value((value as Record<string, unknown>)[name]);
      } catch (error) {
        throw error instanceof CannotTravel ? error.within(`.${name}`) : error;
      }
    }
  }

  private tracked(value: object, seen: Map<unknown, number>): void {
    const number = seen.get(value);
    if (number === undefined) {
      seen.set(value, seen.size);
      this.object(value);
    } else {
      this.out.byte(Tag.Reference);
      this.out.count(number);
    }
  }

  private number(value: number): void {
    const isCount = value >>> 0 === value && !Object.is(value, -0);
    this.out.byte(isCount ? Tag.Count : Tag.Float);
    if (isCount) this.out.count(value);
    else this.out.float(value);
  }

  private text(tag: Tag, text: string): void {
    this.out.byte(tag);
    this.out.string(text);
  }

  private symbol(value: symbol): void {
    const name = Symbol.keyFor(value);
    if (name === undefined) throw new CannotTravel('a unique symbol', 'use Symbol.for or a string');
    this.text(Tag.Symbol, name);
  }

  private contents(value: object): void {
    const { out } = this;
    if (Array.isArray(value)) this.array(value);
    else if (Buffer.isBuffer(value)) this.bytes(Tag.Buffer, value);
    else if (value instanceof DataView) this.bytes(Tag.DataView, value);
    else if (ArrayBuffer.isView(value)) this.typedArray(value as TypedArray);
    else if (value instanceof Map) {
      this.items(value instanceof ValueMap ? Tag.ValueMap : Tag.Map, value.size, value.keys());
      for (const item of value.values()) this.value(item);
    } else if (value instanceof Set) this.items(Tag.Set, value.size, value);
    else if (value instanceof Date) {
      out.byte(Tag.Date);
      out.float(value.getTime());
    } else if (value instanceof RegExp) {
      this.text(Tag.RegExp, value.source);
      out.string(value.flags);
    } else if (value instanceof URL) this.text(Tag.Url, value.href);
    else if (value instanceof ArrayBuffer) this.bytes(Tag.ArrayBuffer, new Uint8Array(value));
    else if (value instanceof Error) {
      this.text(Tag.Error, value.message);
      out.byte(ERROR_TYPES.findLastIndex((type) => value instanceof type));
      this.fields(value, [...new Set([...Object.keys(value), ...('cause' in value ? ['cause'] : [])])]);
    } else {
      out.byte(Tag.Object);
      this.fields(value, Object.keys(value));
    }
  }

  private array(value: readonly unknown[]): void {
    if (!isRegularArray(value)) {
      this.out.byte(Tag.IrregularArray);
      this.out.count(value.length);
      this.fields(value, Object.keys(value));
    } else if (value.length >= MIN_NUMBER_ARRAY && value.every((item) => typeof item === 'number')) {
      this.out.byte(Tag.NumberArray);
      this.out.count(value.length);
      this.out.raw(new Float64Array(value));
    } else this.items(Tag.Array, value.length, value);
  }

  private items(tag: Tag, count: number, items: Iterable<unknown>): void {
    this.out.byte(tag);
    this.out.count(count);
    let at = 0;
    try {
      for (const item of items) {
        this.value(item);
        at++;
      }
    } catch (error) {
      throw error instanceof CannotTravel ? error.within(`[${at}]`) : error;
    }
  }

  private typedArray(value: TypedArray): void {
    let prototype: unknown = Object.getPrototypeOf(value);
    while (typedArrayCode(prototype) < 0) prototype = Object.getPrototypeOf(prototype);
    this.out.byte(Tag.TypedArray);
    this.out.byte(typedArrayCode(prototype));
    this.out.count(value.length);
    this.out.raw(value);
  }

  private bytes(tag: Tag, view: ArrayBufferView): void {
    this.out.byte(tag);
    this.out.count(view.byteLength);
    this.out.raw(view);
  }
}

function isName(key: string): boolean {
  return !/^\d+$/.test(key);
}
