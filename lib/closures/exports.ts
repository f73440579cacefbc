import { PermanentError } from '../base/errors.ts';
import { CannotTravel, className } from '../codec/cannot-travel.ts';
import type { Callable } from './closure.ts';

/** Besides these, the global functions that Node does not load on first use. */
const GLOBALS = 'Buffer Intl JSON Math Reflect TextDecoder TextEncoder atob btoa console fetch structuredClone'.split(
  ' ',
);

function globalValues(): object {
  const functions = Object.entries(Object.getOwnPropertyDescriptors(globalThis)).filter(
    ([, { value }]) => typeof value === 'function',
  );
  return Object.fromEntries(
    [...GLOBALS, ...functions.map(([name]) => name)].sort().map((name) => [name, Reflect.get(globalThis, name)]),
  );
}

/** `#private` fields, as written or as compilers lower them. A private method holds no state to lose. */
export const PRIVATE_STATE: RegExp = /\.#[\w$]+(?![\w$(])|__classPrivateFieldSet|__private(Get|Set)/;
const MAX_DEPTH = 3;

/** A package's id, then property names. */
type Path = readonly string[];

/** Finds functions, classes and objects among the globals and the exports of packages, which are the same in every worker. */
export class Exports {
  /** The id of each package or shared module, as often as it has made itself known. */
  readonly arrivals: string[] = [];
  /** The namespaces of the user's own modules, by id. Their values are never found by a path. */
  private readonly modules = new Map<string, unknown>();
  private readonly roots = new Map<string, () => unknown>();
  private readonly paths = new Map<unknown, Path>();
  private readonly unindexed: string[] = [];
  private readonly classKeys = new Map<object, string>();

  /** `globals` are the job's stand-ins for the real ones. */
  constructor(globals: Readonly<Record<string, unknown>> = {}) {
    for (const [name, value] of Object.entries({ ...globals, globalThis, process })) {
      this.paths.set(value, ['global', name]);
    }
    this.paths.set(process.env, ['global', 'process', 'env']);
    this.paths.set(((globals.Date ?? Date) as DateConstructor).now, ['global', 'Date', 'now']);
    this.add('global', globalValues);
  }

  add(id: string, load: () => unknown): void {
    this.arrivals.push(id);
    if (this.roots.has(id)) return;
    this.roots.set(id, load);
    this.unindexed.push(id);
  }

  pathOf(exported: unknown): Path | undefined {
    for (let id = this.unindexed.shift(); id !== undefined; id = this.unindexed.shift()) this.index(id);
    return this.paths.get(exported);
  }

  /** Keeps a module that a shell has loaded, for its later imports. */
  share(id: string, namespace: unknown): void {
    this.arrivals.push(id);
    this.modules.set(id, namespace);
  }

  /** Of a shared module, or of a package. */
  namespaceOf(id: string): unknown {
    return this.modules.get(id) ?? this.at([id]);
  }

  at([id, ...names]: Path): unknown {
    let value: unknown = id === 'global' ? globalThis : this.root(id)?.();
    for (const name of names) value = (value as Record<string, unknown> | undefined)?.[name];
    if (value !== undefined) return value;
    throw new PermanentError(`${names.join('.')} of ${id} is needed here; import that package at the top of the job`);
  }

  /** The key of a package's class whose instances are nothing but their fields. */
  keyOf(prototype: object): string {
    const known = this.classKeys.get(prototype);
    if (known) return known;
    const what = `an instance of ${className(prototype)}`;
    const path = prototype.constructor?.prototype === prototype ? this.pathOf(prototype.constructor) : undefined;
    if (!path || path[0] === 'global' || path[0].startsWith('node:')) {
      throw new CannotTravel(what, 'create it where it is used, or declare its class outside the task');
    }
    for (let type = prototype.constructor; type !== Function.prototype; type = Object.getPrototypeOf(type)) {
      if (PRIVATE_STATE.test(Function.prototype.toString.call(type))) throw privateFields(prototype);
    }
    this.classKeys.set(prototype, JSON.stringify(path));
    return JSON.stringify(path);
  }

  prototypeOf(key: string): object {
    return (this.at(JSON.parse(key)) as Callable).prototype as object;
  }

  /** An id is a path from the job's folder, and the job that saved a file may have been in another. */
  private root(id: string): (() => unknown) | undefined {
    const inPackage = (path: string): string => path.replace(/^.*node_modules\//, '');
    return this.roots.get(id) ?? [...this.roots].find(([other]) => inPackage(other) === inPackage(id))?.[1];
  }

  /** Breadth first, so that the shortest path wins. */
  private index(id: string): void {
    const queue: [unknown, Path][] = [[this.roots.get(id)?.(), [id]]];
    const visited = new Set<unknown>();
    for (const [value, path] of queue) {
      if ((Object(value) === value || typeof value === 'symbol') && !this.paths.has(value)) this.paths.set(value, path);
      const isData = Array.isArray(value) || ArrayBuffer.isView(value) || Object(value) !== value;
      if (isData || path.length > MAX_DEPTH || visited.has(value)) continue;
      visited.add(value);
      for (const [name, property] of Object.entries(Object.getOwnPropertyDescriptors(value))) {
        // A module's exports are getters. Deeper down, a getter may warn or throw.
        const member =
          path.length === 1 && property.enumerable ? (value as Record<string, unknown>)[name] : property.value;
        if (name !== 'prototype' || id === 'global') queue.push([member, [...path, name]]);
      }
    }
  }
}

export function privateFields(prototype: object): CannotTravel {
  return new CannotTravel(
    `an instance of ${className(prototype)} with #private members`,
    "use plain fields (TypeScript's `private` is fine), or create the instance inside the task",
  );
}
