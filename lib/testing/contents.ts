import { types } from 'node:util';

/** What an array, map, set, date or other object holds at one moment, one level deep. */
export class Contents {
  /** The items of a collection, or the bytes of a typed array, and then the values of `names`. */
  readonly values: readonly unknown[];
  private readonly names: readonly string[];
  private readonly bytes: Buffer | undefined;

  constructor(private readonly object: object) {
    const isIndexed = Array.isArray(object) || ArrayBuffer.isView(object);
    const properties = isIndexed ? [] : Object.entries(Object.getOwnPropertyDescriptors(object));
    const fields = properties.filter(([, property]) => 'value' in property);
    this.names = fields.map(([name]) => name);
    this.values = itemsOf(object).concat(fields.map(([, { value }]) => value));
    this.bytes = ArrayBuffer.isView(object) ? Buffer.from(bytesOf(object)) : undefined;
  }

  get isCurrent(): boolean {
    if (this.bytes) return this.bytes.equals(bytesOf(this.object as ArrayBufferView));
    const now = new Contents(this.object);
    return isSame(this.names, now.names) && isSame(this.values, now.values);
  }

  /** Puts the object back as it was. */
  restore(): void {
    for (const name of new Contents(this.object).names) Reflect.deleteProperty(this.object, name);
    this.fill(this.object, (value) => value);
  }

  /** An object of the same class, for `fill`. */
  blank(): object {
    const { object, bytes } = this;
    const prototype: object | null = Object.getPrototypeOf(object);
    if (types.isTypedArray(object)) return Uint8Array.prototype.slice.call(object);
    if (bytes) return new DataView(new ArrayBuffer(bytes.length));
    if (Array.isArray(object)) return Object.setPrototypeOf([], prototype);
    const kind = [Map, Set, Date].find((type) => object instanceof type);
    if (kind) return Object.setPrototypeOf(new (kind as new () => object)(), prototype);
    const properties = Object.getOwnPropertyDescriptors(object) as Record<PropertyKey, PropertyDescriptor>;
    for (const [name, property] of Object.entries(properties)) if ('value' in property) delete properties[name];
    return Object.create(prototype, properties);
  }

  fill(target: object, convert: (value: unknown) => unknown): void {
    const items = this.values.map(convert);
    const fields = items.splice(items.length - this.names.length);
    for (const [at, name] of this.names.entries())
      Reflect.defineProperty(target, name, { value: fields[at], writable: true, enumerable: true, configurable: true });
    if (this.bytes) this.bytes.copy(bytesOf(target as ArrayBufferView));
    else if (target instanceof Date) target.setTime(items[0] as number);
    else if (Array.isArray(target)) Object.assign(target, items).length = items.length;
    else if (target instanceof Set) {
      target.clear();
      for (const item of items) target.add(item);
    } else if (target instanceof Map) {
      target.clear();
      for (let at = 0; at < items.length; at += 2) target.set(items[at], items[at + 1]);
    }
  }
}

function itemsOf(object: object): unknown[] {
  if (object instanceof Map) return [...object].flat();
  if (object instanceof Date) return [object.getTime()];
  return Array.isArray(object) || object instanceof Set ? [...object] : [];
}

function bytesOf({ buffer, byteOffset, byteLength }: ArrayBufferView): Uint8Array {
  return new Uint8Array(buffer, byteOffset, byteLength);
}

function isSame(a: readonly unknown[], b: readonly unknown[]): boolean {
  return a.length === b.length && a.every((value, at) => Object.is(value, b[at]));
}
