import { type CellType, type Shape, wholeOf } from '../model/model.ts';
import { bytesPerCell, sumType } from '../model/values.ts';
import { WriteBuffer } from '../model/write-buffer.ts';
import { replay } from '../shards/landing.ts';
import { type Batch, isBatchName, parseFold } from '../shards/log-names.ts';
import { despiteFolds, type PushLog } from '../shards/push-log.ts';
import { SegmentReader } from '../shards/segment-reader.ts';
import { keysOf, type Segment, storeWrites, writesOf } from '../shards/segments.ts';
import type { LogFolder } from '../shards/table.ts';

/** Batches are folded once they are this many bytes, and twice their sum. Folding then costs half of what logging does. */
export const FOLD_BYTES: number = 16 * 2 ** 20;
/** Every task of the landing reads part of every batch, so a task that ends folds them if there are this many. */
export const FOLD_BATCHES = 256;
/** The newest batches outlast their fold, since other readers are about to read them. */
const SPARED_BATCHES = 32;
/** A note that tells other threads not to start on the same fold. */
const FOLDING = 'folding';

/** A `float32` model's batches are added one at a time, so they are logged and summed in that type. */
export function batchType({ type }: Shape): CellType {
  return type === 'float32' ? type : sumType(type);
}

/** The sum of a log's batches so far, in memory: of all of them, or of one writer's. */
export class LogSum {
  private folder: LogFolder | undefined;
  private buffer: WriteBuffer;
  /** What `buffer` has, by name and by identity. */
  private batches: string[] = [];
  private identities = new Set<string>();
  /** The objects that a fold of `buffer` replaces, oldest first. */
  private keys: string[] = [];
  private unfoldedCells = 0;
  private unfoldedBatches = 0;
  /** False if a fold of one writer's batches could change the result. */
  private canFold = true;
  private queue: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly log: PushLog,
    private readonly writer?: string,
  ) {
    this.buffer = this.newBuffer();
  }

  get bytes(): number {
    return this.buffer.bytes;
  }

  /** Reads what is new in the log, and then calls `use`, which must take what it needs of the sum before it returns. */
  read<R>(use: (sum: WriteBuffer) => R): Promise<R> {
    return this.inTurn(async () => {
      await this.catchUp();
      return use(this.buffer);
    });
  }

  /** Replaces the batches with their sum, if they have grown large, or if there are `batchLimit` of them. */
  foldIfDue(batchLimit = Infinity): Promise<void> {
    return this.inTurn(async () => {
      await this.catchUp();
      const { log, buffer } = this;
      const bytes = this.unfoldedCells * bytesPerCell(batchType(log.model));
      const isLarge = bytes >= FOLD_BYTES && this.unfoldedCells >= 2 * buffer.cellCount;
      if (!this.canFold || !(isLarge || this.unfoldedBatches >= batchLimit)) return;
      log.note(FOLDING);
      [this.unfoldedCells, this.unfoldedBatches] = [0, 0];
      const writes = await storeWrites(log.scratch, 'fold', writesOf(buffer), 0);
      await log.appendFold({ batches: this.batches, writes });
      await log.prune(this.keys.splice(0, this.keys.length - this.sparedCount()));
    });
  }

  private sparedCount(): number {
    return this.writer ? 0 : Math.min(SPARED_BATCHES, Math.floor(this.keys.length / 4));
  }

  private inTurn<R>(operation: () => Promise<R>): Promise<R> {
    const result = this.queue.then(operation);
    this.queue = result.catch(() => {});
    return result;
  }

  private catchUp(): Promise<void> {
    return despiteFolds(async () => {
      try {
        if (!(await this.addNew())) await this.startOver();
      } catch (error) {
        this.folder = undefined;
        throw error;
      }
    });
  }

  private async startOver(): Promise<void> {
    this.folder = this.log.open();
    const { batches, writes, keys, unfolded } = await this.log.resolve(this.select(await this.folder.readNew()));
    this.buffer = this.newBuffer();
    this.batches = batches.map(({ name }) => name);
    this.identities = new Set(batches.map(({ identity }) => identity));
    this.keys = [...keys];
    this.unfoldedCells = unfolded.reduce((sum, batch) => sum + batch.writes.count, 0);
    this.unfoldedBatches = unfolded.length;
    await this.add(writes);
  }

  /** Resolves to false if it cannot go on from where it was, because batches were folded before it saw them. */
  private async addNew(): Promise<boolean> {
    if (!this.folder) return false;
    const writes: Segment[] = [];
    for (const name of this.select(await this.folder.readNew())) {
      const fold = parseFold(name);
      if (name === FOLDING) [this.unfoldedCells, this.unfoldedBatches] = [0, 0];
      else if (isBatchName(name)) this.admit(this.log.parse(name), writes);
      else if (fold) {
        const contents = await this.log.readFold(fold);
        if (!contents.batches.every((each) => this.identities.has(this.log.parse(each).identity))) return false;
        // At the front, so that they are never among the spared.
        this.keys.unshift(this.log.keyOf(name), ...new Set(keysOf(contents.writes)));
      }
    }
    await this.add(writes);
    return true;
  }

  private admit({ name, identity, writes }: Batch, admitted: Segment[]): void {
    this.batches.push(name);
    this.keys.push(this.log.keyOf(name));
    if (this.identities.has(identity)) return;
    this.identities.add(identity);
    this.unfoldedCells += writes.count;
    this.unfoldedBatches++;
    admitted.push(writes);
  }

  /**
   * One writer's batches must not be folded if another attempt may have repeated some, which could then count twice,
   * or if any task has set cells, since a fold moves them past the writes of others.
   */
  private select(names: readonly string[]): readonly string[] {
    const { writer, log } = this;
    if (!writer) return names;
    return names.filter((name) => {
      const first = parseFold(name)?.first ?? name;
      if (!isBatchName(first)) return false;
      const { writer: other, writes } = log.parse(first);
      const isRival = other !== writer && Number.parseInt(other, 10) === Number.parseInt(writer, 10);
      if (isRival || writes.count === 0 || writes.stored?.hasMarks) this.canFold = false;
      return other === writer;
    });
  }

  private add(writes: readonly Segment[]): Promise<void> {
    const { scratch, model } = this.log;
    return replay(new SegmentReader(scratch), model, writes, wholeOf(model), this.buffer);
  }

  private newBuffer(): WriteBuffer {
    const { model } = this.log;
    return new WriteBuffer(model, wholeOf(model), batchType(model));
  }
}
