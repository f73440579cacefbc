import { types } from 'node:util';
import { ByteWriter } from '../../codec/bytes.ts';
import { CannotTravel } from '../../codec/cannot-travel.ts';
import { Tag } from '../../codec/tags.ts';
import { ValueEncoder } from '../../codec/value-encoder.ts';
import { type Callable, DRIVER_ONLY, HANDLE, type Handle, Link, Slot } from '../closure.ts';
import { type BindingAddress, isPlainObject, type Origin } from '../top-level.ts';
import type { FunctionTag, Tags } from './tags.ts';

/** An RDD or the context. Unlike a client or socket, a worker cannot build one of its own. */
export class DriverOnly extends CannotTravel {}

/** How the encoder came to a value. */
export interface Route {
  /** Faults wait until a task meets them. That is right for a method that may well be meant for the driver. */
  readonly isLenient: boolean;
  /** The last function on the way that top-level code made, and that a worker therefore has as well. */
  readonly through?: Callable;
}

/** A function or class whose variables are still to be written. */
export interface PendingScope extends Route {
  readonly tag: FunctionTag;
}

/** Numbers objects, and can forget the newest. */
class Numbering extends Map<unknown, number> {
  private readonly order: unknown[] = [];

  override set(object: unknown, number: number): this {
    this.order.push(object);
    return super.set(object, number);
  }

  truncate(size: number): void {
    for (const object of this.order.splice(size)) this.delete(object);
  }
}

/** Listing an array's keys, to find its named properties, takes a string for each item. */
const MAX_SEARCHED_ITEMS = 1000;
const BUILT_IN_KINDS = [Array, Map, Set, Date, RegExp, URL, ArrayBuffer, Error];

/** Writes what a closure may hold and a record may not: functions, classes, handles and a worker's own objects. */
export class LinkEncoder extends ValueEncoder {
  protected readonly scopes: PendingScope[] = [];
  protected readonly handles: Handle[] = [];
  /** Module-level variables read by code that the worker has its own copy of. */
  protected readonly bindings = new Map<string, BindingAddress>();
  protected route: Route = { isLenient: false };
  /** An object of which the function uses only these members. */
  protected focus: { readonly object: unknown; readonly members: readonly string[] } | undefined;
  private readonly numbering: Numbering;

  /** `keptOwn` are functions of top-level code that turned out to hold something that cannot travel. */
  constructor(
    protected readonly tags: Tags,
    private readonly keptOwn: ReadonlySet<unknown>,
  ) {
    const numbering = new Numbering();
    super(new ByteWriter(), tags.classes, numbering);
    this.numbering = numbering;
  }

  override value(value: unknown): void {
    if (typeof value !== 'symbol' || Symbol.keyFor(value) !== undefined) super.value(value);
    else {
      const path = this.tags.exports.pathOf(value);
      if (!path && !this.tags.topLevel.originOf(value)) super.value(value);
      // The decoder numbers every link.
      this.numbering.set({}, this.numbering.size);
      if (path) this.link(Link.Export, JSON.stringify(path));
      else this.own(value);
    }
  }

  protected override object(value: object): void {
    if (DRIVER_ONLY in value) {
      const remedy = 'only the driver can use it, so collect or broadcast the data, or use a join';
      throw new DriverOnly(String(value[DRIVER_ONLY]), remedy);
    }
    if (HANDLE in value) {
      const { kind, id, state } = (value as Handle)[HANDLE]();
      this.link(Link.Handle, kind);
      this.out.count(id);
      this.handles.push(value as Handle);
      this.value(state);
    } else if (!this.tags.topLevel.originOf(value)) this.copy(value);
    else if (this.keptOwn.has(value)) this.own(value);
    else {
      const fault = this.attempt(() => this.copy(value));
      if (!fault) return;
      if (fault instanceof DriverOnly || this.isJobData(value)) throw fault;
      this.own(value);
    }
  }

  protected override classOf(prototype: object): void {
    this.tags.classes.keyOf(prototype);
    this.leniently(true, () => this.value(prototype.constructor));
  }

  /** Undoes everything that `write` did if it meets something that cannot travel, and returns that fault. */
  protected attempt(write: () => void): CannotTravel | undefined {
    const before = [this.out.length, this.scopes.length, this.handles.length, this.numbering.size];
    try {
      write();
      return undefined;
    } catch (error) {
      if (!(error instanceof CannotTravel)) throw error;
      [this.out.length, this.scopes.length, this.handles.length] = before;
      this.numbering.truncate(before[3]);
      return error;
    }
  }

  /** Writes a value, or else what `refuse` gives as the message for a task that touches it. */
  protected slot(read: () => unknown, refuse: (fault: CannotTravel) => string): void {
    const fault = this.attempt(() => {
      this.out.byte(Slot.Value);
      this.value(read());
    });
    if (!fault) return;
    this.out.byte(Slot.Refused);
    this.out.string(refuse(fault));
  }

  protected sendBinding({ module, binding }: BindingAddress): void {
    const key = `${binding} ${module}`;
    if (!this.bindings.has(key)) this.bindings.set(key, { module, binding });
  }

  private leniently(isLenient: boolean, write: () => void): void {
    const { route } = this;
    if (isLenient) this.route = { ...route, isLenient };
    try {
      write();
    } finally {
      this.route = route;
    }
  }

  private link(link: Link, name: string): void {
    this.out.byte(Tag.Extension);
    this.out.byte(link);
    this.out.string(name);
  }

  private isForeign(value: unknown): boolean {
    return typeof value === 'function' && !this.tags.tagOf(value);
  }

  /** The worker's own copy of the job's data would lack the driver's changes. */
  private isJobData(value: object): boolean {
    if (types.isProxy(value)) return false;
    if (Array.isArray(value) || value instanceof Map || value instanceof Set) return true;
    if (!isPlainObject(value)) return false;
    return !Object.values(value).some((member) => this.isForeign(member) && !this.tags.exports.pathOf(member));
  }

  /** The worker's counterpart of something that top-level code made. An instance gets the driver's fields. */
  private own(value: object | symbol): void {
    const { tags } = this;
    const origin = tags.topLevel.originOf(value) as Origin;
    this.link(Link.Own, origin.path);
    this.sendBinding(origin);
    this.leniently(true, () =>
      this.value(tags.classes.isInstance(value) ? Object.getPrototypeOf(value).constructor : undefined),
    );
    const fields = tags.classes.isInstance(value) ? tags.classes.fieldsOf(value) : [];
    const { name, line } = tags.bindingAt(origin);
    this.out.count(fields.length);
    for (const [field, member] of fields) {
      this.out.string(field);
      this.slot(
        () => member,
        (fault) =>
          explain(
            fault.within(field.startsWith('#') ? '.#private' : `.${field}`),
            tags.placeOf(origin.module, line),
            name,
          ),
      );
    }
  }

  private copy(value: object): void {
    if (typeof value === 'function') this.callable(value);
    else if (this.isLikeRecord(value)) super.object(value);
    else {
      // Data is copied even when a package exports it, since the driver may have changed it.
      const isData = !types.isProxy(value) && isPlainObject(value) && this.hasOnlyData(value);
      const path = isData ? undefined : this.tags.exports.pathOf(value);
      if (path) this.link(Link.Export, JSON.stringify(path));
      else if (types.isProxy(value)) throw new CannotTravel('a proxy', 'capture the data behind it');
      else this.described(value);
    }
  }

  /** True if the encoding of records keeps all of it. */
  private isLikeRecord(value: object): boolean {
    if (types.isProxy(value)) return false;
    if (Object.getPrototypeOf(value) === Array.prototype) {
      const { length } = value as unknown[];
      return length > MAX_SEARCHED_ITEMS || Object.keys(value).length <= length;
    }
    if (isPlainObject(value)) return value !== this.focus?.object && this.hasOnlyData(value);
    if (ArrayBuffer.isView(value) || BUILT_IN_KINDS.some((kind) => value instanceof kind)) return true;
    return this.tags.classes.isInstance(value) && value !== this.focus?.object && this.hasOnlyData(value);
  }

  private hasOnlyData(value: object): boolean {
    return Reflect.ownKeys(value).every((key) => {
      const property = Object.getOwnPropertyDescriptor(value, key) as PropertyDescriptor;
      return typeof key === 'string' && property.enumerable && 'value' in property && !this.isForeign(property.value);
    });
  }

  private described(value: object): void {
    const prototype: object | null = Object.getPrototypeOf(value);
    const kind = Array.isArray(value)
      ? 'array'
      : prototype === null
        ? 'bare'
        : isPlainObject(value)
          ? 'plain'
          : 'instance';
    this.link(Link.Described, kind);
    if (kind === 'instance') this.classOf(prototype as object);
    const used = value === this.focus?.object ? this.focus.members : undefined;
    const keys = kind === 'array' ? Object.keys(value) : Reflect.ownKeys(value);
    this.out.count(keys.length);
    for (const key of keys) {
      const { enumerable, get, set } = Object.getOwnPropertyDescriptor(value, key) as PropertyDescriptor;
      // Another accessor, such as a module's export, is read now.
      const isAccessor = this.tags.tagOf(get ?? set) !== undefined;
      const parts = [key, enumerable, isAccessor, ...(isAccessor ? [get, set] : [Reflect.get(value, key)])];
      try {
        this.leniently(used?.includes(key as string) === false, () => parts.forEach((part) => void this.value(part)));
      } catch (error) {
        throw error instanceof CannotTravel ? error.within(`.${String(key)}`) : error;
      }
    }
  }

  private callable(value: Callable): void {
    const { tags } = this;
    const tag = tags.tagOf(value);
    if (!tag) {
      this.untagged(value);
      return;
    }
    const { tiedBy, line } = tags.siteOf(tag);
    const place = tags.placeOf(tag.module, line);
    if (tag.class?.isOwn) this.link(Link.ModuleClass, tag.class.key);
    else if (tiedBy)
      throw new CannotTravel(`a function (${place}) that uses ${tiedBy}`, 'copy what it needs into a constant first');
    else if (!tag.class && Object.keys(value.prototype ?? {}).length > 0) {
      throw new CannotTravel(`a constructor function (${place}) with a prototype`, 'write it as a class');
    } else {
      this.link(tag.class ? Link.LocalClass : Link.Function, tag.module);
      this.out.count(tag.site);
    }
    if (tag.class) {
      if (!tag.class.isOwn) this.out.string(tag.class.key);
      const parent: unknown = Object.getPrototypeOf(value);
      // A worker's own class has its parent already; a parent of the job's is sent for the data that it reads.
      this.value(parent === Function.prototype || (tag.class.isOwn && !tags.tagOf(parent)) ? undefined : parent);
    }
    this.scopes.push({ ...this.route, ...(tags.topLevel.originOf(value) && { through: value }), tag });
  }

  private untagged(value: Callable): void {
    const owner = this.tags.ownerOf(value);
    const path = owner ? undefined : this.tags.exports.pathOf(value);
    if (owner) {
      this.link(Link.Method, value.name);
      this.out.byte(Number(owner.isStatic));
      this.value(owner.type);
      if (!this.route.isLenient) this.tags.checkMethods(owner.type, [value.name]);
    } else if (path) this.link(Link.Export, JSON.stringify(path));
    else {
      const remedy = 'keep it in a module-level constant, or make it inside the task';
      throw new CannotTravel('a function made by bind or by a package', remedy);
    }
  }
}

export function explain({ what, path, remedy }: CannotTravel, place: string, name: string): string {
  const subject = path ? `and ${name}${path} is` : 'which is';
  return `${place}: a task uses "${name}", ${subject} ${what} and cannot travel; ${remedy}`;
}
