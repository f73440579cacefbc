import { digestOf } from '../../base/digest.ts';
import type { Model, Shape } from '../model/model.ts';
import type { Operand } from '../shards/pieces.ts';
import { keysOf, type Segment } from '../shards/segments.ts';
import { EMPTY, segmentsOf, type Version } from '../shards/version.ts';
import { type Change, TableState } from './table-state.ts';

const segmentDigests = new WeakMap<Segment, string>();

/** What the driver knows of a model. A replay rebuilds it from the journal, so the driver never reads the table. */
export class ModelState {
  readonly model: Model;
  readonly table: TableState;
  version: Version = EMPTY;
  /** Stored copies of held segments, for tasks to read. */
  readonly snapshots: WeakMap<Segment, Segment> = new WeakMap();
  /** The epoch of a stage whose `"immediate"` writes have not landed. */
  openEpoch: number | undefined;
  isChanged = false;
  isDestroyed = false;

  /** `discard` is told of scratch objects that the model no longer needs. */
  constructor(
    readonly shape: Shape,
    id: number,
    private readonly hasTable: boolean,
    private readonly discard: (keys: readonly string[]) => void,
  ) {
    this.model = { ...shape, id };
    this.table = new TableState(shape);
  }

  /** Tells this version from any other, in any run. A stored segment is known by its key, which is never used twice. */
  get digest(): string {
    const digestOfSegment = (segment: Segment): string => {
      if (!segmentDigests.has(segment)) segmentDigests.set(segment, digestOf(segment));
      return segmentDigests.get(segment) as string;
    };
    return digestOf([this.version.initializer, this.version.layers.map((layer) => layer.map(digestOfSegment))]);
  }

  operand(offset = 0, version: Version = this.version): Operand {
    return { shape: this.shape, offset, version };
  }

  /** `blocks` is about how many of them differ. */
  change(version: Version, change: Change, blocks: number): void {
    this.releasing(() => {
      this.version = version;
      this.isChanged = true;
      this.table.noteChange(change, blocks);
    });
  }

  destroy(): void {
    this.isDestroyed = true;
    this.openEpoch = undefined;
    this.change(EMPTY, 'reset', 0);
    this.releasing(() => this.table.prepareFor(EMPTY));
  }

  /** Makes a change, and discards the objects that it leaves unused. */
  releasing(change: () => void): void {
    const before = this.keys();
    change();
    const after = this.keys();
    this.discard([...before].filter((key) => !after.has(key)));
  }

  private keys(): Set<string> {
    const versions = this.hasTable ? [this.version, this.table.base, this.table.published] : [this.version];
    return new Set(keysOf(versions.flatMap(segmentsOf).map((segment) => this.snapshots.get(segment) ?? segment)));
  }
}
