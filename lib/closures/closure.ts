import type { Flows, Meaning, Splitting } from './bundle.ts';

/** A value, usually a function, frozen with everything it uses so that a worker can rebuild it. */
export interface Closure {
  /** Names the function's source. Closures that share it share their compiled loops. */
  readonly code: string;
  readonly bytes: Uint8Array;
  readonly splitting?: Splitting;
}

/** A closure as the driver holds it. Its meaning is that of its code and values, wherever in the job they stand. */
export interface Captured extends Closure, Meaning {
  readonly handles: readonly Handle[];
  /** For a function of the job's own. */
  readonly flows?: Flows;
}

/** Where and with what the job called an action. It is taken at the call, since the action runs later. */
export interface Call {
  readonly name: string;
  readonly site: string;
  readonly classes: Captured | undefined;
  readonly imports: readonly string[];
  /** The digests of the packages whose classes its records may be of. */
  readonly packages: readonly string[];
  /** What takes effect as the action settles. */
  readonly onSettle: (() => void)[];
}

/** Whether both have the same code and captured values, or both are absent. */
export function isSameClosure(a: Closure | undefined, b: Closure | undefined): boolean {
  return a && b ? Buffer.compare(a.bytes, b.bytes) === 0 : a === b;
}

export const HANDLE: unique symbol = Symbol('handle');

export type HandleKind = 'accumulator' | 'broadcast' | 'parameters';

/** A driver object that stands for shared state. A task gets its own counterpart, built from `state`. */
export interface Handle {
  [HANDLE](): HandleFacts;
}

export interface HandleFacts {
  readonly kind: HandleKind;
  readonly id: number;
  readonly state?: unknown;
  /** What a task finds under the id, where that is fixed. */
  readonly contents?: Meaning;
}

/** An object that must stay in the driver has this property, which says what it is: "an RDD". */
export const DRIVER_ONLY: unique symbol = Symbol('driver only');

/** What follows `Tag.Extension` in a closure's bytes. */
export enum Link {
  Function,
  ModuleClass,
  LocalClass,
  Method,
  Export,
  /** What the worker's own top-level code made, with the driver's values for the fields of an instance. */
  Own,
  Handle,
  /** An object with accessors, symbol keys or properties that are not enumerable. */
  Described,
  /** A function from `perWorker` that the driver made after top-level code had run. */
  PerWorker,
}

/** After the value itself, a closure's bytes hold a list of these. */
export enum Patch {
  End,
  /** The free variables and properties of a function or class. */
  Scope,
  /** A module-level variable for the worker's own copy of a module. */
  Binding,
  /** A class that the stage's records may be instances of. */
  Class,
  /** An entry of a module-level `WeakMap` or `WeakSet`, for a key that the task gets a copy of. */
  WeakEntry,
}

/** What precedes the value of a variable or field. */
export enum Slot {
  Value,
  /** It could not travel, and using it throws the message that follows. */
  Refused,
  /** A task's copy of an object. Its variable's name and place come first, for a warning if the task changes it. */
  Copy,
}

export type Reader = (at: number) => unknown;
export type Writer = (at: number, value: unknown) => void;

/** Reaches `#private` fields, by their place in the class. */
export interface PrivateAccess {
  read(of: object): unknown[];
  writer(of: object): Writer;
}

export interface Privates {
  readonly statics: PrivateAccess | undefined;
  readonly fields: PrivateAccess | undefined;
}

/** Any function or class. */
export type Callable = object & { readonly name: string; readonly prototype?: object };
