import { types } from 'node:util';
import { PermanentError } from '../base/errors.ts';
import { lostAssignment } from '../closures/bundle.ts';
import { DRIVER_ONLY, HANDLE, type Handle } from '../closures/closure.ts';
import { MAKE } from '../closures/per-worker.ts';
import { isPlainObject } from '../closures/top-level.ts';
import { isPortableClass } from './classes.ts';
import { Contents } from './contents.ts';
import { type FunctionScope, scopeOf } from './scopes.ts';

/** How many functions and objects deep an accumulator or broadcast is looked for, in what is not the job's own data. */
const SEARCH_DEPTH = 3;

/**
 * A function with what its variables held when it was passed to an RDD. Tasks call the function itself, so that
 * coverage and breakpoints work, and their changes are undone. Only when the driver has changed those values since
 * do tasks get a copy of the function, which has the old ones.
 *
 * The job's own data is what the function reaches through functions of the same file. Imports, mocks and clients are
 * shared with the test, as a worker's own are among its tasks.
 */
export class FrozenFunction {
  readonly handles = new Set<Handle>();
  private readonly scopes = new Map<object, FunctionScope>();
  /** Each with the variable through which it was first reached. */
  private readonly objects = new Map<object, { readonly contents: Contents; readonly variable: string }>();
  /** To what depth each was searched. */
  private readonly searched = new Map<object, number>();
  private readonly script: string | undefined;

  /** `place` is the `file:line` where it was passed. */
  constructor(
    private readonly original: object,
    readonly place: string,
  ) {
    this.script = scopeOf(original)?.script;
    const queue: [value: unknown, variable: string][] = [[original, '']];
    for (const [value, variable] of queue) {
      if (!isObject(value) || this.scopes.has(value) || this.objects.has(value)) continue;
      const scope = this.ownScopeOf(value);
      if (scope) {
        this.scopes.set(value, scope);
        for (const [name, held] of scope.variables) {
          this.requireNotDriverOnly(name, held);
          queue.push([held, name]);
        }
      } else if (this.isOwnData(value)) {
        const contents = new Contents(value);
        this.objects.set(value, { contents, variable });
        for (const member of contents.values) if (isObject(member)) queue.push([member, variable]);
      } else this.search(value, SEARCH_DEPTH);
    }
  }

  /** Nothing that it uses has changed. */
  get isCurrent(): boolean {
    return this.reassigned().length === 0 && [...this.objects.values()].every(({ contents }) => contents.isCurrent);
  }

  /** After a task that called the original: restores its objects, and returns the variables that hold changed ones. */
  undoChanges(): string[] {
    const changed = [...this.objects.values()].filter(({ contents }) => !contents.isCurrent);
    for (const { contents } of changed) contents.restore();
    const assigned = this.reassigned().find(([name, { source }]) => source.assigned.includes(name));
    if (assigned) throw new PermanentError(lostAssignment(this.place, assigned[0]));
    return [...new Set(changed.map(({ variable }) => variable))];
  }

  /** The function made again from its source, with copies of the old values. */
  copy(): unknown {
    const copies = new Map<unknown, unknown>();
    const fills: (() => void)[] = [];
    const convert = (value: unknown): unknown => (copies.has(value) ? copies.get(value) : value);
    for (const [object, { contents }] of this.objects) {
      const blank = contents.blank();
      copies.set(object, blank);
      fills.push(() => contents.fill(blank, convert));
    }
    for (const [f, { source, variables }] of this.scopes) {
      if (source.usesOuterThis) {
        throw new PermanentError(
          `${this.place}: a value that the function uses has changed since it was passed, and withContext cannot ` +
            'give the old one to a function that uses "this"; copy what it needs of "this" into a constant',
        );
      }
      const names = [...variables.keys()].join();
      const body = `'use strict'; ${names && `let ${names};`} return [${source.expression}, (...all) => [${names}] = all];`;
      const [built, assign] = new Function(body)();
      copies.set(f, Object.assign(built, f));
      fills.push(() => assign(...Array.from(variables.values(), convert)));
    }
    for (const fill of fills) fill();
    return convert(this.original);
  }

  private reassigned(): [name: string, scope: FunctionScope][] {
    return [...this.scopes].flatMap(([f, scope]) => {
      const now = scope.variables.size > 0 ? scopeOf(f)?.variables : undefined;
      const changed = [...scope.variables].filter(([name, value]) => !Object.is(value, now?.get(name)));
      return changed.map(([name]): [string, FunctionScope] => [name, scope]);
    });
  }

  private ownScopeOf(value: object): FunctionScope | undefined {
    const scope = typeof value === 'function' && !isOpaque(value) && !(MAKE in value) ? scopeOf(value) : undefined;
    return scope?.script === this.script ? scope : undefined;
  }

  private isOwnData(value: object): boolean {
    if (typeof value === 'function' || isOpaque(value) || HANDLE in value) return false;
    if (isCollection(value)) return true;
    if (!isPlainObject(value)) return holdsOnlyData(value);
    return new Contents(value).values.every((member) => typeof member !== 'function' || this.ownScopeOf(member));
  }

  private requireNotDriverOnly(name: string, value: unknown): void {
    if (!isObject(value) || types.isProxy(value) || !(DRIVER_ONLY in value)) return;
    throw new Error(
      `${this.place}: a task uses "${name}", which is ${value[DRIVER_ONLY]} and cannot travel; ` +
        'only the driver can use it, so collect or broadcast the data, or use a join',
    );
  }

  private search(value: unknown, depth: number): void {
    if (!isObject(value) || isOpaque(value) || (this.searched.get(value) ?? -1) >= depth) return;
    this.searched.set(value, depth);
    if (HANDLE in value) this.handles.add(value as Handle);
    else if (MAKE in value) this.search(value[MAKE], depth);
    else if (depth > 0) {
      const members = typeof value === 'function' ? scopeOf(value)?.variables.values() : new Contents(value).values;
      for (const member of members ?? []) this.search(member, depth - 1);
    }
  }
}

function isObject(value: unknown): value is object {
  return Object(value) === value;
}

/** What is never looked into: proxies, modules, mocks, the process, and what must stay in the driver. */
function isOpaque(value: object): boolean {
  if (types.isProxy(value) || value === globalThis || value === process || value === process.env) return true;
  if (typeof value === 'function') return 'mock' in value;
  return DRIVER_ONLY in value || Reflect.get(value, Symbol.toStringTag) === 'Module';
}

function isCollection(value: object): boolean {
  return ArrayBuffer.isView(value) || [Array, Map, Set, Date].some((type) => value instanceof type);
}

/** Tells an instance that is a value from one that is a client, whose state must be left alone. */
function holdsOnlyData(instance: object): boolean {
  const reached = new Set([instance]);
  for (const value of reached) {
    if (typeof value === 'function' || isOpaque(value) || 'emit' in value) return false;
    if (HANDLE in value) continue;
    if (!isCollection(value) && !isPlainObject(value) && !isPortableClass(Object.getPrototypeOf(value))) return false;
    for (const member of new Contents(value).values) if (isObject(member)) reached.add(member);
  }
  return true;
}
