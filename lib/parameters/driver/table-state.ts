import type { Shape } from '../model/model.ts';
import { EMPTY, segmentsOf, type Version } from '../shards/version.ts';

/** A model that tasks pull by key is written to the table whole if that takes this many items, or a few for each read. */
const FEW_BLOCKS = 25_000;
const BLOCKS_PER_BLOCK_PULLED = 8;

/**
 * How a version came from the one before. A change `by key` goes to the table. One of a `whole` vector goes there only
 * if tasks pull by key. After a `reset`, the items are of no use.
 */
export type Change = 'by key' | 'whole' | 'reset';

/**
 * What the table has of a model. Its items hold what was added to a `base` version, which tasks read from scratch
 * storage. So the table can catch up in two ways: by writing the difference, or by starting a new generation, with no
 * items, on a new base.
 */
export class TableState {
  generation = 0;
  base: Version = EMPTY;
  /** The version that the base and the items make up. */
  published: Version = EMPTY;
  /** About how many items publishing would write. */
  pendingBlocks = 0;
  private behindBy: Change = 'by key';
  private isPulledByKey = false;
  /** Since the model was last written whole. */
  private blocksPulled = 0;

  constructor(private readonly shape: Shape) {}

  noteChange(change: Change, blocks: number): void {
    if (change === 'reset' || this.behindBy === 'by key') this.behindBy = change;
    this.pendingBlocks += blocks;
  }

  notePulls(blocks: number): void {
    this.blocksPulled += blocks;
    this.isPulledByKey ||= blocks > 0;
  }

  /** Starts a new generation if that suits a stage that is to see `current`. What then differs is to be published. */
  prepareFor(current: Version): void {
    const { initializer } = current;
    const blocks = blocksIn(this.shape, current);
    const isWorthWriting = this.isPulledByKey && blocks <= FEW_BLOCKS + BLOCKS_PER_BLOCK_PULLED * this.blocksPulled;
    const isOfNoUse = this.behindBy === 'reset' || initializer !== this.published.initializer;
    if (isWorthWriting && (isOfNoUse || this.base.layers.length > 0)) this.restart({ initializer, layers: [] }, blocks);
    else if (!isWorthWriting && (isOfNoUse || this.behindBy === 'whole')) this.restart(current, 0);
    else if (this.behindBy === 'whole') this.pendingBlocks = Math.min(this.pendingBlocks, blocks);
    if (isWorthWriting && this.pendingBlocks >= blocks) this.blocksPulled = 0;
  }

  markPublished(current: Version): void {
    this.published = current;
    this.behindBy = 'by key';
    this.pendingBlocks = 0;
  }

  private restart(base: Version, pendingBlocks: number): void {
    this.generation++;
    this.base = base;
    this.markPublished(base);
    this.pendingBlocks = pendingBlocks;
  }
}

/** The most blocks that a version can have stored cells in. */
export function blocksIn({ blockCells, entryCells }: Shape, version: Version): number {
  let blocks = 0;
  for (const { start, end, count } of segmentsOf(version))
    blocks += Math.min(count / entryCells, Math.ceil((end - start) / blockCells));
  return blocks;
}
