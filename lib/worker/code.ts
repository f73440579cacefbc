import { jobApi } from '../api/job-api.ts';
import type { ErrorReport } from '../base/errors.ts';
import type { Closure } from '../closures/closure.ts';
import { type CopyListener, Factories, type HandleReviver } from '../closures/revive/revive.ts';
import type { JobScript } from '../closures/script.ts';
import type { ClassTable } from '../codec/tags.ts';

/** The job's code, as a worker has it. */
export interface WorkerCode {
  readonly classes: ClassTable;
  /** Runs the top-level code. */
  load(): Promise<unknown>;
  /** Runs the `import()` expressions that the driver has run. */
  import(labels: readonly string[]): Promise<void>;
  revive(closure: Pick<Closure, 'bytes'>, reviveHandle: HandleReviver, onCopy?: CopyListener): unknown;
  report(error: unknown): ErrorReport;
}

/** The workers' script of a bundle, which rebuilds each function from its factory. */
export function bundledCode(script: JobScript): WorkerCode {
  const factories = new Factories();
  return {
    classes: factories.classes,
    load: () => script.run(factories.hooks, jobApi),
    import: (labels) => factories.import(labels),
    revive: (...args) => factories.revive(...args),
    report: (error) => script.report(error),
  };
}
