import type { Call, Captured } from '../../closures/closure.ts';
import { plainCodec } from '../../codec/codec.ts';
import { applyWrites, type Cells, shift, splice, type Writes } from '../model/cells.ts';
import { DRIVER_CELLS, overlaps, type Range, wholeOf } from '../model/model.ts';
import { type PsFunc, type Reduction, reduceCells, type Transform, transformCells } from '../model/operations.ts';
import { copyInto } from '../model/values.ts';
import { readOperands, type Work, workOn } from '../shards/piece-work.ts';
import { isSmall, type Operand, type Piece, planPieces } from '../shards/pieces.ts';
import { cellCount, heldSegment, keysOf, type Segment, SegmentReader, storeCells, within } from '../shards/segments.ts';
import { fanOut } from './fan-out.ts';
import type { ParameterHost } from './host.ts';
import type { ModelState } from './model-state.ts';

const CACHE_BYTES = 64 * 2 ** 20;
/** The most writes to a small sparse model that the driver sums itself. */
const DRIVER_WRITE_CELLS = 4 * DRIVER_CELLS;

/** A psFunc as the job gave it, and as it was captured at the call. */
export interface UserFunction {
  /** Absent when what it uses has changed since the call, so that only the captured copy is right. */
  readonly live: PsFunc | undefined;
  readonly captured: Captured;
}

/** Takes models from one version to the next: in the driver when they are small, and otherwise by a stage. */
export class Versions {
  readonly reader: SegmentReader;
  /** Scratch objects that the driver has read outside a step, and that a replay will therefore read again. */
  private readonly pinned = new Set<string>();

  constructor(private readonly host: ParameterHost) {
    this.reader = new SegmentReader(this.host.scratch, CACHE_BYTES);
  }

  pin(segments: readonly Segment[]): readonly Segment[] {
    for (const key of keysOf(segments)) this.pinned.add(key);
    return segments;
  }

  discard(keys: readonly string[]): void {
    for (const key of keys) {
      this.reader.forget(key);
    }
    this.host.discard(keys.filter((key) => !this.pinned.has(key)));
  }

  async transform(
    call: Call,
    transform: Transform,
    state: ModelState,
    offset: number,
    size: number,
    sources: readonly Operand[],
    user?: UserFunction,
  ): Promise<void> {
    const { model } = state;
    if (transform.kind === 'fill' && Number(transform.value) === 0 && size === model.size) return state.change([]);
    if (!state.isHeld || !fitsDriver(sources, size, user)) {
      const pieces = planPieces([state.operand(offset), ...sources], size);
      return this.rewrite(call, state, { kind: 'transform', transform }, pieces, user?.captured);
    }
    const part = { start: 0, end: size };
    const cells = shift(transformCells(transform, model, part, await this.read(sources, part), user?.live), offset);
    if (model.isSparse || size === model.size || !state.ownsCells)
      return this.hold(state, splice(model, state.cells, cells));
    copyInto(state.cells.values, cells.values, offset);
    state.hold(state.cells);
  }

  /** The partial results, in order. */
  async reduce(
    call: Call,
    reduction: Reduction,
    size: number,
    sources: readonly Operand[],
    user?: UserFunction,
  ): Promise<unknown[]> {
    if (fitsDriver(sources, size, user))
      return reduceCells(reduction, await this.read(sources, { start: 0, end: size }), user?.live);
    const pieces = planPieces(sources, size);
    return (await fanOut(this.host, call, { kind: 'reduce', reduction }, pieces, user?.captured)).flat(1);
  }

  /** Applies writes, in order. They have an `epoch` when a stage made them, and the table is to have them too. */
  async land(call: Call, state: ModelState, writes: readonly Segment[], epoch?: number): Promise<void> {
    const { model } = state;
    if (writes.length === 0) return;
    if (state.isHeld && (!model.isSparse || cellCount(writes) <= DRIVER_WRITE_CELLS)) {
      const sum = await this.sum(state, writes);
      if (epoch !== undefined && model.isImmediate) state.sent = [...state.sent, heldSegment(sum.cells)];
      return this.hold(state, applyWrites(model, state.cells, sum, state.ownsCells));
    }
    const operands = [state.operand(), state.operand(0, writes)];
    const pieces = planPieces(operands, model.size, (tile) => writes.some((write) => overlaps(write, tile)));
    await this.rewrite({ ...call, name: 'apply pushes' }, state, { kind: 'land', epoch }, pieces);
    if (epoch !== undefined) state.markPublished();
  }

  /** Brings the table up to date with a large model. */
  async publishByTasks(call: Call, state: ModelState, epoch: number): Promise<void> {
    const operands = publishing(state);
    const isStale = (tile: Range): boolean => {
      const [now, before, sent] = operands.map(({ segments }) => segments.filter((each) => overlaps(each, tile)));
      return sent.length > 0 || now.length !== before.length || now.some((each, at) => each !== before[at]);
    };
    const pieces = planPieces(operands, state.model.size, isStale);
    await fanOut(this.host, { ...call, name: 'publish model' }, { kind: 'publish', epoch }, pieces);
    state.markPublished();
  }

  /** Brings the table up to date with a small model. A replay only notes that this was done. */
  async publishFromDriver(state: ModelState, epoch: number, isLive: boolean): Promise<void> {
    if (isLive && !state.isPublished) {
      const whole = wholeOf(state.model);
      const piece = { ...whole, part: whole, operands: publishing(state) };
      await workOn({ kind: 'publish', epoch }, piece, this.reader, this.host.table.blocks);
    }
    state.markPublished();
  }

  /** Makes stored segments the current version, and holds them if they are small. */
  async adopt(state: ModelState, segments: readonly Segment[]): Promise<void> {
    const { model } = state;
    if (segments.length === 0 || !isSmall(state.operand(0, segments), model.size)) return state.change(segments);
    const cells = await this.reader.range(model, this.pin(segments), wholeOf(model));
    state.hold({ ...cells, values: cells.values.slice() });
  }

  private async hold(state: ModelState, cells: Cells): Promise<void> {
    const { host } = this;
    if (cells.values.length <= DRIVER_CELLS) state.hold(cells);
    else
      state.change(
        await host.reusableStep('storing a model that has grown', cells, () => storeCells(host.scratch, cells)),
      );
  }

  private read(sources: readonly Operand[], part: Range): Promise<Cells[]> {
    for (const { offset, segments } of sources) this.pin(within(segments, { start: offset, end: offset + part.end }));
    return readOperands(this.reader, sources, part);
  }

  /** Tasks' writes are summed in a step, so that a replay reads one sum and not every task's share. */
  private async sum({ model }: ModelState, writes: readonly Segment[]): Promise<Writes> {
    const { scratch } = this.host;
    const combine = (): Promise<Writes> => this.reader.combine(model, writes, wholeOf(model));
    if (keysOf(writes).length === 0) return combine();
    let sum: Writes | undefined;
    const blob = await this.host.reusableStep(
      "the sum of a stage's pushes",
      [{ ...model, id: undefined }, writes],
      async () => {
        sum = await combine();
        return scratch.put('sum', plainCodec.encode(sum));
      },
    );
    return sum ?? plainCodec.decode(await scratch.get(blob));
  }

  private async rewrite(
    call: Call,
    state: ModelState,
    work: Work,
    pieces: readonly Piece[],
    psFunc?: Captured,
  ): Promise<void> {
    const made = await fanOut<Segment>(this.host, call, work, pieces, psFunc);
    const kept = state.segments.filter((segment) => !pieces.some((piece) => overlaps(piece, segment)));
    await this.adopt(
      state,
      [...kept, ...made.flat()].sort((a, b) => a.start - b.start),
    );
  }
}

function fitsDriver(sources: readonly Operand[], size: number, user: UserFunction | undefined): boolean {
  return (!user || user.live !== undefined) && sources.every((source) => isSmall(source, size));
}

function publishing(state: ModelState): Operand[] {
  return [state.segments, state.published, state.sent].map((segments) => state.operand(0, segments));
}
