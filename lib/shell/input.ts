import type { Bundle } from '../closures/bundle.ts';

/** What passes from the user's command to a shell's driver. It is plain JSON. */

/** The name by which a compiled line reaches its `LineHooks`. */
export const LINE_HOOKS = '__shell';

export interface CompiledLine {
  /** Its script exports an object, whose properties become variables. */
  readonly imports?: Bundle;
  /** The driver's script exports the line as a function. The workers' is empty unless the line has functions. */
  readonly bundle: Bundle;
  /** The names that it uses and does not declare. */
  readonly mentions: readonly string[];
}

export interface ShellInput {
  /** From 1. */
  readonly number: number;
  /** Without it, the shell ends. */
  readonly line?: CompiledLine;
}

/** Where a backend leaves a shell's inputs. */
export interface Inbox {
  /** Resolves to nothing after the driver has been suspended, since the journal may have moved on meanwhile. */
  take(number: number): Promise<ShellInput | undefined>;
  isInterrupted(number: number): boolean;
}
