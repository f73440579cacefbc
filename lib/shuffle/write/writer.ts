import { type Scratch, sliceBlob } from '../../storage/scratch.ts';
import { Spool } from '../../storage/spool.ts';
import { bandHeader } from '../bands.ts';
import { Buckets } from '../buckets.ts';
import type { MapOutput } from '../read/shuffle-index.ts';
import type { Workspace } from '../workspace.ts';
import type { Partitioner } from './partitioners.ts';

/** An object this small rides along, and spares every reader a request. */
const INLINE_BYTES = 1024;

/** Builds a map task's one object: its partitions back to back. */
export class ShuffleWriter {
  private readonly buckets: Buckets;

  constructor(
    partitions: number,
    private readonly partitioner: Partitioner,
    private readonly workspace: Workspace,
  ) {
    this.buckets = new Buckets(partitions, workspace, workspace.budgetBytes / 2);
  }

  write(keys: readonly unknown[], values: readonly unknown[]): void {
    this.buckets.scatter(keys, values, partitionsOf(keys, this.partitioner));
  }

  /** With `bandSize`, the object is laid out for a merge level. */
  finish(bandSize?: number): ShuffleObject {
    this.buckets.flush();
    return layOut(this.buckets, this.workspace, bandSize);
  }
}

/** An object, and where each of its partitions or bands starts. */
export interface ShuffleObject {
  readonly spool: Spool;
  readonly offsets: Float64Array;
}

export function layOut(buckets: Buckets, { spills }: Workspace, bandSize?: number): ShuffleObject {
  const spool = new Spool(spills);
  const offsets = new Float64Array(Math.ceil(buckets.count / (bandSize ?? 1)) + 1);
  for (let partition = 0; partition < buckets.count; partition++) {
    for (const bytes of buckets.bytes(partition)) {
      if (bandSize) spool.append(bandHeader(partition % bandSize, bytes.length));
      spool.append(bytes);
    }
    offsets[Math.floor(partition / (bandSize ?? 1)) + 1] = spool.size;
  }
  buckets.discard();
  return { spool, offsets };
}

/** Offsets that are too many to ride along go at the end of their object, so the driver never holds them all. */
export async function storeObject(
  scratch: Scratch,
  label: string,
  { spool, offsets }: ShuffleObject,
): Promise<MapOutput> {
  const { size } = spool;
  const table = new Uint8Array(offsets.buffer);
  const isApart = table.length <= INLINE_BYTES;
  if (!isApart) spool.append(table);
  const result = await spool.store(scratch, label, INLINE_BYTES);
  return { result, offsets: isApart ? table : sliceBlob(result, size, spool.size) };
}

function partitionsOf(keys: readonly unknown[], partitioner: Partitioner): Int32Array {
  const partitions = new Int32Array(keys.length);
  for (let row = 0; row < keys.length; row++) partitions[row] = partitioner(keys[row]);
  return partitions;
}
