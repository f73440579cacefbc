import { mapConcurrently } from '../../base/concurrency.ts';
import { INLINE_BYTES, type Scratch } from '../../storage/scratch.ts';
import type { ModelView, StageParameters } from '../shards/protocol.ts';
import { byteCount, cellCount, encodeCells, type Segment, storedSegment } from '../shards/segments.ts';
import type { ParameterTable } from '../shards/table.ts';
import { EMPTY, isHeld, segmentsOf, type Version } from '../shards/version.ts';
import type { ModelState } from './model-state.ts';

const WRITES_AT_ONCE = 8;
/** A version of up to this many cells is kept with a stage that pulled from it, in case that has to run again. */
const MAX_FROZEN_CELLS = 8192;

function mapSegments({ initializer, layers }: Version, f: (segment: Segment) => Segment): Version {
  return { initializer, layers: layers.map((layer) => layer.map(f)) };
}

/** Gives tasks the segments that the driver holds: in the stage's plan when they are small, and otherwise stored. */
export class Snapshots {
  private count = 0;
  /** What is to be stored before any more tasks start. */
  private readonly due = new Map<string, readonly Uint8Array[]>();

  constructor(
    private readonly scratch: Scratch,
    private readonly table: ParameterTable,
  ) {}

  viewOf(state: ModelState, epoch: number): ModelView {
    const { generation, base } = state.table;
    const forTasks = (version: Version): Version =>
      mapSegments(version, (segment) => this.snapshotOf(state, segment, epoch));
    const hasOwnBase = this.table.blocks && base !== state.version;
    return {
      id: state.model.id,
      version: forTasks(state.version),
      table: { generation, base: hasOwnBase ? forTasks(base) : undefined },
    };
  }

  /** A replay, which is not `isLive`, only notes that this was done. */
  async store(isLive: boolean): Promise<void> {
    const due = isLive ? [...this.due] : [];
    this.due.clear();
    await mapConcurrently(due, WRITES_AT_ONCE, ([name, chunks]) => this.scratch.putAs(name, chunks));
  }

  private snapshotOf({ snapshots, shape, model }: ModelState, segment: Segment, epoch: number): Segment {
    const { cells } = segment;
    if (!cells) return segment;
    if (!snapshots.has(segment)) {
      const chunks = encodeCells(cells);
      const end = byteCount(chunks);
      // Every driver of the run writes the same bytes under this name, so it needs no step.
      const name = `snapshots/${epoch}-${model.id}-${this.count++}`;
      if (end > INLINE_BYTES) {
        this.due.set(name, chunks);
        this.table.estimate?.(shape, { objectsWritten: 1 });
      }
      snapshots.set(
        segment,
        storedSegment(
          cells,
          end > INLINE_BYTES ? { key: this.scratch.keyOf(name), start: 0, end } : Buffer.concat(chunks),
        ),
      );
    }
    return snapshots.get(segment) as Segment;
  }
}

/** Views that need no scratch object, if the models are small enough. Tasks that did not pull need no cells. */
export function frozenViews(states: readonly ModelState[], hasPulled: boolean): StageParameters | undefined {
  const isSmall = ({ version }: ModelState): boolean =>
    isHeld(version) && cellCount(segmentsOf(version)) <= MAX_FROZEN_CELLS;
  if (hasPulled && !states.every(isSmall)) return undefined;
  return {
    epoch: 0,
    models: states.map(({ model, version }) => ({ id: model.id, version: hasPulled ? version : EMPTY })),
  };
}
