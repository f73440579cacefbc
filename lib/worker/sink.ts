import type { Splitting } from '../closures/bundle.ts';
import type { WordDictionary } from '../keys/word-dictionary.ts';
import type { RecordOperator } from '../plan/stage.ts';
import type { Consumer } from '../shuffle/workspace.ts';

/** What a stage's loop is generated from. */

export type Fn = (...args: unknown[]) => unknown;

/** A callback, with a name for its source that keeps unrelated callbacks out of each other's loops. */
export interface NamedFn {
  readonly code: string;
  readonly call: Fn;
  readonly splitting?: Splitting;
}

export type Scope = Readonly<Record<string, unknown>>;

/** What the loop does with each record that comes through, which it holds in `x`. */
export interface End {
  /** The names that the statements may use. */
  readonly scope: Scope;
  readonly each: string;
  /** Statements that run before and after each batch. */
  readonly before?: string;
  readonly after?: string;
  /** Takes whole batches when there is no operator to run. */
  readonly batches?: Consumer;
  /** The end to use in its place when the loop's input is words. */
  readonly afterSplitting?: () => CodedEnd;
}

/** Its statements may use the loop's input: the word `records[i]`, and its code `firsts[i]`. */
export interface CodedEnd extends End {
  readonly dictionary: WordDictionary;
}

/** Where records go: through operators, first to last, and then to an end. */
export interface Sink {
  readonly steps: readonly { readonly operator: RecordOperator; readonly f: NamedFn }[];
  readonly end: End;
}

export const REQUIRE_PAIR = 'if (!Array.isArray(x) || x.length !== 2) requirePair(x);';
