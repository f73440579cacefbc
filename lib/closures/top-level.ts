import { types } from 'node:util';
import { PermanentError } from '../base/errors.ts';
import { defineField } from '../codec/value-decoder.ts';
import type { Classes } from './classes.ts';
import type { Reader, Writer } from './closure.ts';

export interface BindingAddress {
  readonly module: string;
  readonly binding: number;
}

/** Where top-level code left a value: in a module-level variable, or somewhere inside one. */
export interface Origin extends BindingAddress {
  readonly path: string;
}

interface Module {
  readonly bindings: number;
  readonly read: Reader;
  readonly write?: Writer;
}

/** Clients and the like sit near the top of small containers, so large tables of data need not be searched. */
const MAX_DEPTH = 6;
const MAX_MEMBERS = 1000;
const MAX_FOUND_PER_VARIABLE = 2000;

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  return (
    typeof value === 'object' &&
    value !== null &&
    (Object.getPrototypeOf(value) ?? Object.prototype) === Object.prototype
  );
}

/**
 * The job's module-level variables, and the objects that its top-level code left in them. That code runs in the driver
 * and in every worker, so an object which cannot travel has a counterpart under the same path. One that the driver
 * made later has none, and is refused.
 */
export class TopLevel {
  private readonly modules = new Map<string, Module>();
  private readonly unsurveyed: string[] = [];
  private readonly origins = new Map<unknown, Origin>();
  private readonly found = new Map<string, unknown>();

  constructor(private readonly classes: Classes) {}

  add(id: string, bindings: number, read: Reader, write?: Writer): void {
    this.modules.set(id, { bindings, read, write });
    this.unsurveyed.push(id);
  }

  /** Notes what the modules that have just run hold. */
  survey(): void {
    for (const address of this.addresses(this.unsurveyed.splice(0))) {
      const queue: [unknown, string, number][] = [[this.valueAt(address), pathOf(address), 0]];
      for (const [value, path, depth] of queue) {
        if (!hasIdentity(value)) continue;
        this.found.set(path, value);
        if (this.origins.has(value)) continue;
        this.origins.set(value, { ...address, path });
        if (depth === MAX_DEPTH || queue.length > MAX_FOUND_PER_VARIABLE) continue;
        for (const [step, member] of this.membersOf(value)) {
          if (hasIdentity(member)) queue.push([member, `${path}/${step}`, depth + 1]);
        }
      }
    }
  }

  addresses(modules: readonly string[] = [...this.modules.keys()]): BindingAddress[] {
    return modules.flatMap((module) =>
      Array.from({ length: this.modules.get(module)?.bindings ?? 0 }, (_, binding) => ({ module, binding })),
    );
  }

  /** A module-level variable's value now; undefined before it is initialized. */
  valueAt({ module, binding }: BindingAddress): unknown {
    try {
      return this.modules.get(module)?.read(binding);
    } catch {
      return undefined;
    }
  }

  /** True while a variable holds the object that top-level code left in it. */
  isOriginal(address: BindingAddress): boolean {
    return this.found.has(pathOf(address)) && this.found.get(pathOf(address)) === this.valueAt(address);
  }

  originOf(value: unknown): Origin | undefined {
    return this.origins.get(value);
  }

  /** True if top-level code left an object in this field. */
  startedWith(instance: object, field: string): boolean {
    return this.found.has(`${this.origins.get(instance)?.path}/${field}`);
  }

  at(path: string): unknown {
    if (this.found.has(path)) return this.found.get(path);
    throw new PermanentError(
      `a task uses a module-level value of ${path.split('\n')[0]} that cannot travel and that this worker did not make; ` +
        'top-level code must make it wherever it runs',
    );
  }

  /** Gives a worker's variable the driver's value. The original object changes too: a bound function may hold it. */
  assign(address: BindingAddress, value: unknown, isOriginal: boolean): void {
    const original = this.found.get(pathOf(address));
    if (isOriginal && original !== value && typeof value === 'object') this.refill(original, value as object);
    this.modules.get(address.module)?.write?.(address.binding, value);
  }

  private refill(target: unknown, source: object): void {
    if (target instanceof Map || target instanceof Set) {
      target.clear();
      for (const [key, member] of (source as Map<unknown, unknown>).entries()) {
        if (target instanceof Map) target.set(key, member);
        else target.add(key);
      }
    } else if (ArrayBuffer.isView(target)) (target as Uint8Array).set?.(source as Uint8Array);
    else if (!Object.isExtensible(target) || Object.isFrozen(target)) return;
    else if (Array.isArray(target)) {
      target.length = (source as unknown[]).length;
      for (let at = 0; at < target.length; at++) target[at] = (source as unknown[])[at];
    } else if (isPlainObject(target) || this.classes.isInstance(target)) {
      for (const name of Object.keys(target)) if (!Object.hasOwn(source, name)) Reflect.deleteProperty(target, name);
      for (const [name, value] of this.classes.fieldsOf(source)) {
        if (Object.hasOwn(target, name)) Reflect.defineProperty(target, name, { value });
        else defineField(target, name, value);
      }
    }
  }

  /** What a package's instance holds is the package's own affair. */
  private membersOf(value: unknown): Iterable<readonly [unknown, unknown]> {
    if (types.isProxy(value)) return [];
    if (Array.isArray(value)) return value.length > MAX_MEMBERS ? [] : value.entries();
    if (value instanceof Map || value instanceof Set)
      return value.size > MAX_MEMBERS ? [] : [...value.values()].entries();
    if (typeof value === 'function')
      return [
        ...this.classes.fieldsOf(value).filter(([name]) => name !== 'prototype'),
        ...this.classes.hiddenStaticsOf(value),
      ];
    if (!isPlainObject(value) && !this.classes.isInstance(value)) return [];
    return ArrayBuffer.isView(value) || Object.keys(value).length > MAX_MEMBERS ? [] : this.classes.fieldsOf(value);
  }
}

function pathOf({ module, binding }: BindingAddress): string {
  return `${module}\n${binding}`;
}

function hasIdentity(value: unknown): boolean {
  return Object(value) === value || typeof value === 'symbol';
}
