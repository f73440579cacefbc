import { jobApi } from '../api/job-api.ts';
import type { ErrorReport } from '../base/errors.ts';
import type { Warn } from '../base/warnings.ts';
import type { Script } from '../closures/bundle.ts';
import type { Closure } from '../closures/closure.ts';
import type { PackageHolder } from '../closures/packages/loader.ts';
import { type CopyListener, Factories, type HandleReviver } from '../closures/revive/revive.ts';
import type { JobScript } from '../closures/script.ts';
import type { ClassTable } from '../codec/tags.ts';

/** The job's code, as a worker has it. */
export interface WorkerCode extends PackageHolder {
  readonly classes: ClassTable;
  /** Runs the top-level code. */
  load(): Promise<unknown>;
  /** Fetches what a script that a shell adds has need of, and gives the way to run it. */
  prepare?(script: Script): Promise<() => Promise<unknown>>;
  /** Runs the `import()` expressions that the driver has run. */
  import(labels: readonly string[]): Promise<void>;
  revive(closure: Pick<Closure, 'bytes'>, reviveHandle: HandleReviver, onCopy?: CopyListener): unknown;
  report(error: unknown): ErrorReport;
  /** For when the task's code has run, or thrown. */
  endTask?(warn: Warn): void;
}

/**
 * The workers' script of a bundle, which rebuilds each function from its factory. `install` fetches the packages of an
 * added script, where they are not at hand.
 */
export function bundledCode(script: JobScript, install?: (added: Script) => Promise<Script>): WorkerCode {
  const factories = new Factories();
  return {
    classes: factories.classes,
    load: () => script.run(factories.hooks, jobApi),
    prepare: async (added) => {
      const installed = (await install?.(added)) ?? added;
      return () => script.add(installed);
    },
    broughtPackage: (name) => script.broughtPackage(name),
    import: (labels) => factories.import(labels),
    revive: (...args) => factories.revive(...args),
    report: (error) => script.report(error),
  };
}
