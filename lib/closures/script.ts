import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { runInThisContext } from 'node:vm';
import { originalPositionFor, TraceMap } from '@jridgewell/trace-mapping';
import { type ErrorReport, show } from '../base/errors.ts';
import type { ClassTable } from '../codec/tags.ts';
import { HOOKS, type Script } from './bundle.ts';
import type { Captured } from './closure.ts';
import { PackageLoader } from './packages/loader.ts';

const SCRIPT_NAME = 'kindling-job';
const FRAME = new RegExp(`^\\s+at (?:(.*) \\()?(?:async )?${SCRIPT_NAME}:(\\d+):(\\d+)\\)?$`);
/** A frame that was mapped already: by the worker that ran a task, or when an action was called. */
const MAPPED_FRAME = /^\s+at .* \[\w+\]$/;
/** Enough frames to get past the engine's and those of `kindling/ml`. */
const CALL_SITE_DEPTH = 24;
/** A module that only loads one of Node's, or of a package that is not bundled. */
const STAND_IN = /^(host|external-\w+):/;
const LIBRARY = /[\\/]dist[\\/]ml\.js$/;

/** The job's code, as the driver has it. */
export interface DriverCode extends Pick<JobScript, 'run' | 'report' | 'callSite'> {
  /** Set for code that was not converted. Its tasks run in this thread. */
  readonly live?: {
    readonly classes: ClassTable;
    capture(value: unknown, role: () => string): Captured;
    /** True for a function that is not built in. */
    isOwn(f: unknown): boolean;
    /** Throws in a task, which may have come by one of the driver's objects. */
    requireDriver(): void;
  };
}

/** Runs a job's script, and traces positions in it back to the user's files. */
export class JobScript {
  private map: TraceMap | undefined;
  private readonly places = new Map<string, string | undefined>();

  constructor(private readonly script: Script) {}

  /**
   * Runs the top-level code and returns the default export. `globals` hide the real ones from the job and its
   * packages, and from nothing else in the process.
   */
  async run(hooks: { loaded(): void }, api: object, globals: Readonly<Record<string, unknown>> = {}): Promise<unknown> {
    const { code, folder } = this.script;
    const __filename = join(folder, 'job.js');
    const require = createRequire(__filename);
    let job: unknown;
    const scope = {
      ...globals,
      require,
      __filename,
      __dirname: folder,
      [HOOKS]: {
        ...hooks,
        require: (name: string): unknown => (name === 'kindling' ? api : require(name)),
        externals: new PackageLoader(this.script.externals),
        job: (exported: unknown): void => {
          job = exported;
        },
      },
    };
    const source = `(${Object.keys(scope)}) => async () => { 'use strict';\n${code}\n}`;
    await runInThisContext(source, { filename: SCRIPT_NAME, lineOffset: -1 })(...Object.values(scope))();
    hooks.loaded();
    return job;
  }

  /** The error with only the user's frames, at their places in the user's files. */
  report(error: unknown): ErrorReport {
    if (!(error instanceof Error)) {
      const message = typeof error === 'string' ? error : show(error);
      return { message, stack: message };
    }
    const frames = (error.stack ?? '').split('\n').flatMap((line) => {
      if (MAPPED_FRAME.test(line)) return [line];
      const place = this.placeOf(line);
      const name = FRAME.exec(line)?.[1];
      return place ? [name ? `    at ${name} (${place})` : `    at ${place}`] : [];
    });
    return { message: error.message, stack: [`${error.name}: ${error.message}`, ...frames].join('\n') };
  }

  /** The `file:line` in the user's code that led to this call. */
  callSite(): string {
    for (const frame of currentFrames()) {
      const place =
        frame.getFileName() === SCRIPT_NAME && this.placeAt(frame.getLineNumber() ?? 0, frame.getColumnNumber() ?? 0);
      if (place) return place.slice(0, place.lastIndexOf(':'));
    }
    return '';
  }

  private placeOf(frame: string): string | undefined {
    const match = FRAME.exec(frame);
    return match ? this.placeAt(Number(match[2]), Number(match[3])) : undefined;
  }

  private placeAt(line: number, column: number): string | undefined {
    const key = `${line}:${column}`;
    if (!this.places.has(key)) this.places.set(key, line < 1 ? undefined : this.trace(line, column));
    return this.places.get(key);
  }

  private trace(line: number, column: number): string | undefined {
    this.map ??= new TraceMap(this.script.sourceMap);
    const found = originalPositionFor(this.map, { line, column: column - 1 });
    if (found.source === null || STAND_IN.test(found.source) || LIBRARY.test(found.source)) return undefined;
    return `${resolve(this.script.folder, found.source)}:${found.line}:${found.column + 1}`;
  }
}

/** The stack, unformatted: every RDD method asks for it, and formatting is most of its cost. */
function currentFrames(): NodeJS.CallSite[] {
  const { prepareStackTrace, stackTraceLimit } = Error;
  Error.stackTraceLimit = CALL_SITE_DEPTH;
  Error.prepareStackTrace = (_, frames) => frames;
  try {
    return (new Error().stack as unknown as NodeJS.CallSite[] | undefined) ?? [];
  } finally {
    Error.prepareStackTrace = prepareStackTrace;
    Error.stackTraceLimit = stackTraceLimit;
  }
}

/** The frames of a task's report, marked so that they survive in the stack of the driver's error. */
export function taskFrames({ stack }: ErrorReport): string[] {
  return stack
    .split('\n')
    .filter((line) => /^ {4}at .*:\d+:\d+\)?$/.test(line))
    .map((line) => `${line} [task]`);
}
