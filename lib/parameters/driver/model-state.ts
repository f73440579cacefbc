import { digestOf } from '../../base/digest.ts';
import { type Cells, emptyCells } from '../model/cells.ts';
import { DRIVER_CELLS, type Model, wholeOf } from '../model/model.ts';
import type { Operand } from '../shards/pieces.ts';
import { heldSegment, keysOf, type Segment } from '../shards/segments.ts';

/** What the driver knows of a model. A replay rebuilds it from the journal, so the driver never reads the table. */
export class ModelState {
  /** The current version: one segment in memory for a small model, and stored ones for a large one. */
  segments: readonly Segment[] = [];
  /** The version that the table has. */
  published: readonly Segment[] = this.segments;
  /** `"immediate"` writes that the table has had since. */
  sent: readonly Segment[] = [];
  /** A stored copy of a version that is in memory. */
  snapshot: readonly Segment[] | undefined;
  /** The epoch of a stage whose `"immediate"` writes have not landed. */
  openEpoch: number | undefined;
  isChanged = false;
  private digest: string | undefined;
  isDestroyed = false;

  /** `discard` is told of scratch objects that the model no longer needs. */
  constructor(
    readonly model: Model,
    private readonly discard: (keys: readonly string[]) => void,
  ) {}

  /** Tells this version from any other, in any run. A stored segment is known by its key, which is never used twice. */
  get version(): string {
    this.digest ??= digestOf(this.segments);
    return this.digest;
  }

  get isHeld(): boolean {
    return this.holds(this.segments);
  }

  get isPublished(): boolean {
    return this.published === this.segments && this.sent.length === 0;
  }

  get canDriverPublish(): boolean {
    return this.isHeld && this.holds(this.published);
  }

  /** The cells of a model that is held. */
  get cells(): Cells {
    return this.segments[0]?.cells ?? emptyCells(this.model, wholeOf(this.model));
  }

  /** True when nothing else refers to `cells`, so that they may be changed in place. */
  get ownsCells(): boolean {
    return this.segments[0] !== this.published[0];
  }

  operand(offset = 0, segments: readonly Segment[] = this.segments): Operand {
    return { model: this.model, offset, segments };
  }

  hold(cells: Cells): void {
    this.change([heldSegment(cells)]);
  }

  change(segments: readonly Segment[]): void {
    this.releasing(() => {
      this.segments = segments;
      this.snapshot = undefined;
      this.digest = undefined;
      this.isChanged = true;
    });
  }

  markPublished(): void {
    this.releasing(() => {
      this.published = this.segments;
      this.sent = [];
    });
  }

  destroy(): void {
    this.isDestroyed = true;
    this.openEpoch = undefined;
    this.change([]);
    this.markPublished();
  }

  private holds(segments: readonly Segment[]): boolean {
    return this.model.isSparse ? segments.every((segment) => segment.cells) : this.model.size <= DRIVER_CELLS;
  }

  private releasing(change: () => void): void {
    const keys = (): string[] => [this.segments, this.published, this.snapshot ?? []].flatMap(keysOf);
    const before = keys();
    change();
    const after = new Set(keys());
    this.discard(before.filter((key) => !after.has(key)));
  }
}
