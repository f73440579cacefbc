import { randomUUID } from 'node:crypto';
import { plainCodec } from '../../codec/codec.ts';
import { DamagedData, type Scratch } from '../../storage/scratch.ts';
import type { Model } from '../model/model.ts';
import { type Batch, type Fold, foldName, isBatchName, parseBatch, parseFold } from './log-names.ts';
import { keysOf, type Segment } from './segments.ts';
import type { LogFolder, ParameterTable } from './table.ts';

/** How a stage ended. An empty object of that name seals its log. */
export type Ending = 'succeeded' | 'failed';

/** What a fold's object holds. */
interface FoldContents {
  readonly batches: readonly string[];
  /** Their sum. */
  readonly writes: readonly Segment[];
}

export interface LogContents {
  /** Every batch that was logged, with those that repeat another and those that are now in a fold. */
  readonly batches: readonly Batch[];
  /** What is to be applied, in order. */
  readonly writes: readonly Segment[];
  /** The keys of the objects that the log still has, or may have: those of folds, and then those of batches. */
  readonly keys: readonly string[];
  /** The batches among `writes`. */
  readonly unfolded: readonly Batch[];
}

/**
 * The `"immediate"` writes of one stage to one model, an object for each batch. A batch is logged before the table
 * gets it, and when the stage ends it is the log that lands. So a task that dies while it sends leaves no half batch.
 * As the stage goes, tasks replace runs of batches with their sum, which is a fold.
 */
export class PushLog {
  private readonly folder: string;
  private readonly notes: LogFolder;

  constructor(
    readonly scratch: Scratch,
    private readonly table: ParameterTable,
    readonly model: Model,
    epoch: number,
  ) {
    this.folder = `pushes/${epoch}-${model.id}`;
    this.notes = this.open();
  }

  /** A reader of names, from the log's start. */
  open(): LogFolder {
    return this.table.openLog(this.scratch.pathOf(this.folder), this.scratch.storage);
  }

  keyOf(name: string): string {
    return this.scratch.keyOf(`${this.folder}/${name}`);
  }

  parse(name: string): Batch {
    return parseBatch(this.scratch, this.folder, this.model, name);
  }

  async append(name: string, chunks: readonly Uint8Array[]): Promise<void> {
    await this.scratch.putAs(`${this.folder}/${name}`, chunks);
    this.note(name);
  }

  note(name: string): void {
    this.notes.note(name);
  }

  /** Resolves to the key of the fold's own object. */
  async appendFold(contents: FoldContents): Promise<string> {
    const bytes = plainCodec.encode(contents);
    const fold = { first: contents.batches[0], batchCount: contents.batches.length, bytes: bytes.length };
    const name = foldName(fold, randomUUID().slice(-8));
    await this.append(name, [bytes]);
    return this.keyOf(name);
  }

  async readFold({ name, bytes }: Fold): Promise<FoldContents> {
    return plainCodec.decode(await this.scratch.get({ key: this.keyOf(name), start: 0, end: bytes }));
  }

  /** What a listing from the log's start comes to. */
  async resolve(names: readonly string[]): Promise<LogContents> {
    const longest = new Map<string, Fold>();
    for (const fold of names.flatMap((name) => parseFold(name) ?? []))
      if (fold.batchCount >= (longest.get(fold.first)?.batchCount ?? 0)) longest.set(fold.first, fold);
    const folds = new Map<string, FoldContents>();
    for (const fold of longest.values()) folds.set(fold.first, await this.readFold(fold));
    const batches = [...folds.values()].flatMap((fold) => fold.batches.map((name) => this.parse(name)));
    const sums = keysOf([...folds.values()].flatMap((fold) => fold.writes));
    const folded = new Set(batches.map(({ name }) => name));
    const identities = new Set(batches.map(({ identity }) => identity));
    const [writes, unfolded]: [Segment[], Batch[]] = [[], []];
    for (const name of names) {
      // A fold takes the place of its first batch, which a listing of S3 may no longer have.
      const first = parseFold(name)?.first ?? name;
      for (const segment of folds.get(first)?.writes ?? []) writes.push(segment);
      folds.delete(first);
      if (!isBatchName(name) || folded.has(name)) continue;
      const batch = this.parse(name);
      batches.push(batch);
      if (identities.has(batch.identity)) continue;
      identities.add(batch.identity);
      writes.push(batch.writes);
      unfolded.push(batch);
    }
    const objects = [...names.filter(parseFold), ...names.filter(isBatchName)].map((name) => this.keyOf(name));
    return { batches, writes, unfolded, keys: [...new Set([...sums, ...objects])] };
  }

  /** Every batch so far. */
  readBatches(): Promise<readonly Batch[]> {
    return despiteFolds(async () => (await this.resolve(await this.open().readNew())).batches);
  }

  /** The whole log, for landing. From now on, a task that has outlived the stage deletes nothing of it. */
  async seal(ending: Ending): Promise<LogContents> {
    await this.scratch.putAs(`${this.folder}/${ending}`, []);
    return despiteFolds(async () => this.resolve(await this.open().readNew()));
  }

  /** Deletes objects that a fold has replaced. The fold must be in the log first, so that a later `seal` finds it. */
  async prune(keys: readonly string[]): Promise<void> {
    if (!(await this.has('succeeded')) && !(await this.has('failed'))) await this.scratch.delete(keys);
  }

  has(ending: Ending): Promise<boolean> {
    return this.scratch.has(this.keyOf(ending));
  }
}

/** An object of a log that is gone has probably been folded. It is only damage if a fresh reading needs it too. */
export async function despiteFolds<R>(read: () => Promise<R>): Promise<R> {
  for (const missing = new Set<string>(); ; ) {
    try {
      return await read();
    } catch (error) {
      if (!(error instanceof DamagedData) || missing.has(error.key)) throw error;
      missing.add(error.key);
    }
  }
}
