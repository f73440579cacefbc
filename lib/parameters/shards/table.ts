import type { Storage } from '../../storage/storage.ts';
import type { Cells } from '../model/cells.ts';
import type { Model, Shape } from '../model/model.ts';
import type { Values } from '../model/values.ts';

/** What the parameter store needs of a backend. */

/** A model's items. A new generation starts with none, whatever is still being written to an earlier one. */
export interface TablePlace {
  readonly model: Model;
  readonly generation: number;
}

/** Names a batch of `"immediate"` writes. A slot sends one batch at a time, under rising serial numbers. */
export interface Mark {
  readonly slot: number;
  readonly serial: number;
}

/**
 * What has been added to each block of a model since its generation began, at a version called its base. It serves
 * tasks that pull by key. An epoch numbers a stage, or a moment at which the table is brought up to date.
 */
export interface BlockStore {
  /** Brings `values`, which are the base's for each of these blocks in turn, up to date. */
  read(place: TablePlace, blocks: Float64Array, values: Values): Promise<void>;
  /**
   * Takes these entries from the values that they had `before` to their own. Repeating an `epoch`, or sending an
   * earlier one, changes nothing, so the caller can retry.
   */
  publish(place: TablePlace, epoch: number, after: Cells, before: Values): Promise<void>;
  /** A mark for one batch of this epoch's stage. */
  newMark(epoch: number): Promise<Mark>;
  /** Applies writes. A block ignores a mark that it has seen. */
  write(place: TablePlace, mark: Mark, writes: Cells): Promise<void>;
}

/** One reader's and writer's view of a folder of `"immediate"` writes. */
export interface LogFolder {
  /** Says that an object of this name has been stored. */
  note(name: string): void;
  /** The names that this has not given before, oldest first. A name starts with its time. */
  readNew(): Promise<readonly string[]>;
}

/** The requests that a model's use makes on AWS. */
export interface ModelRequests {
  readonly blocksRead?: number;
  readonly blocksWritten?: number;
  readonly objectsRead?: number;
  readonly objectsWritten?: number;
}

export interface ParameterTable {
  /** Absent where versions and logs are as quick to read, and serve every pull. */
  readonly blocks?: BlockStore;
  /** For a backend without blocks, which estimates what they would have cost. */
  estimate?(shape: Shape, requests: ModelRequests): void;
  openLog(folder: string, storage: Storage): LogFolder;
}

/** Where named models are kept. */
export interface ModelRegistry {
  readonly folder: string;
  /** False once the run has been cancelled, or ended by another driver. */
  isRunning(): Promise<boolean>;
}
