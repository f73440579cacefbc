import { resolve } from 'node:path';
import { show } from '../../base/errors.ts';
import { type Call, isSameClosure } from '../../closures/closure.ts';
import { isS3Url } from '../../storage/storage.ts';
import type { Cells } from '../model/cells.ts';
import { type Model, type Range, rowShape, type Shape } from '../model/model.ts';
import type { Aggregation, DriverAccess, Window } from '../model/model-handle.ts';
import { isInitializer, mergerOf, type PsFunc, type Reduction, type Transform } from '../model/operations.ts';
import { bytesPerCell, type Values } from '../model/values.ts';
import type { WriteBuffer } from '../model/write-buffer.ts';
import { readOperands } from '../shards/piece-work.ts';
import { cellsToRead, type Operand, partsOf } from '../shards/pieces.ts';
import { overlapping } from '../shards/segments.ts';
import { EMPTY, isHeld, segmentsOf, withLayer } from '../shards/version.ts';
import { gather, placesBySegment, readRange } from '../shards/version-reading.ts';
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
    parameters.adopt(this);
  }

  inDriver(method: string): this {
    if (this.isDestroyed) throw new Error(`${method} was called on a model that was destroyed; make a new one`);
    return this;
  }

  buffer(_count: number, byKey: boolean): WriteBuffer {
    return this.inDriver('push, increment or set').parameters.bufferFor(this.state, byKey);
  }

  read(indices: Float64Array, length: number): Promise<Values> {
    const { versions } = this.parameters;
    return this.inTurn('pull', [], () => {
      const { version } = this.state;
      if (!isHeld(version)) for (const layer of version.layers) versions.pin(placesBySegment(layer, indices).keys());
      return gather(versions.reader, this.model, version, indices, length);
    });
  }

  readRange<R>(range: Range, copy: (cells: Cells) => R): Promise<R> {
    const { versions, host } = this.parameters;
    const { model } = this;
    return this.inTurn('pull', [], async () => {
      const { version } = this.state;
      const cells = cellsToRead(this.state.operand(range.start), range.end - range.start);
      const bytes = cells * (bytesPerCell(model.type) + (model.isSparse ? 8 : 0));
      if (bytes > host.settings.maxResultBytes) {
        throw new RangeError(
          `a pull of ${Math.ceil(bytes / 2 ** 20)} MB is more than the driver may hold; pull some indices, use save, or raise --max-result`,
        );
      }
      versions.pin(overlapping(segmentsOf(version), range));
      return copy(await readRange(versions.reader, model, version, range));
    });
  }

  async *slices(window: Window): AsyncGenerator<Cells> {
    const { versions } = this.parameters;
    const operand = await this.inTurn('iterateSlices', [], async () => {
      versions.pin(segmentsOf(this.state.version));
      return operandOf(window);
    });
    // Each read is an operation, so that a replay gives the job its slices at the same points.
    const read = async (part: Range): Promise<Cells> =>
      (await this.parameters.host.enqueue(() => readOperands(versions.reader, [operand], part)))[0];
    for (const part of partsOf([this.model], [operand], window.size)) yield await read(part);
  }

  flush(): Promise<void> {
    return this.inTurn('flush', [], async () => {});
  }

  nextSeed(): number {
    return this.parameters.host.nextSeed();
  }

  /** A vector like one of this model's rows. */
  duplicate(): DriverModel {
    return new DriverModel(this.parameters, rowShape(this.model));
  }

  transform(transform: Transform, target: Window, sources: readonly Window[], f?: unknown): Promise<void> {
    const { kind } = transform;
    const user = kind === 'map' || kind === 'mapWithIndex' || kind === 'zipMap' ? this.capture(kind, f) : undefined;
    return this.inTurn(kind, sources, async (call) => {
      if (isInitializer(transform) && target.row === undefined)
        this.parameters.versions.initialize(this.state, transform);
      else await this.overwrite(call, transform, target, sources.map(operandOf), user?.());
    });
  }

  update(vectors: readonly Window[], f: unknown): Promise<unknown[]> {
    const { versions } = this.parameters;
    const user = this.capture('update', f);
    return this.inTurn('update', vectors, async (call) => {
      const { layers, values } = await versions.compute(
        call,
        { kind: 'update' },
        vectors.map(operandOf),
        vectors[0].size,
        user(),
      );
      for (const [at, vector] of vectors.entries())
        await versions.replace(call, stateOf(vector), vector.offset, layers[at]);
      return [...values];
    });
  }

  reduce(reduction: Reduction, sources: readonly Window[], aggregation?: Aggregation): Promise<unknown> {
    const user = aggregation && this.capture(reduction, aggregation.seq, aggregation.zero);
    const merge = aggregation ? aggregation.comb : mergerOf(reduction);
    if (typeof merge !== 'function')
      throw new TypeError(`aggregate takes a zero and two functions, not ${show(merge)}`);
    return this.inTurn(reduction, sources, async (call) => {
      const { values: parts } = await this.parameters.versions.compute(
        call,
        { kind: 'reduce', reduction },
        sources.map(operandOf),
        sources[0].size,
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
      versions.pin(segmentsOf(this.state.version));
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
      const version = withLayer(EMPTY, 0, segments);
      if (window.row === undefined) return versions.adopt(this.state, version);
      return this.overwrite(call, { kind: 'copyFrom' }, window, [{ shape, offset: 0, version }]);
    });
  }

  destroy(): Promise<void> {
    this.isDestroyed = true;
    return this.parameters.host.enqueue(() => this.state.destroy());
  }

  private async overwrite(
    call: Call,
    transform: Transform,
    { offset, size }: Window,
    sources: readonly Operand[],
    user?: UserFunction,
  ): Promise<void> {
    const { versions } = this.parameters;
    const { layers } = await versions.compute(
      call,
      { kind: 'transform', transform, target: this.state.shape, offset },
      sources,
      size,
      user,
    );
    await versions.replace(call, this.state, offset, layers[0]);
  }

  private shapeOf({ row }: Window): Shape {
    return row === undefined ? this.state.shape : rowShape(this.model);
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
