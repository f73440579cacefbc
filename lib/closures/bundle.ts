/** What the bundler hands to the runtime: the job's code, and what it learned about the job's functions. */

/** The name by which converted code reaches the runtime. */
export const HOOKS = '__kindling';
/** The module of Kindling's own that is bundled like the job's. */
export const LIBRARY_ID = 'kindling/ml';
/** It goes with every job that mentions `queryEachSplit`, among the externals and under its own name. */
export const DUCKDB_PACKAGE = '@duckdb/node-api';

/** What a piece of code does, as far as its text shows. A bundle of format 1 has none. */
export interface Meaning {
  readonly digest: string;
  /** The environment variables that it reads by name. */
  readonly envNames: readonly string[];
}

/** An assignment to a variable that the function or class does not declare. */
export interface Assignment {
  readonly line: number;
  /** In a class, the method that it is in. A field's initializer counts as the constructor. */
  readonly method?: string;
}

/** A variable that a function or class uses and does not declare. */
export interface FreeVariable {
  readonly name: string;
  /** The line of its first use. */
  readonly line: number;
  readonly assignments: readonly Assignment[];
  /** The names after the dot, when every use is of the form `variable.name`. */
  readonly members?: readonly string[];
  /** Its place in the module's `bindings`, when it is declared at module level. */
  readonly binding?: number;
}

export function lostAssignment(place: string, name: string): string {
  return (
    `${place}: a task assigns to "${name}", but each task has its own copy and the change would be lost; ` +
    'use ctx.accumulator, or return the value. To load something once in each worker, use perWorker'
  );
}

/** The names of the properties, or the indices, that lead from a value to one inside it. */
export type Path = readonly string[];

/** One thing that a function may do with a part of an argument. */
export interface Flow {
  readonly from: Path;
  /**
   * - `tested`: it looks at the value's type, truth or identity alone.
   * - `converted`: it makes a primitive of the value, in a way that would neither change nor keep a `Date`.
   * - `read`: it may do anything with all that the value holds.
   * - A path: the value is there in the function's result.
   */
  readonly to: 'tested' | 'converted' | 'read' | Path;
}

/** All that a function may do with each of its first two arguments. One that it does not declare has no entry. */
export type Flows = readonly (readonly Flow[])[];

/** All that a function does with a string, when that is to split it at single characters. */
export interface Splitting {
  /** The source of the calls that come first, such as `.toLowerCase()`. */
  readonly calls: string;
  /** A regular expression for one character. */
  readonly separator: string;
  /** Separators that follow each other count as one. */
  readonly joinsRuns: boolean;
}

/** A function or class in the user's source. */
export interface Site {
  readonly name: string;
  readonly line: number;
  readonly variables: readonly FreeVariable[];
  /** Set when it cannot be rebuilt apart from its surroundings: what it uses that ties it there. */
  readonly tiedBy?: string;
  /** The key of a class that every worker makes for itself when it runs the module. */
  readonly className?: string;
  /** Absent where they cannot be told. */
  readonly flows?: Flows;
  readonly splitting?: Splitting;
  readonly meaning?: Meaning;
}

/** A module-level variable. */
export interface Binding {
  readonly name: string;
  readonly line: number;
  /** Imported from another of the user's modules. */
  readonly isImport: boolean;
  /** Imported from a file without variables, such as JSON. */
  readonly isData?: boolean;
  /** Made by `import * as`. */
  readonly isNamespace: boolean;
  /** The other bindings that its declaration mentions, or that share a top-level statement with it. */
  readonly uses: readonly number[];
  /** Of its declaration. */
  readonly meaning?: Meaning;
}

export interface ModuleFacts {
  /** As shown in messages. */
  readonly file: string;
  readonly sites: readonly Site[];
  readonly bindings: readonly Binding[];
}

/** The job as one script, for the driver or for workers. */
export interface Script {
  readonly code: string;
  readonly sourceMap: string;
  /** The folder that the source map's paths are relative to. It is empty for code that is in no file. */
  readonly folder: string;
  /** By module id. Workers need none. */
  readonly modules: Readonly<Record<string, ModuleFacts>>;
  /** Of what top-level code does besides declaring things, which every stage may depend on. */
  readonly setUp?: Meaning;
  /** By the id under which the job's modules import each. */
  readonly packages?: Readonly<Record<string, Meaning>>;
  /** The folders of the packages that are not bundled, by id. */
  readonly externals?: Readonly<Record<string, string>>;
}

export interface Bundle {
  readonly driver: Script;
  readonly worker: Script;
}
