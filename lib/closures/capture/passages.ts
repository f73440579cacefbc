import { types } from 'node:util';
import { CannotTravel } from '../../codec/cannot-travel.ts';
import { hasOwnClass } from '../../codec/value-encoder.ts';
import { type Callable, DRIVER_ONLY, HANDLE, type Handle, type HandleFacts } from '../closure.ts';
import { MAKE } from '../per-worker.ts';
import { isPlainObject } from '../top-level.ts';
import type { FunctionTag, Tags } from './tags.ts';

/** An RDD or the context. Unlike a client or socket, a worker cannot build one of its own. */
export class DriverOnly extends CannotTravel {}

/** A property as it travels: an accessor of the job's as its functions, and any other as its value now. */
export type Property = readonly [key: PropertyKey, enumerable: boolean, isAccessor: boolean, ...parts: unknown[]];

/** How an object, function or unique symbol gets to a task. */
export type Passage =
  /** Copied in the encoding of records. */
  | { readonly kind: 'record' }
  /** Copied property by property, because that encoding would lose some. */
  | { readonly kind: 'described'; readonly properties: readonly Property[] }
  /** Rebuilt from its source and its variables. */
  | { readonly kind: 'function'; readonly tag: FunctionTag }
  | { readonly kind: 'method'; readonly type: Callable; readonly isStatic: boolean }
  /** Found again among the globals or a package's exports. */
  | { readonly kind: 'export'; readonly path: readonly string[] }
  /** The worker's own top-level code makes its counterpart. */
  | { readonly kind: 'own' }
  | { readonly kind: 'perWorker'; readonly make: unknown }
  | { readonly kind: 'handle'; readonly facts: HandleFacts };

const RECORD: Passage = { kind: 'record' };
const OWN: Passage = { kind: 'own' };
/** Listing an array's keys, to find its named properties, takes a string for each item. */
const MAX_SEARCHED_ITEMS = 1000;
const BUILT_IN_KINDS = [Array, Map, Set, Date, RegExp, URL, ArrayBuffer, Error];

export function isBuiltInKind(value: object): boolean {
  return ArrayBuffer.isView(value) || BUILT_IN_KINDS.some((kind) => value instanceof kind);
}

export function needsPassage(value: unknown): value is object | symbol {
  return typeof value === 'symbol' ? Symbol.keyFor(value) === undefined : Object(value) === value;
}

/** The class that has to travel with this one. A worker's own class has its parent, and needs only the data that one of the job's reads. */
export function parentToSend(tags: Tags, { owner, class: facts }: FunctionTag): unknown {
  const parent: unknown = Object.getPrototypeOf(owner);
  return parent === Function.prototype || (facts?.isOwn && !tags.tagOf(parent)) ? undefined : parent;
}

/** Decides how each value of a closure travels, or why it cannot, before anything is written. */
export class Passages {
  private readonly decided = new Map<unknown, Passage>();
  /** The keys of `decided`, oldest first. */
  private readonly order: unknown[] = [];

  constructor(private readonly tags: Tags) {}

  /** For a value that `faultIn` has found no fault in, or one inside it. */
  of(value: object | symbol): Passage {
    const fault = this.faultIn(value);
    if (fault) throw fault;
    return this.decided.get(value) as Passage;
  }

  /** A function's variables are not looked into: they are sent later, and each is decided alone. */
  faultIn(value: unknown): CannotTravel | undefined {
    if (!needsPassage(value) || this.decided.has(value)) return undefined;
    const start = this.order.length;
    const passage = this.propose(value);
    // It counts as sound while its members are looked at, which lets cycles through.
    if (!(passage instanceof CannotTravel)) this.decide(value, passage);
    const fault = passage instanceof CannotTravel ? passage : this.faultInMembers(value as object, passage);
    const hasCounterpart = this.tags.topLevel.originOf(value) !== undefined;
    if (!fault && !(hasCounterpart && this.holdsFaultyLocal(value))) return undefined;
    // What was decided meanwhile may have counted on this value.
    for (const member of this.order.splice(start)) this.decided.delete(member);
    if (fault && (!hasCounterpart || fault instanceof DriverOnly || this.isJobData(value))) return fault;
    this.decide(value, OWN);
    return undefined;
  }

  propertiesOf(value: object): Property[] {
    return (Array.isArray(value) ? Object.keys(value) : Reflect.ownKeys(value)).map((key) => {
      const { enumerable = false, get, set } = Object.getOwnPropertyDescriptor(value, key) as PropertyDescriptor;
      return this.tags.tagOf(get ?? set)
        ? [key, enumerable, true, get, set]
        : [key, enumerable, false, Reflect.get(value, key)];
    });
  }

  private decide(value: unknown, passage: Passage): void {
    this.decided.set(value, passage);
    this.order.push(value);
  }

  /** By the value itself, whatever it holds. */
  private propose(value: object | symbol): Passage | CannotTravel {
    if (typeof value === 'symbol')
      return this.asExport(value) ?? new CannotTravel('a unique symbol', 'use Symbol.for or a string');
    if (DRIVER_ONLY in value) {
      const remedy = 'only the driver can use it, so collect or broadcast the data, or use a join';
      return new DriverOnly(String(value[DRIVER_ONLY]), remedy);
    }
    if (HANDLE in value) return { kind: 'handle', facts: (value as Handle)[HANDLE]() };
    if (typeof value === 'function') return this.proposeFunction(value);
    if (types.isProxy(value)) return this.asExport(value) ?? new CannotTravel('a proxy', 'capture the data behind it');
    // Data is copied even when a package exports it, since the driver may have changed it.
    if (this.isLikeRecord(value)) return RECORD;
    return this.asExport(value) ?? { kind: 'described', properties: this.propertiesOf(value) };
  }

  private proposeFunction(value: Callable): Passage | CannotTravel {
    const { tags } = this;
    const tag = tags.tagOf(value);
    if (MAKE in value && !tags.topLevel.originOf(value)) return { kind: 'perWorker', make: value[MAKE] };
    if (!tag) {
      const owner = tags.ownerOf(value);
      const remedy = 'keep it in a module-level constant, or make it inside the task';
      if (owner) return { kind: 'method', ...owner };
      return this.asExport(value) ?? new CannotTravel('a function made by bind or by a package', remedy);
    }
    const { tiedBy, line } = tags.siteOf(tag);
    const place = (): string => tags.placeOf(tag.module, line);
    if (tiedBy && !tag.class?.isOwn)
      return new CannotTravel(
        `a function (${place()}) that uses ${tiedBy}`,
        'copy what it needs into a constant first',
      );
    if (!tag.class && Object.keys(value.prototype ?? {}).length > 0)
      return new CannotTravel(`a constructor function (${place()}) with a prototype`, 'write it as a class');
    return { kind: 'function', tag };
  }

  private asExport(value: unknown): Passage | undefined {
    const path = this.tags.exports.pathOf(value);
    return path && { kind: 'export', path };
  }

  private faultInMembers(value: object, passage: Passage): CannotTravel | undefined {
    switch (passage.kind) {
      case 'handle':
        return this.faultIn(passage.facts.state);
      case 'perWorker':
        return this.faultIn(passage.make);
      case 'method':
        return this.faultIn(passage.type);
      case 'function':
        return passage.tag.class && this.faultIn(parentToSend(this.tags, passage.tag));
      case 'record':
        return (hasOwnClass(value) ? this.faultInClassOf(value) : undefined) ?? this.faultInContents(value);
      case 'described': {
        let fault = Array.isArray(value) || isPlainObject(value) ? undefined : this.faultInClassOf(value);
        for (const property of passage.properties)
          for (const part of property) fault ??= this.faultIn(part)?.within(`.${String(property[0])}`);
        return fault;
      }
      default:
        return undefined;
    }
  }

  private faultInClassOf(instance: object): CannotTravel | undefined {
    const prototype: object = Object.getPrototypeOf(instance);
    return this.tags.classes.faultOf(prototype) ?? this.faultIn(prototype.constructor);
  }

  private faultInContents(value: object): CannotTravel | undefined {
    let fault: CannotTravel | undefined;
    const lists =
      value instanceof Map
        ? [value.keys(), value.values()]
        : Array.isArray(value) || value instanceof Set
          ? [value]
          : [];
    for (const items of lists) {
      let at = 0;
      for (const item of items) {
        fault = this.faultIn(item)?.within(`[${at}]`);
        if (fault) return fault;
        at++;
      }
    }
    // A plain array or typed array has its items alone.
    if ((Array.isArray(value) || ArrayBuffer.isView(value)) && !hasOwnClass(value) && !('index' in value))
      return undefined;
    const names = value instanceof Error && 'cause' in value ? [...Object.keys(value), 'cause'] : Object.keys(value);
    for (const name of names) fault ??= this.faultIn(Reflect.get(value, name))?.within(`.${name}`);
    return fault;
  }

  /**
   * Whether a function that top-level code made holds, itself or through the functions inside it, a local variable that
   * cannot travel. Workers must then use their own function, which has its own such variable.
   */
  private holdsFaultyLocal(value: unknown): boolean {
    const { tags } = this;
    const root = tags.tagOf(value);
    const functions = root ? [root] : [];
    for (const tag of functions) {
      const start = this.order.length;
      const variables = tag.class?.isOwn ? [] : tags.siteOf(tag).variables;
      for (const [at, { binding }] of variables.entries()) {
        const fault = binding === undefined ? this.faultIn(tags.variableOf(tag, at)) : undefined;
        if (fault && !(fault instanceof DriverOnly)) return true;
      }
      for (const found of this.order.slice(start)) {
        const inner = tags.tagOf(found);
        if (inner && !tags.topLevel.originOf(found)) functions.push(inner);
      }
    }
    return false;
  }

  /** The worker's own copy of the job's data would lack the driver's changes. */
  private isJobData(value: unknown): boolean {
    if (types.isProxy(value)) return false;
    if (Array.isArray(value) || value instanceof Map || value instanceof Set) return true;
    if (!isPlainObject(value)) return false;
    return !Object.values(value).some((member) => this.isForeign(member) && !this.tags.exports.pathOf(member));
  }

  /** True if the encoding of records keeps all of it. */
  private isLikeRecord(value: object): boolean {
    if (Object.getPrototypeOf(value) === Array.prototype) {
      const { length } = value as unknown[];
      return length > MAX_SEARCHED_ITEMS || Object.keys(value).length <= length;
    }
    if (isPlainObject(value)) return this.hasOnlyData(value);
    return isBuiltInKind(value) || (this.tags.classes.isInstance(value) && this.hasOnlyData(value));
  }

  private hasOnlyData(value: object): boolean {
    return Reflect.ownKeys(value).every((key) => {
      const property = Object.getOwnPropertyDescriptor(value, key) as PropertyDescriptor;
      return typeof key === 'string' && property.enumerable && 'value' in property && !this.isForeign(property.value);
    });
  }

  private isForeign(value: unknown): boolean {
    return typeof value === 'function' && !this.tags.tagOf(value);
  }
}
