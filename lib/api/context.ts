import { inspect } from 'node:util';
import { show } from '../base/errors.ts';
import { sliceStart } from '../base/partitions.ts';
import { DRIVER_ONLY } from '../closures/closure.ts';
import type { Accumulator, Broadcast } from '../driver/public.ts';
import type { Scheduler } from '../driver/scheduler.ts';
import { DriverAccumulator, DriverBroadcast } from '../driver/shared-variables.ts';
import { batchLength } from '../shuffle/workspace.ts';
import type { ParameterStore } from './parameter-store.ts';
import { partitionCount } from './rdd/arguments.ts';
import { Derivation } from './rdd/derivation.ts';
import { contexts, RDD } from './rdd/rdd.ts';
import type { Item } from './rdd/records.ts';
import { Readers } from './readers.ts';
import { type FileContents, saveFile } from './save-file.ts';

/** What a job's function is given. It stays in the driver: a function passed to an RDD cannot use it. */
export class Context extends Readers {
  /** @internal */
  readonly [DRIVER_ONLY]: string = 'the context';
  /** What followed the job file on the command line. */
  readonly args: readonly string[];
  readonly runId: string;
  /** The number of partitions when none is given. */
  readonly defaultParallelism: number;
  readonly ps: ParameterStore;

  /** @internal */
  constructor(scheduler: Scheduler, ps: ParameterStore) {
    super(scheduler);
    const { runId, settings } = scheduler.session.ports.record;
    this.args = [...settings.args];
    this.runId = runId;
    this.defaultParallelism = settings.defaultParallelism;
    this.ps = ps;
    contexts.set(scheduler, this);
  }

  /** @internal */
  [inspect.custom](): string {
    return `Context of run ${this.runId}`;
  }

  /** An RDD of a copy of `items`. */
  parallelize<T extends Item>(items: Iterable<T>, partitions: number = this.defaultParallelism): RDD<T> {
    if (typeof items?.[Symbol.iterator] !== 'function')
      throw new TypeError(`parallelize takes an array or another iterable, not ${show(items)}`);
    const codec = this.scheduler.session.sendingCodec;
    const all = Array.from(items);
    const length = batchLength(all);
    const slices = Array.from({ length: partitionCount(partitions) }, (_, slice) => {
      const end = sliceStart(all.length, partitions, slice + 1);
      const frames: Uint8Array[] = [];
      for (let at = sliceStart(all.length, partitions, slice); at < end; at += length)
        frames.push(codec.encodeFrame(all.slice(at, Math.min(end, at + length))));
      return Buffer.concat(frames);
    });
    return new RDD(this.scheduler, new Derivation(this.scheduler, 'parallelize').node({ kind: 'values', slices }));
  }

  /** From `start` up to, and not including, `end`. With one argument, from 0 up to that. */
  range(start: number, end?: number, step = 1, partitions: number = this.defaultParallelism): RDD<number> {
    if (end === undefined) return this.range(0, start, step, partitions);
    const length = Math.max(0, Math.ceil((end - start) / step));
    if (![start, end, step].every(Number.isFinite) || step === 0 || !Number.isSafeInteger(length)) {
      throw new RangeError(`range takes finite numbers and a step other than 0, not ${show([start, end, step])}`);
    }
    return new RDD(
      this.scheduler,
      new Derivation(this.scheduler, 'range').node({
        kind: 'range',
        start,
        step,
        length,
        partitions: partitionCount(partitions),
      }),
    );
  }

  union<T>(rdds: readonly RDD<T>[]): RDD<T> {
    if (!Array.isArray(rdds)) throw new TypeError('ctx.union takes one array of RDDs: ctx.union([a, b])');
    const derivation = new Derivation(this.scheduler, 'union');
    return new RDD(this.scheduler, derivation.node({ kind: 'union' }, ...rdds.map((rdd) => derivation.input(rdd))));
  }

  /** Shares a copy of a large value: each worker fetches it once, and tasks must not change it. */
  broadcast<T>(value: T): Broadcast<T> {
    const { session } = this.scheduler;
    const captured = session.capture(value, 'the value passed to broadcast');
    // A worker keeps the value from task to task, and these handles belong to one task.
    if (captured.handles.some((handle) => !(handle instanceof DriverBroadcast))) {
      throw new TypeError('a broadcast cannot hold an accumulator or a model; use those directly in the task');
    }
    return new DriverBroadcast(session.nextHandleId(), value, captured);
  }

  /** `add` merges two values of the same kind, and is `+` by default. */
  accumulator(zero: number): Accumulator<number>;
  accumulator(zero: bigint): Accumulator<bigint>;
  accumulator<T>(zero: T, add: (total: T, value: T) => T): Accumulator<T>;
  accumulator<T>(zero: T, add?: (total: T, value: T) => T): Accumulator<T> {
    if (typeof add !== 'function' && (add !== undefined || (typeof zero !== 'number' && typeof zero !== 'bigint'))) {
      throw new TypeError(
        `an accumulator of ${show(zero)} needs a function that adds two values: ctx.accumulator(zero, (a, b) => …)`,
      );
    }
    const { session } = this.scheduler;
    return new DriverAccumulator(session.nextHandleId(), zero, add, session.codec);
  }

  /** Runs driver-side I/O and records its result, so that a replayed or resumed run sees the same value. */
  once<T>(f: () => T | Promise<T>): Promise<T> {
    return this.scheduler.session.once(f);
  }

  /** Writes one file from the driver, local or `s3://`, whole or not at all. It replaces any that is there. */
  saveFile(path: string, contents: FileContents): Promise<void> {
    return saveFile(this.scheduler.session, path, contents);
  }

  /** Adds a point to a curve in the progress display and the web page. */
  metric(name: string, value: number): void {
    if (typeof value !== 'number') throw new TypeError(`the metric ${show(name)} takes a number, not ${show(value)}`);
    this.scheduler.session.announce({ kind: 'metric', name: String(name), value });
  }
}
