import { ValueMap } from '../keys/value-map.ts';
import { asBuffer, type ByteReader, TYPED_ARRAYS } from './bytes.ts';
import { type ClassTable, ERROR_TYPES, Tag } from './tags.ts';

/** Makes an own property, even one named `__proto__` or one that a prototype has a setter for. */
export function defineField(target: object, name: string, value: unknown): void {
  if (name in target)
    Object.defineProperty(target, name, { value, writable: true, enumerable: true, configurable: true });
  else (target as Record<string, unknown>)[name] = value;
}

export function numbersOf(block: ArrayLike<number>): number[] {
  const numbers = new Array<number>(block.length);
  for (let i = 0; i < block.length; i++) numbers[i] = block[i];
  return numbers;
}

/** Reads what `ValueEncoder` wrote. It needs `seen` when the encoder had one. */
export class ValueDecoder {
  constructor(
    protected readonly input: ByteReader,
    private readonly classes: ClassTable,
    private readonly seen?: unknown[],
  ) {}

  value(): unknown {
    const { input } = this;
    const tag: Tag = input.byte();
    switch (tag) {
      case Tag.Undefined:
        return undefined;
      case Tag.Null:
        return null;
      case Tag.False:
      case Tag.True:
        return tag === Tag.True;
      case Tag.Count:
        return input.count();
      case Tag.Float:
        return input.float();
      case Tag.String:
        return input.string();
      case Tag.BigInt:
        return BigInt(input.string());
      case Tag.Symbol:
        return Symbol.for(input.string());
      case Tag.Reference:
        return this.seen?.[input.count()];
      case Tag.Object:
        return this.plainObject();
      default:
        // The encoder numbers an object before anything inside it, so its place is taken first.
        return this.object(tag, this.seen ? this.seen.push(undefined) - 1 : 0);
    }
  }

  protected remember<T>(place: number, value: T): T {
    if (this.seen) this.seen[place] = value;
    return value;
  }

  protected extension(_place: number): unknown {
    throw new Error('stored data holds a function where only data can be');
  }

  protected classOf(): object {
    return this.classes.prototypeOf(this.input.string());
  }

  protected fieldCount(_of: object): number {
    return this.input.count();
  }

  protected fields<T extends object>(target: T): T {
    for (let left = this.fieldCount(target); left > 0; left--) defineField(target, this.input.string(), this.value());
    return target;
  }

  private plainObject(): object {
    const { input } = this;
    const object: Record<string, unknown> = {};
    this.seen?.push(object);
    for (let left = this.fieldCount(object); left > 0; left--) {
      const name = input.string();
      if (name === '__proto__') defineField(object, name, this.value());
      else object[name] = this.value();
    }
    return object;
  }

  private object(tag: Tag, place: number): unknown {
    if (tag === Tag.Extension) return this.remember(place, this.extension(place));
    if (tag === Tag.NullPrototype) return this.contents(this.input.byte(), place, null);
    if (tag !== Tag.Instance) return this.contents(tag, place, Object.prototype);
    const prototype = this.classOf();
    return this.fields(Object.setPrototypeOf(this.contents(this.input.byte(), place, prototype), prototype));
  }

  private contents(tag: Tag, place: number, prototype: object | null): object {
    const { input } = this;
    switch (tag) {
      case Tag.Object:
        return this.fields(this.remember(place, Object.create(prototype)));
      case Tag.Array:
        return this.items(this.remember(place, []));
      case Tag.IrregularArray:
        return this.fields(this.remember(place, new Array(input.count())));
      case Tag.Map:
      case Tag.ValueMap: {
        const map = this.remember(place, tag === Tag.Map ? new Map() : new ValueMap());
        for (const key of this.items([])) map.set(key, this.value());
        return map;
      }
      case Tag.Set: {
        const set = this.remember(place, new Set());
        for (const item of this.items([])) set.add(item);
        return set;
      }
      case Tag.Error: {
        const message = input.string();
        const error = this.fields(this.remember(place, new ERROR_TYPES[input.byte()](message)));
        return 'cause' in error ? Object.defineProperty(error, 'cause', { enumerable: false }) : error;
      }
      default:
        return this.remember(place, this.leaf(tag));
    }
  }

  private leaf(tag: Tag): object {
    const { input } = this;
    switch (tag) {
      case Tag.NumberArray:
        return numbersOf(input.typed(Float64Array, input.count()));
      case Tag.TypedArray:
        return input.typed(TYPED_ARRAYS[input.byte()], input.count());
      case Tag.Buffer:
        return asBuffer(input.typed(Uint8Array, input.count()));
      case Tag.ArrayBuffer:
        return input.typed(Uint8Array, input.count()).buffer;
      case Tag.DataView:
        return new DataView(input.typed(Uint8Array, input.count()).buffer);
      case Tag.Date:
        return new Date(input.float());
      case Tag.RegExp:
        return new RegExp(input.string(), input.string());
      case Tag.Url:
        return new URL(input.string());
      default:
        throw new Error(`stored data has an unknown tag ${tag}: it is damaged, or from a newer Kindling`);
    }
  }

  private items(into: unknown[]): unknown[] {
    for (let left = this.input.count(); left > 0; left--) into.push(this.value());
    return into;
  }
}
