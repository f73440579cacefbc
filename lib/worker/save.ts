import { mapConcurrently } from '../base/concurrency.ts';
import type { Warn } from '../base/warnings.ts';
import type { PartContents, SavedPartition, WriteOptions } from '../formats/format.ts';
import { partPath } from '../formats/output/folder.ts';
import { PartitionedWriter } from '../formats/output/partitioned.ts';
import { loadWriter } from '../formats/write.ts';
import { PartSpool, Spool } from '../storage/spool.ts';
import type { Batch } from './record-buffer.ts';
import type { TaskScope } from './scope.ts';

const INLINE_PART_BYTES = 1024;
/** Each holds a spool's worth of memory. */
const UPLOADS_AT_ONCE = 8;

/**
 * The task's half of a save. Its parts become unfinished uploads or scratch objects of its own, and only the driver
 * makes anything appear in the output's folder. `compute` hands over the partition's records.
 */
export async function savePartition(
  task: TaskScope,
  { options, folder: output }: { readonly options: WriteOptions; readonly folder?: string },
  compute: (consume: (batch: Batch) => void) => Promise<void>,
): Promise<SavedPartition> {
  const warn: Warn = (warning) => task.warnings.add(warning);
  const open = await loadWriter(options, task.codec, warn);
  const writeAll = (writer: { write(batch: Batch): void }): Promise<void> =>
    compute((batch) => {
      task.stats.recordsOut += batch.length;
      if (batch.length > 0) writer.write(batch);
    });
  const store = async (spool: Spool, subfolder?: string): Promise<PartContents> => {
    task.stats.bytesOut += spool.size;
    if (output !== undefined && spool.size > INLINE_PART_BYTES) {
      const path = `${output}/${partPath(subfolder, task.partition, options)}`;
      const { source, checksum } = spool.seal();
      // A bucket of another account may admit the driver alone, which then copies the part.
      const staged = await (await task.scratch.storage.stagingAt?.(path))?.stage(path, source);
      if (staged) return { ...staged, checksum };
    }
    return spool.store(task.scratch, `part-${task.partition}`, INLINE_PART_BYTES);
  };

  if (options.partitionBy && !options.isSurvey) {
    const writer = new PartitionedWriter(options, task, warn);
    await writeAll(writer);
    const parts = await mapConcurrently(writer.finish(open), UPLOADS_AT_ONCE, async ({ folder, pieces }) => {
      const spool = new PartSpool(task.spills);
      for (const bytes of pieces()) spool.append(bytes);
      return { folder, contents: await store(spool, folder) };
    });
    return { parts };
  }
  // A survey's records are read back by another stage.
  const spool = options.isSurvey ? new Spool(task.spills) : new PartSpool(task.spills);
  const writer = open((bytes) => spool.append(bytes));
  await writeAll(writer);
  const shape = writer.finish();
  return { parts: [{ contents: await store(spool) }], shape };
}
