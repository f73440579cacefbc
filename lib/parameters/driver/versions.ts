import { MemoryBudget } from '../../base/memory-budget.ts';
import type { Call, Captured } from '../../closures/closure.ts';
import { plainCodec } from '../../codec/codec.ts';
import { blockCount, type Writes } from '../model/cells.ts';
import { type Initializer, isZeros, ZEROS } from '../model/initializer.ts';
import { DRIVER_CELLS, type Shape, wholeOf } from '../model/model.ts';
import type { PsFunc } from '../model/operations.ts';
import { combine, newLayer } from '../shards/landing.ts';
import { type PieceResult, storeResult, type Work, workOn } from '../shards/piece-work.ts';
import { cutByWeight, isSmall, type Operand, partsOf, pieceOf } from '../shards/pieces.ts';
import { SegmentCache } from '../shards/segment-cache.ts';
import { SegmentReader } from '../shards/segment-reader.ts';
import {
  cellCount,
  cutIntoSegments,
  heldSegment,
  keysOf,
  overlapping,
  type Segment,
  storeSegments,
} from '../shards/segments.ts';
import {
  EMPTY,
  isHeld,
  type Layer,
  lastLayers,
  layersToMerge,
  segmentsOf,
  segmentsWithin,
  type Version,
  withLayer,
} from '../shards/version.ts';
import { fanOut } from './fan-out.ts';
import type { ParameterHost } from './host.ts';
import type { ModelState } from './model-state.ts';
import { blocksIn, type Change } from './table-state.ts';

const CACHE_BYTES = 64 * 2 ** 20;
/** The most cells that the driver reads to land writes on a model that is not small and dense. */
const DRIVER_LANDING_CELLS = 2 * DRIVER_CELLS;

/** A psFunc as the job gave it, and as it was captured at the call. */
export interface UserFunction {
  /** Absent when what it uses has changed since the call, so that only the captured copy is right. */
  readonly live: PsFunc | undefined;
  readonly captured: Captured;
}

/** Takes models from one version to the next: in the driver when there is little to read, and otherwise by a stage. */
export class Versions {
  readonly reader: SegmentReader;
  private readonly cache = new SegmentCache(new MemoryBudget(CACHE_BYTES).cache(1));
  /** Scratch objects that the driver has read outside a step, and that a replay will therefore read again. */
  private readonly pinned = new Set<string>();

  constructor(private readonly host: ParameterHost) {
    this.reader = new SegmentReader(host.scratch, this.cache, true);
  }

  pin(segments: Iterable<Segment>): void {
    for (const key of keysOf([...segments])) this.pinned.add(key);
  }

  discard(keys: readonly string[]): void {
    for (const key of keys) this.cache.drop(key);
    this.host.discard(keys.filter((key) => !this.pinned.has(key)));
  }

  initialize(state: ModelState, initializer: Initializer): void {
    state.change(isZeros(initializer) ? EMPTY : { initializer, layers: [] }, 'reset', 0);
  }

  /** Works on vectors of `size` cells. */
  async compute(
    call: Call,
    work: Work,
    operands: readonly Operand[],
    size: number,
    user?: UserFunction,
  ): Promise<PieceResult> {
    const shapes = [...(work.kind === 'transform' ? [work.target] : []), ...operands.map(({ shape }) => shape)];
    const fits = operands.every((operand) => isSmall(operand, size)) && (shapes[0].isSparse || size <= DRIVER_CELLS);
    if (!fits || (user && !user.live)) {
      const pieces = partsOf(shapes, operands, size).map((part) => pieceOf(part, operands));
      return fanOut(this.host, call, work, pieces, user?.captured);
    }
    for (const { offset, version } of operands)
      this.pin(overlapping(segmentsOf(version), { start: offset, end: offset + size }));
    return workOn(work, { part: { start: 0, end: size }, operands }, this.reader, undefined, user?.live);
  }

  /** Puts what `compute` made in place of a vector, or of the row of a matrix that starts at `offset`. */
  async replace(call: Call, state: ModelState, offset: number, segments: Layer): Promise<void> {
    const { isMatrix, isSparse, cols } = state.shape;
    if (!isMatrix) return this.adopt(state, withLayer({ initializer: ZEROS, layers: [] }, 0, segments));
    const emptying = isSparse ? [{ start: offset, end: offset + cols, count: 0 }] : [];
    await this.land(call, state, [...emptying, ...segments], 'by key');
    this.discard(keysOf(segments));
  }

  /** Makes a version the current one. A small one is held in memory, and a large one is stored. */
  async adopt(state: ModelState, version: Version, change: Change = 'whole', blocks?: number): Promise<void> {
    const { host, reader } = this;
    const { shape } = state;
    const segments = segmentsOf(version);
    const hasFewCells = cellCount(segments) <= DRIVER_CELLS && (shape.isSparse || isHeld(version));
    const mapLayers = (f: (layer: Layer) => Promise<Layer>): Promise<Layer[]> => Promise.all(version.layers.map(f));
    let { layers } = version;
    if (hasFewCells || isSmallAndDense(shape)) {
      this.pin(segments);
      const hold = async (segment: Segment): Promise<Segment> =>
        segment.cells ? segment : heldSegment(await reader.read(shape, segment));
      layers = await mapLayers((layer) => Promise.all(layer.map(hold)));
    } else if (segments.some((segment) => segment.cells)) {
      layers = await host.reusableStep('storing a model that has grown', version, () =>
        mapLayers((layer) => storeSegments(host.scratch, layer)),
      );
    }
    state.change({ initializer: version.initializer, layers }, change, blocks ?? blocksIn(shape, version));
  }

  /** Applies writes, in order. */
  async land(call: Call, state: ModelState, allWrites: readonly Segment[], change: Change): Promise<void> {
    if (allWrites.length === 0) return;
    const { shape } = state;
    const lastEmptying = allWrites.findLastIndex(({ start, end, count }) => count === 0 && end - start === shape.size);
    const version = lastEmptying < 0 ? state.version : EMPTY;
    const writes = allWrites.slice(lastEmptying + 1);
    if (isHeld(version) && (isSmallAndDense(shape) || cellCount(writes) <= DRIVER_LANDING_CELLS)) {
      const sum = await this.sum(shape, writes);
      const merged = layersToMerge(version, sum.cells.values.length);
      const layer = cutIntoSegments(shape, await newLayer(this.reader, shape, version, merged, sum));
      return this.adopt(state, withLayer(version, merged, layer), change, blockCount(shape, sum.cells));
    }
    const merged = layersToMerge(version, Math.min(cellCount(writes), shape.size));
    const { layers, values } = await this.landOnStored(call, state.operand(0, version), merged, writes);
    const blocks = (values as number[]).reduce((a, b) => a + b);
    await this.adopt(state, withLayer(version, merged, layers[0]), change, blocks);
  }

  private landOnStored(call: Call, operand: Operand, merged: number, writes: readonly Segment[]): Promise<PieceResult> {
    const { host, reader } = this;
    const { shape, version } = operand;
    const work: Work = { kind: 'land', merged };
    const inputs = [...writes, ...lastLayers(version, merged).flat()];
    if (cellCount(inputs) <= DRIVER_LANDING_CELLS) {
      const piece = { part: wholeOf(shape), operands: [operand], inputs: [writes] };
      return host.reusableStep('applying pushes', [work, piece], async () =>
        storeResult(host.scratch, await workOn(work, piece, reader, undefined)),
      );
    }
    const pieces = cutByWeight(wholeOf(shape), inputs, shape.blockCells).map((part) => ({
      ...pieceOf(part, [operand]),
      inputs: [segmentsWithin(writes, part)],
    }));
    return fanOut(host, { ...call, name: 'apply pushes' }, work, pieces);
  }

  /** Tasks' writes are summed in a step, so that a replay reads one sum and not every task's share. */
  private async sum(shape: Shape, writes: readonly Segment[]): Promise<Writes> {
    const { scratch } = this.host;
    const add = (): Promise<Writes> => combine(this.reader, shape, writes, wholeOf(shape));
    if (keysOf(writes).length === 0) return add();
    let sum: Writes | undefined;
    const blob = await this.host.reusableStep("the sum of a stage's pushes", [shape, writes], async () => {
      sum = await add();
      return scratch.put('sum', plainCodec.encode(sum));
    });
    return sum ?? plainCodec.decode(await scratch.get(blob));
  }
}

function isSmallAndDense({ isSparse, size }: Shape): boolean {
  return !isSparse && size <= DRIVER_CELLS;
}
