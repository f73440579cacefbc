import type { Storage } from '../../storage/storage.ts';
import type { Cells } from '../model/cells.ts';
import type { Model } from '../model/model.ts';
import type { Values } from '../model/values.ts';

/** What the parameter store needs of a backend. */

/** Names a batch of `"immediate"` writes. A partition's marks rise, by epoch, then attempt, then sequence. */
export interface Mark {
  readonly epoch: number;
  readonly partition: number;
  readonly attempt: number;
  readonly sequence: number;
}

/**
 * A copy of each model in blocks, which serves tasks that pull some of its cells. An epoch numbers the moments at
 * which the copy is brought up to date.
 */
export interface BlockStore {
  /** The cells of each block. One that was never written is left out, and is zeros. */
  read(model: Model, blocks: readonly number[]): Promise<Map<number, Values>>;
  /**
   * Takes these blocks from `before` to `after`. Under `"immediate"` they may hold anything beforehand.
   * Repeating an `epoch`, or sending an earlier one, changes nothing, so the caller can retry.
   */
  publish(model: Model, epoch: number, blocks: readonly number[], before: Cells, after: Cells): Promise<void>;
  /** Applies writes. A block ignores a mark that it has seen, and one from before its last `publish`. */
  write(model: Model, mark: Mark, writes: Cells): Promise<void>;
}

export interface ParameterTable {
  /** Absent where snapshots are as quick to read, and serve every pull. */
  readonly blocks?: BlockStore;
  /** Says that an entry has been stored in a folder of `"immediate"` writes. */
  noteEntry(folder: string, name: string): void;
  /** The names of a folder's entries, oldest first. A name starts with its time. */
  entries(folder: string, storage: Storage): Promise<readonly string[]>;
}

/** Where named models are kept. */
export interface ModelShelf {
  readonly folder: string;
  /** False once the run has been cancelled, or ended by another driver. */
  isRunning(): Promise<boolean>;
}
