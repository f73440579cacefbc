import { resolve } from 'node:path';
import { show } from '../../base/errors.ts';
import { type Call, isSameClosure } from '../../closures/closure.ts';
import { isS3Url } from '../../storage/storage.ts';
import type { Cells } from '../model/cells.ts';
import type { Model, Range, Shape } from '../model/model.ts';
import type { Aggregation, DriverAccess, Window } from '../model/model-handle.ts';
import { mergerOf, type PsFunc, type Reduction, type Transform } from '../model/operations.ts';
import type { Values } from '../model/values.ts';
import type { WriteBuffer } from '../model/write-buffer.ts';
import type { Operand } from '../shards/pieces.ts';
import { cellCount, holding, within } from '../shards/segments.ts';
import type { DriverParameters } from './driver-parameters.ts';
import type { ModelState } from './model-state.ts';
import type { UserFunction } from './versions.ts';

function stateOf({ access }: Window): ModelState {
  return (access as DriverModel).state;
}

function operandOf(window: Window): Operand {
  return stateOf(window).operand(window.offset);
}

/** A model in the driver. Each call is checked at once, and takes effect in its turn among the job's actions. */
export class DriverModel implements DriverAccess {
  readonly state: ModelState;
  readonly model: Model;
  private isDestroyed = false;

  constructor(
    private readonly parameters: DriverParameters,
    shape: Shape,
  ) {
    this.state = parameters.newState(shape);
    this.model = this.state.model;
  }

  inDriver(method: string): this {
    if (this.isDestroyed) throw new Error(`${method} was called on a model that was destroyed; make a new one`);
    return this;
  }

  buffer(): WriteBuffer {
    return this.inDriver('push, increment or set').parameters.bufferFor(this.state);
  }

  read(indices: Float64Array): Promise<Values> {
    const { versions } = this.parameters;
    return this.inTurn('pull', [], () =>
      versions.reader.gather(this.model, versions.pin(holding(this.state.segments, indices)), indices),
    );
  }

  readRange<R>(range: Range, copy: (cells: Cells) => R): Promise<R> {
    const { versions, host } = this.parameters;
    return this.inTurn('pull', [], async () => {
      const segments = within(this.state.segments, range);
      const bytes = this.model.isSparse ? 16 * cellCount(segments) : 8 * (range.end - range.start);
      if (bytes > host.settings.maxResultBytes) {
        throw new RangeError(
          `a pull of ${Math.ceil(bytes / 2 ** 20)} MB is more than the driver may hold; pull some indices, use save, or raise --max-result`,
        );
      }
      return copy(await versions.reader.range(this.model, versions.pin(segments), range));
    });
  }

  flush(): Promise<void> {
    return this.inTurn('flush', [], async () => {});
  }

  nextSeed(): number {
    return this.parameters.host.nextSeed();
  }

  /** A vector like one of this model's rows. */
  duplicate(): DriverModel {
    return new DriverModel(this.parameters, { ...this.model, isMatrix: false, size: this.model.cols });
  }

  transform(transform: Transform, target: Window, sources: readonly Window[], f?: unknown): Promise<void> {
    const { kind } = transform;
    const user = kind === 'map' || kind === 'mapWithIndex' || kind === 'zipMap' ? this.capture(kind, f) : undefined;
    return this.inTurn(kind, sources, (call) =>
      this.parameters.versions.transform(
        call,
        transform,
        this.state,
        target.offset,
        target.size,
        sources.map(operandOf),
        user?.(),
      ),
    );
  }

  reduce(reduction: Reduction, sources: readonly Window[], aggregation?: Aggregation): Promise<unknown> {
    const user = aggregation && this.capture(reduction, aggregation.seq, aggregation.zero);
    const merge = aggregation ? aggregation.comb : mergerOf(reduction);
    if (typeof merge !== 'function')
      throw new TypeError(`aggregate takes a zero and two functions, not ${show(merge)}`);
    return this.inTurn(reduction, sources, async (call) => {
      const parts = await this.parameters.versions.reduce(
        call,
        reduction,
        sources[0].size,
        sources.map(operandOf),
        user?.(),
      );
      if (parts.length === 0) throw new RangeError(`a sparse vector that stores no cells has no ${reduction}`);
      return parts.reduce((a, b) => merge(a, b));
    });
  }

  save(window: Window, path: string): Promise<void> {
    const { host, versions } = this.parameters;
    const file = this.locate(path);
    return this.inTurn('save', [], async () => {
      // A second Drive may be in this step after the first has moved on.
      versions.pin(this.state.segments);
      await host.journal.mark(`a model saved to ${path}`);
      this.parameters.savedFiles.add(file);
      await host.journal.effect(`saving a model to ${path}`, async () => {
        const { saveModel } = await import('../files/numpy-files.ts');
        await saveModel(versions.reader, operandOf(window), this.shapeOf(window), file, host.settings.maxResultBytes);
      });
    });
  }

  load(window: Window, path: string): Promise<void> {
    const { host, versions } = this.parameters;
    const file = this.locate(path);
    const shape = this.shapeOf(window);
    return this.inTurn('load', [], async (call) => {
      if (host.journal.wasMarked(`a model saved to ${path}`) && !this.parameters.savedFiles.has(file))
        await host.journal.halt(
          `the run cannot start over: it loads ${path}, which it has since replaced; start a new run`,
        );
      const source = await host.journal.step(`looking at ${path}`, () => host.scratch.storage.stat(file));
      const segments = await host.reusableStep(`loading a model from ${path}`, [source, shape], async () =>
        (await import('../files/numpy-files.ts')).loadModel(host.scratch, shape, file, host.settings.maxResultBytes),
      );
      if (window.row === undefined) return versions.adopt(this.state, segments);
      const loaded = { model: { ...this.model, ...shape }, offset: 0, segments };
      return versions.transform(call, { kind: 'copyFrom' }, this.state, window.offset, window.size, [loaded]);
    });
  }

  destroy(): Promise<void> {
    this.isDestroyed = true;
    return this.parameters.host.enqueue(() => this.state.destroy());
  }

  private shapeOf({ row, size }: Window): Shape {
    return row === undefined ? this.model : { ...this.model, isMatrix: false, size };
  }

  private locate(path: string): string {
    if (typeof path !== 'string' || path === '')
      throw new TypeError(`a model's file is named by a path, not ${show(path)}`);
    return isS3Url(path) ? path : resolve(this.parameters.host.settings.cwd, path);
  }

  /** A psFunc follows the rules of a task's function wherever it runs, so a model's size never changes a job's meaning. */
  private capture(method: string, f: unknown, zero?: unknown): () => UserFunction {
    const { host } = this.parameters;
    if (typeof f !== 'function') throw new TypeError(`${method} takes a function, not ${show(f)}`);
    const psFunc = { f, zero } as PsFunc;
    const captureNow = (): UserFunction['captured'] => host.capture(psFunc, `what was passed to ${method}`);
    const captured = captureNow();
    return () => ({
      captured,
      live: isSameClosure(captureNow(), captured) ? { ...psFunc, zero: host.codec.copy(zero) } : undefined,
    });
  }

  private inTurn<R>(name: string, others: readonly Window[], operation: (call: Call) => Promise<R>): Promise<R> {
    const { parameters } = this.inDriver(name);
    return parameters.host.action(name, async (call) => {
      for (const state of [this.state, ...others.map(stateOf)]) await parameters.settle(call, state);
      return operation(call);
    });
  }
}
