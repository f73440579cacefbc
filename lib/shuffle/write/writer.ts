import { Spool } from '../../storage/spool.ts';
import { Buckets } from '../buckets.ts';
import type { Workspace } from '../workspace.ts';
import type { Partitioner } from './partitioners.ts';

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

  /** The object, and where each partition starts in it. */
  finish(): { spool: Spool; offsets: Float64Array } {
    this.buckets.flush();
    const spool = new Spool(this.workspace.spills);
    const offsets = new Float64Array(this.buckets.count + 1);
    for (let partition = 0; partition < this.buckets.count; partition++) {
      for (const bytes of this.buckets.bytes(partition)) spool.append(bytes);
      offsets[partition + 1] = spool.size;
    }
    this.buckets.discard();
    return { spool, offsets };
  }
}

function partitionsOf(keys: readonly unknown[], partitioner: Partitioner): Int32Array {
  const partitions = new Int32Array(keys.length);
  for (let row = 0; row < keys.length; row++) partitions[row] = partitioner(keys[row]);
  return partitions;
}
