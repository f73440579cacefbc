import type { Cache } from '../../base/memory-budget.ts';
import type { Scratch } from '../../storage/scratch.ts';
import type { Model } from '../model/model.ts';
import type { StageParameters } from '../shards/protocol.ts';
import { PushLog } from '../shards/push-log.ts';
import { SegmentCache } from '../shards/segment-cache.ts';
import { SegmentReader } from '../shards/segment-reader.ts';
import { keysOf } from '../shards/segments.ts';
import type { ParameterTable } from '../shards/table.ts';
import { segmentsOf } from '../shards/version.ts';
import type { OpenLog } from './batch-sender.ts';
import { LogSum } from './log-sum.ts';

/** What a worker keeps of models from one task to the next. */
export class WorkerParameters {
  /** For pulls, which keeps what it reads. */
  readonly pullReader: SegmentReader;
  /** For work on pieces, which reads each part once. */
  readonly pieceReader: SegmentReader;
  private readonly cache: SegmentCache;
  private readonly logs = new Map<number, OpenLog>();
  private epoch = -1;

  constructor(
    readonly scratch: Scratch,
    readonly table: ParameterTable,
    cache: Cache<Promise<unknown>>,
  ) {
    this.cache = new SegmentCache(cache);
    this.pullReader = new SegmentReader(scratch, this.cache, true);
    this.pieceReader = new SegmentReader(scratch, this.cache);
  }

  /** Lets go of the last stage's logs, and of the versions that this one has moved on from. */
  enter({ epoch, models }: StageParameters): void {
    if (epoch === this.epoch) return;
    this.epoch = epoch;
    this.logs.clear();
    if (models.length === 0) return;
    const versions = models.flatMap(({ version, table }) => [version, table?.base ?? version]);
    this.cache.dropAllBut(new Set(keysOf(versions.flatMap(segmentsOf))));
  }

  /** The current stage's log for a model. */
  logOf(model: Model): OpenLog {
    const found = this.logs.get(model.id);
    if (found) return found;
    const log = new PushLog(this.scratch, this.table, model, this.epoch);
    const open = { log, sum: new LogSum(log), bytes: 0, batches: 0 };
    this.logs.set(model.id, open);
    return open;
  }
}
