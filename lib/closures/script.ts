import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { runInThisContext } from 'node:vm';
import { originalPositionFor, TraceMap } from '@jridgewell/trace-mapping';
import { type ErrorReport, show } from '../base/errors.ts';
import type { ClassTable } from '../codec/tags.ts';
import { HOOKS, type Script } from './bundle.ts';
import type { Captured } from './closure.ts';
import { type PackageHolder, PackageLoader } from './packages/loader.ts';

export const SCRIPT_NAME = 'kindling-job';
/** A script that was compiled for a debugger shows in a stack as a file. */
const DEBUGGED = new RegExp(`file:\\S*/${SCRIPT_NAME}\\.[\\w-]+\\.js`);
const FRAME = new RegExp(`^\\s+at (?:(.*) \\()?(?:async )?(${SCRIPT_NAME}[-\\d]*):(\\d+):(\\d+)\\)?$`);
/** A frame that was mapped already: by the worker that ran a task, or when an action was called. */
const MAPPED_FRAME = /^\s+at .* \[\w+\]$/;
/** Enough frames to get past the engine's and those of `kindling/ml`. */
const CALL_SITE_DEPTH = 28;
/** A module that only loads one of Node's, or of a package that is not bundled. */
const STAND_IN = /^(host|external-\w+):/;
const LIBRARY = /[\\/]dist[\\/]ml\.js$/;

/** The job's code, as the driver has it. */
export interface DriverCode extends Pick<JobScript, 'run' | 'report' | 'callSite'>, PackageHolder {
  /** Set for code that was not converted. Its tasks run in this thread. */
  readonly live?: {
    readonly classes: ClassTable;
    capture(value: unknown, role: () => string): Captured;
    /** Takes each model as it is made, since any task may turn out to use it. */
    share(access: object): void;
    /** True for a function that is not built in. */
    isOwn(f: unknown): boolean;
    /** Throws in a task, which may have come by one of the driver's objects. */
    requireDriver(): void;
  };
}

/** Takes the variables that the script is given, and returns its top-level code. */
export type CompiledScript = (scope: object) => () => Promise<void>;

interface LoadingHooks {
  loading(): void;
  loaded(): void;
}

/** Runs a job's script, and any that a shell adds to it, and traces positions in them back to the user's files. */
export class JobScript {
  /** By their names in a stack. */
  private readonly scripts = new Map<string, { readonly script: Script; map?: TraceMap }>();
  private host!: { readonly hooks: LoadingHooks; readonly api: object; readonly globals: object };
  private readonly places = new Map<string, string | undefined>();

  constructor(
    private readonly script: Script,
    private readonly compiled?: CompiledScript,
  ) {}

  /**
   * Runs the top-level code and returns the default export. `globals` hide the real ones from the job and its
   * packages, and from nothing else in the process.
   */
  run(hooks: LoadingHooks, api: object, globals: Readonly<Record<string, unknown>> = {}): Promise<unknown> {
    this.host = { hooks, api, globals };
    return this.add(this.script);
  }

  /** Runs a further script in the same way. The properties of `variables` are variables to it. */
  async add(script: Script, variables?: object): Promise<unknown> {
    const { hooks, api, globals } = this.host;
    const { code } = script;
    const filename = this.scripts.size === 0 ? SCRIPT_NAME : `${SCRIPT_NAME}-${this.scripts.size}`;
    this.scripts.set(filename, { script });
    const __filename = join(this.script.folder, 'job.js');
    const require = createRequire(__filename);
    let job: unknown;
    const scope = {
      ...globals,
      require,
      __filename,
      __dirname: this.script.folder,
      [HOOKS]: {
        ...hooks,
        require: (name: string): unknown => (name === 'kindling' ? api : require(name)),
        externals: new PackageLoader(script.externals),
        job: (exported: unknown): void => {
          job = exported;
        },
      },
    };
    const opening = `(${Object.keys(scope)}, __variables) => { ${variables ? 'with (__variables) ' : ''}return`;
    const source = `${opening} async () => { 'use strict';\n${code}\n}; }`;
    hooks.loading();
    try {
      if (this.compiled) await this.compiled(scope)();
      else await runInThisContext(source, { filename, lineOffset: -1 })(...Object.values(scope), variables)();
    } finally {
      hooks.loaded();
    }
    return job;
  }

  broughtPackage(name: string): string | undefined {
    return Array.from(this.scripts.values(), ({ script }) => script.externals?.[name]).findLast(Boolean);
  }

  /** The error with only the user's frames, at their places in the user's files. */
  report(error: unknown): ErrorReport {
    if (!(error instanceof Error)) {
      const message = typeof error === 'string' ? error : show(error);
      return { message, stack: message };
    }
    const frames = (error.stack ?? '').split('\n').flatMap((frame) => {
      const line = frame.replace(DEBUGGED, SCRIPT_NAME);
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
      const name = frame.getFileName() ?? '';
      const place =
        this.scripts.has(name) && this.placeAt(name, frame.getLineNumber() ?? 0, frame.getColumnNumber() ?? 0);
      if (place) return place.slice(0, place.lastIndexOf(':'));
    }
    return '';
  }

  private placeOf(frame: string): string | undefined {
    const match = FRAME.exec(frame);
    return match ? this.placeAt(match[2], Number(match[3]), Number(match[4])) : undefined;
  }

  private placeAt(name: string, line: number, column: number): string | undefined {
    const key = `${name}:${line}:${column}`;
    if (!this.places.has(key)) this.places.set(key, line < 1 ? undefined : this.trace(name, line, column));
    return this.places.get(key);
  }

  private trace(name: string, line: number, column: number): string | undefined {
    const known = this.scripts.get(name);
    if (!known) return undefined;
    const { sourceMap, folder } = known.script;
    known.map ??= new TraceMap(sourceMap);
    const found = originalPositionFor(known.map, { line, column: column - 1 });
    if (found.source === null || STAND_IN.test(found.source) || LIBRARY.test(found.source)) return undefined;
    return `${folder ? resolve(folder, found.source) : found.source}:${found.line}:${found.column + 1}`;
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
