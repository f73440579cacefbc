import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import type { Context } from '../api/context.ts';
import { JobRunner } from '../api/job-runner.ts';
import { newRecord } from '../backends/backend.ts';
import { sizeRun } from '../backends/local/backend.ts';
import { InlineSequencer } from '../backends/local/inline-sequencer.ts';
import { LocalTable } from '../backends/local/local-table.ts';
import { RunFolder } from '../backends/local/run-folder.ts';
import { show, UsageError } from '../base/errors.ts';
import { systemRandom } from '../base/random.ts';
import type { JournalStore } from '../driver/ports.ts';
import { type RunOptions, toRunRequest } from '../run-options.ts';
import type { RunEvent } from '../runs/events.ts';
import { scopedHandlers } from '../runs/globals.ts';
import type { RunRecord } from '../runs/record.ts';
import { Meter } from '../runs/usage.ts';
import { LiveCode } from './live-code.ts';

export interface ContextOptions extends Pick<RunOptions, 'args' | 'attempts' | 'memory' | 'maxResult' | 'env'> {
  /** `ctx.defaultParallelism`. Tasks still run one at a time. @default 2 */
  readonly parallelism?: number;
  /** Fixes `Math.random` and unseeded samples. @default 0 */
  readonly seed?: number;
  /** A folder that keeps named models from one call to the next. Without it, each call starts with none. */
  readonly home?: string;
  /** Takes each warning, in place of `console.warn`. */
  readonly onWarning?: (text: string) => void;
}

const OPTIONS = ['args', 'parallelism', 'seed', 'attempts', 'memory', 'maxResult', 'env', 'home', 'onWarning'];

/**
 * Runs `job` and its tasks in the calling thread, on the engine that `run-job` uses. It resolves to what `job` returns,
 * and rejects with what it throws.
 */
export async function withContext<T>(job: (ctx: Context) => T | Promise<T>, options: ContextOptions = {}): Promise<T> {
  if (typeof job !== 'function')
    throw new UsageError(`withContext takes a job's function, not ${show(job)}; write withContext(async (ctx) => …)`);
  const record = recordFor(options);
  const temporary = mkdtempSync(join(tmpdir(), 'kindling-'));
  const folder = new RunFolder(temporary, record.runId);
  const code = new LiveCode(job);
  const sequencer = new InlineSequencer(folder, record, code);
  const meter = new Meter();
  const warnings: string[] = [];
  const observe = (event: RunEvent): void => {
    if (event.kind === 'warning') warnings.push(event.text);
    else if (event.kind === 'log') console[event.stream === 'stdout' ? 'log' : 'error'](event.text);
  };
  const restoreRandom = seedRandom();
  try {
    folder.create();
    const ending = await new JobRunner({
      record,
      script: { code: '', sourceMap: '', folder: process.cwd(), modules: {} },
      code,
      scratch: folder.openScratch(meter),
      journal: journalInMemory(),
      table: new LocalTable(meter),
      registry: { folder: resolve(options.home ?? temporary, 'models'), isRunning: async () => true },
      sequencer,
      meter,
      observe,
    }).runScoped();
    if (ending.status === 'succeeded') return code.result as T;
    throw code.failure ? code.failure.error : new Error(ending.error.message);
  } finally {
    code.close();
    sequencer.close();
    restoreRandom();
    rmSync(temporary, { recursive: true, force: true, maxRetries: 3 });
    // Not as they come: a listener that throws is to fail the test, and not a stage.
    for (const text of warnings) options.onWarning ? options.onWarning(text) : console.warn(`warning: ${text}`);
  }
}

function recordFor(options: ContextOptions): RunRecord {
  const unknown = Object.keys(options).find((name) => !OPTIONS.includes(name));
  if (unknown) throw new UsageError(`withContext has no option "${unknown}"; choose from: ${OPTIONS.join(', ')}`);
  const { seed = 0, parallelism = 2 } = options;
  const request = toRunRequest('withContext', { ...options, seed, parallelism });
  return newRecord('local', request, { ...sizeRun(request), parallelism: 1 }, Date.now());
}

function journalInMemory(): JournalStore {
  const states: Uint8Array[] = [];
  return {
    async *read(from: number): AsyncGenerator<Uint8Array> {
      yield* states.slice(from);
    },
    last: async () => states.at(-1),
    append: async (_, { state }) => states.push(state) > 0,
    flush: async () => {},
  };
}

const scopedRandom = (): number => scopedHandlers.getStore()?.random() ?? systemRandom();
let openContexts = 0;

/** Seeds `Math.random` for the job's code alone, unless the test has replaced it. Returns the way to undo that. */
function seedRandom(): () => void {
  openContexts++;
  if (Math.random === systemRandom) Math.random = scopedRandom;
  return () => {
    if (--openContexts === 0 && Math.random === scopedRandom) Math.random = systemRandom;
  };
}
