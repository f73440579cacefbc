import { PermanentError } from '../base/errors.ts';
import { CannotTravel } from '../codec/cannot-travel.ts';
import type { ClassTable } from '../codec/tags.ts';
import { defineField } from '../codec/value-decoder.ts';
import type { Callable, PrivateAccess, Privates } from './closure.ts';
import { type Exports, privateFields } from './exports.ts';

/** The job's own classes and its packages' classes, under keys that the driver and workers share. */
export class Classes implements ClassTable {
  private readonly byKey = new Map<string, Callable>();
  private readonly keys = new Map<object, string>();
  /** For each class that has or inherits private members, the access to those of every class in its chain. */
  private readonly privates = new Map<object, PrivateAccess[]>();
  private readonly statics = new Map<Callable, PrivateAccess | undefined>();
  private readonly copies = new Map<string, number>();

  constructor(private readonly exports: Exports) {}

  add(key: string, type: Callable, { statics, fields }: Privates): void {
    const prototype = type.prototype as object;
    this.byKey.set(key, type);
    this.keys.set(prototype, key);
    this.statics.set(type, statics);
    const chain = [...(this.privates.get(Object.getPrototypeOf(prototype)) ?? []), ...(fields ? [fields] : [])];
    if (chain.length > 0) this.privates.set(prototype, chain);
  }

  /** A declaration inside a function makes another class each time that it runs. */
  nextLocalKey(module: string, name: string): string {
    const key = `${name} in ${module}`;
    this.copies.set(key, (this.copies.get(key) ?? 0) + 1);
    return `${key} (${this.copies.get(key)})`;
  }

  privateStatics(type: Callable): PrivateAccess | undefined {
    return this.statics.get(type);
  }

  /** The private static fields of a class, under names such as `#0`. */
  hiddenStaticsOf(type: Callable): [name: string, value: unknown][] {
    return (this.statics.get(type)?.read(type) ?? []).map((value, at) => [`#${at}`, value]);
  }

  isInstance(value: unknown): value is object {
    return typeof value === 'object' && value !== null && this.keys.has(Object.getPrototypeOf(value));
  }

  /** The data properties of an object, and then its private fields under names such as `#0.1`. */
  fieldsOf(object: object): [name: string, value: unknown][] {
    const open = Object.entries(Object.getOwnPropertyDescriptors(object)).filter(([, property]) => 'value' in property);
    const hidden = (this.privates.get(Object.getPrototypeOf(object)) ?? []).flatMap((access, level) =>
      access.read(object).map((value, at): [string, unknown] => [`#${level}.${at}`, value]),
    );
    return [...open.map(([name, { value }]): [string, unknown] => [name, value]), ...hidden];
  }

  /** Takes a name that `fieldsOf` gave. */
  setField(instance: object, name: string, value: unknown): void {
    const [, level, at] = /^#(\d+)\.(\d+)$/.exec(name) ?? [];
    const access = this.privates.get(Object.getPrototypeOf(instance))?.[Number(level)];
    if (access) access.writer(instance)(Number(at), value);
    else if (Object.hasOwn(instance, name)) Reflect.defineProperty(instance, name, { value });
    else defineField(instance, name, value);
  }

  get(key: string): Callable | undefined {
    return this.byKey.get(key);
  }

  keyOf(prototype: object): string {
    if (this.privates.has(prototype)) throw privateFields(prototype);
    const key = this.keys.get(prototype);
    if (key === undefined) return this.exports.keyOf(prototype);
    this.checkAncestors(prototype);
    return key;
  }

  /** Why instances with this prototype cannot travel, if they cannot. */
  faultOf(prototype: object): CannotTravel | undefined {
    try {
      this.keyOf(prototype);
      return undefined;
    } catch (error) {
      if (error instanceof CannotTravel) return error;
      throw error;
    }
  }

  prototypeOf(key: string): object {
    if (key.startsWith('[')) return this.exports.prototypeOf(key);
    const type = this.byKey.get(key);
    if (type) return type.prototype as object;
    // A key holds a path from the job's folder, so the same class has another key in the job that saved a file.
    const nameIn = (each: string): string => each.slice(0, each.indexOf(' in '));
    const namesakes = [...this.byKey].filter(([other]) => nameIn(other) === nameIn(key));
    if (namesakes.length === 1) return namesakes[0][1].prototype as object;
    const problem =
      namesakes.length === 0
        ? 'does not declare; import that class in the job'
        : 'cannot tell from its other classes of that name; rename the others';
    throw new PermanentError(`a record is an instance of ${key}, which this job ${problem}`);
  }

  /** A class of the job's is only as portable as the class that it extends. */
  private checkAncestors(prototype: object): void {
    let parent: object = prototype;
    while (this.keys.has(parent)) parent = Object.getPrototypeOf(parent);
    if (parent === Object.prototype || parent === null) return;
    const isCopyable = [Array, Map, Set, Date, Error].some(
      (type) => parent === type.prototype || parent instanceof type,
    );
    if (!isCopyable) this.exports.keyOf(parent);
  }
}
