import type { Scratch, StoredBlob } from '../../storage/scratch.ts';
import type { CellType, Shape } from '../model/model.ts';
import { type Encoding, offsetsOf, type Segment } from './segments.ts';
import type { Mark } from './table.ts';

/** The names of the objects in a log of `"immediate"` writes. A listing alone tells what each one is. */

export interface Batch {
  readonly name: string;
  /** One attempt of a partition, as `PARTITION.RANDOM`. */
  readonly writer: string;
  readonly mark: Mark;
  /** The same for a batch and for its repeat by another attempt. */
  readonly identity: string;
  readonly writes: Segment;
}

/** Stands for a run of batches, from `first`. Of two folds with the same first batch, the longer includes the shorter. */
export interface Fold {
  readonly name: string;
  readonly first: string;
  readonly batchCount: number;
  /** The size of its object. */
  readonly bytes: number;
}

export function identityOf(
  partition: number,
  sequence: number,
  { start, end, count }: Segment,
  encoding: Encoding | undefined,
  digest: string,
): string {
  const flags = encoding ? [encoding.type, Number(encoding.isListed), Number(encoding.hasMarks)] : ['', 0, 0];
  return [partition, sequence, start, end, count, ...flags, digest].join('-');
}

/** Names sort by time, and one writer's in the order written, even if its clock is set back. */
export function batchName(timeMs: number, sequence: number, writer: string, mark: Mark, identity: string): string {
  return [`${timeMs}${String(sequence).padStart(10, '0')}`, writer, mark.slot, mark.serial, identity].join('-');
}

export function isBatchName(name: string): boolean {
  return /^\d[^_]*$/.test(name);
}

export function parseBatch(scratch: Scratch, folder: string, shape: Shape, name: string): Batch {
  const [, writer, slot, serial, ...identity] = name.split('-');
  const [, , start, end, count, , isListed, hasMarks] = identity.map(Number);
  const encoding = { type: identity[5] as CellType, isListed: isListed === 1, hasMarks: hasMarks === 1 };
  const blobOf = (): StoredBlob => ({
    key: scratch.keyOf(`${folder}/${name}`),
    start: 0,
    end: offsetsOf(shape, count, encoding).end,
  });
  return {
    name,
    writer,
    mark: { slot: Number(slot), serial: Number(serial) },
    identity: identity.join('-'),
    writes: { start, end, count, stored: count > 0 ? { ...encoding, blob: blobOf() } : undefined },
  };
}

/** It sorts just after its first batch. */
export function foldName({ first, batchCount, bytes }: Omit<Fold, 'name'>, unique: string): string {
  return [first, batchCount, bytes, unique].join('_');
}

export function parseFold(name: string): Fold | undefined {
  const [first, batchCount, bytes] = name.split('_');
  return bytes === undefined ? undefined : { name, first, batchCount: Number(batchCount), bytes: Number(bytes) };
}
