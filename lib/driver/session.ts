import { AsyncLocalStorage } from 'node:async_hooks';
import { basename } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { show, UsageError } from '../base/errors.ts';
import { type Random, seededRandom } from '../base/random.ts';
import { capture, captureClasses } from '../closures/capture/capture.ts';
import { Tags } from '../closures/capture/tags.ts';
import type { Call, Captured } from '../closures/closure.ts';
import { type DriverCode, JobScript } from '../closures/script.ts';
import { Codec } from '../codec/codec.ts';
import type { RunEventBody } from '../runs/events.ts';
import type { RunSettings } from '../runs/record.ts';
import type { Blob, Scratch } from '../storage/scratch.ts';
import { isEngineFault } from '../storage/scratch.ts';
import { Interruptible } from './interruption.ts';
import { recordedClock } from './journal/clock.ts';
import { Journal } from './journal/journal.ts';
import type { DriverPorts } from './ports.ts';
import { Reuse } from './reuse.ts';

const CALL = Symbol('call');
const outsideReplay = new AsyncLocalStorage<true>();

/** True inside `ctx.once`, where the job has the real clock and real randomness. */
export function isOutsideReplay(): boolean {
  return outsideReplay.getStore() === true;
}

/** One pass through a job's function: what the context, its RDDs and its models share. */
export class Session {
  readonly settings: RunSettings;
  readonly scratch: Scratch;
  readonly journal: Journal;
  readonly reuse: Reuse;
  readonly script: DriverCode;
  readonly globals: Readonly<Record<string, unknown>>;
  readonly tags: Tags;
  readonly codec: Codec;
  /** For records on their way to tasks: it notes their classes. A replay must encode the same ones. */
  readonly sendingCodec: Codec;
  /** The job's `Math.random`. */
  readonly random: Random;
  /** The scripts that workers must run after the job's own. */
  readonly additions: Blob[] = [];
  /** The shell's line that is running. */
  line: Interruptible | undefined;
  private readonly seeds: Random;
  private readonly warned = new Set<string>();
  private lastId = 0;
  private readonly garbage: string[] = [];
  private isHalted = false;
  private queue: Promise<unknown> = Promise.resolve();

  constructor(
    readonly ports: DriverPorts,
    private readonly abort: (error: unknown) => Promise<never>,
  ) {
    this.settings = ports.record.settings;
    this.scratch = ports.scratch;
    this.journal = new Journal(ports, abort);
    this.reuse = new Reuse(ports, this.journal);
    this.script = ports.code ?? new JobScript(ports.script);
    this.globals = recordedClock(ports.record.startedAtMs, (read) =>
      isOutsideReplay() ? read() : this.journal.readClock(read),
    );
    this.tags = new Tags(ports.script, this.globals, isOutsideReplay, () => this.nextHandleId());
    const classes = this.script.live?.classes ?? this.tags.classes;
    this.codec = new Codec(classes);
    this.sendingCodec = new Codec({
      keyOf: (prototype) => {
        this.tags.noteSent(prototype.constructor);
        return classes.keyOf(prototype);
      },
      prototypeOf: (key) => classes.prototypeOf(key),
    });
    this.random = seededRandom(this.settings.seed);
    this.seeds = seededRandom(this.settings.seed, -1);
  }

  /** Numbers RDDs, models and shared variables in the order that the job makes them. */
  nextId(): number {
    return ++this.lastId;
  }

  /** An id for a model or shared variable. Warm workers and the table may still hold those of an earlier pass. */
  nextHandleId(): number {
    return this.journal.pass * 2 ** 32 + this.nextId();
  }

  /** Scratch objects that no later step needs. They go when the steps that made them useless are committed. */
  discard(keys: readonly string[]): void {
    for (const key of keys) this.garbage.push(key);
  }

  /** Call it after a commit. An earlier driver has deleted what a replay discards. */
  async collectGarbage(isLive: boolean): Promise<void> {
    const keys = this.garbage.splice(0);
    // Whatever stays goes with the rest of the run's scratch data.
    if (isLive && keys.length > 0) await this.scratch.delete(keys).catch(() => {});
  }

  /** A seed for an operator that was given none. */
  nextSeed(): number {
    return Math.floor(this.seeds() * 2 ** 53);
  }

  /** An event that the job's own code caused. */
  announce(event: RunEventBody): void {
    if (isOutsideReplay()) this.journal.report(event);
    else this.journal.emit(event);
  }

  /** `role` names the value in an error. */
  capture(value: unknown, role: string): Captured {
    const named = (): string => `${this.script.callSite()}: ${role}`;
    const captured = this.script.live?.capture(value, named) ?? capture(value, named, this.tags);
    // Under a debugger no field of a row is left out, and every callback is really called.
    return this.ports.code ? { ...captured, flows: undefined, splitting: undefined } : captured;
  }

  captureFunction(f: unknown, method: string): Captured {
    if (typeof f !== 'function')
      throw new TypeError(`${method} takes a function, and was given ${f === null ? f : typeof f}`);
    return this.capture(f, `the function passed to ${method}`);
  }

  /** Runs `operation` after every earlier one has settled. Only operations may use the journal's steps. */
  enqueue<T>(operation: () => T | Promise<T>): Promise<T> {
    this.script.live?.requireDriver();
    if (isOutsideReplay())
      throw new Error('an action or parameter call cannot run inside ctx.once; call it before or after');
    const isDropped = Interruptible.current()?.admit();
    return new Promise((resolve, reject) => {
      const run = async (): Promise<void> => {
        if (this.isHalted) await new Promise<never>(() => {});
        if (!isDropped?.()) resolve(await operation());
      };
      // The job's own reactions run before the next operation starts, so that a replay interleaves them the same way.
      this.queue = this.queue
        .then(run)
        .catch((error: unknown) => (isEngineFault(error) ? this.abort(error) : reject(error)))
        .then(() => setImmediate());
    });
  }

  /** A token that changes whenever an operation is enqueued. */
  get lastOperation(): unknown {
    return this.queue;
  }

  /** An operation that may run stages. */
  action<T>(name: string, operation: (call: Call) => Promise<T>): Promise<T> {
    const [classes, imports] = [captureClasses(this.tags), [...this.tags.imports]];
    const call: Call = {
      name,
      site: this.script.callSite(),
      classes,
      imports,
      packages: this.tags.packagesOfRecords,
      onSettle: [],
    };
    const promise = this.enqueue(async () => {
      try {
        return await operation(call);
      } catch (error) {
        if (error instanceof Error && !(error instanceof UsageError) && call.site)
          error.stack += `\n    at ${call.site} [${name}]`;
        throw error;
      } finally {
        for (const apply of call.onSettle) apply();
      }
    });
    Reflect.defineProperty(promise, CALL, { value: call });
    return promise;
  }

  /** The action and line that gave this promise, if one did. */
  siteOf(promise: Promise<unknown>): string | undefined {
    const call: Call | undefined = Reflect.get(promise, CALL);
    return call && `${call.name} at ${basename(call.site)}`;
  }

  /** Warns once for each text. */
  warn(text: string): void {
    if (!this.warned.has(text)) this.announce({ kind: 'warning', text });
    this.warned.add(text);
  }

  once<T>(f: () => T | Promise<T>): Promise<T> {
    if (typeof f !== 'function')
      throw new TypeError(`ctx.once takes a function, not ${show(f)}; write ctx.once(() => …)`);
    const site = this.script.callSite();
    return this.enqueue(async () => {
      const perform = async (): Promise<Uint8Array> => {
        const work = outsideReplay.run(true, f);
        return this.codec.encode(await (this.line?.unlessInterrupted(work) ?? work));
      };
      const bytes = await this.journal.step(`ctx.once at ${site}`, perform, { isKept: true });
      await this.journal.flush();
      return this.codec.decode<T>(bytes);
    });
  }

  /** No further operation starts. */
  halt(): void {
    this.isHalted = true;
  }

  /** Resolves when no operation is left, including those that earlier ones led to. */
  async idle(): Promise<void> {
    for (let last: unknown; last !== this.queue; await last) last = this.queue;
  }
}
