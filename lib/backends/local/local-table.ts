import { appendFileSync, statSync } from 'node:fs';
import type { Shape } from '../../parameters/model/model.ts';
import type { LogFolder, ModelRequests, ParameterTable } from '../../parameters/shards/table.ts';
import type { Meter } from '../../runs/usage.ts';
import type { Storage } from '../../storage/storage.ts';
import { modelUsage } from './estimate.ts';

/**
 * Threads pull from versions on disk, so nothing is copied into blocks, and nothing is lost when the process dies.
 * A folder of `"immediate"` writes has an index beside it, which is far quicker to poll than the folder is to list.
 */
export class LocalTable implements ParameterTable {
  constructor(private readonly meter: Meter) {}

  estimate(shape: Shape, requests: ModelRequests): void {
    this.meter.add(modelUsage(shape, requests));
  }

  openLog(folder: string, storage: Storage): LogFolder {
    const path = `${folder}.index`;
    let start = 0;
    return {
      note: (name) => appendFileSync(path, `${name}\n`),
      async readNew() {
        const end = statSync(path, { throwIfNoEntry: false })?.size ?? 0;
        if (end === start) return [];
        const text = Buffer.from(await storage.read(path, { start, end })).toString('latin1');
        // A line that is still being written waits for the next call.
        start += text.lastIndexOf('\n') + 1;
        return text.split('\n').slice(0, -1);
      },
    };
  }
}
