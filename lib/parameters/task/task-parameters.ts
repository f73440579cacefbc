import type { MemoryBudget } from '../../base/memory-budget.ts';
import type { Closure } from '../../closures/closure.ts';
import { plainCodec } from '../../codec/codec.ts';
import type { TaskStats } from '../../runs/events.ts';
import type { Blob } from '../../storage/scratch.ts';
import type { Model } from '../model/model.ts';
import type { ModelAccess } from '../model/model-handle.ts';
import type { PsFunc } from '../model/operations.ts';
import { type PieceResult, storeResult, workOn } from '../shards/piece-work.ts';
import type { Piece } from '../shards/pieces.ts';
import type { HandleState, ModelUse, StageParameters } from '../shards/protocol.ts';
import { BatchSender } from './batch-sender.ts';
import { TaskModel } from './task-model.ts';
import { TaskSource } from './task-source.ts';
import type { WorkerParameters } from './worker-parameters.ts';

/** Leaves room for the list of segments in what rides along with a task's outcome. */
const INLINE_CELL_BYTES = 7 * 1024;

export interface TaskSetting {
  readonly partition: number;
  readonly attempt: number;
  /** Its pushes are dropped. */
  readonly isSilent: boolean;
  readonly stats: TaskStats;
  readonly memory: MemoryBudget;
}

/** One attempt's use of the parameter store. Its `"stage"` writes are part of its output, and count only if it wins. */
export class TaskParameters {
  private readonly models = new Map<number, TaskModel>();

  constructor(
    private readonly worker: WorkerParameters,
    private readonly stage: StageParameters,
    private readonly task: TaskSetting,
  ) {
    worker.enter(stage);
  }

  get isUsed(): boolean {
    return this.models.size > 0;
  }

  /** The task's counterpart of a handle. `wrap` makes the vector or matrix that the job's code sees. */
  handle(
    id: number,
    state: HandleState,
    revive: (closure: Closure) => unknown,
    wrap: (access: ModelAccess, row?: number) => unknown,
  ): unknown {
    const { scratch, pieceReader, table } = this.worker;
    if ('work' in state) {
      return async ([piece]: Iterable<Piece>): Promise<PieceResult[]> => {
        const psFunc = state.psFunc && (revive(state.psFunc) as PsFunc);
        return [await storeResult(scratch, await workOn(state.work, piece, pieceReader, table.blocks, psFunc))];
      };
    }
    const access = this.models.get(id) ?? this.open({ ...state.shape, id });
    this.models.set(id, access);
    return wrap(access, state.row);
  }

  /** An encoded list of `ModelUse`, if the driver needs to know of any. */
  async finish(): Promise<Blob | undefined> {
    const { scratch } = this.worker;
    const all = await Promise.all(
      Array.from(this.models, async ([id, model]): Promise<ModelUse> => {
        const place = this.stage.models.findIndex((view) => view.id === id);
        return { place, ...(await model.finish(scratch, INLINE_CELL_BYTES)) };
      }),
    );
    const uses = all.filter((use) => use.writes.length + use.batchesLogged + use.blocksPulled > 0);
    return uses.length > 0 ? scratch.put('writes', plainCodec.encode(uses)) : undefined;
  }

  private open(model: Model): TaskModel {
    const { worker, task } = this;
    const { table } = worker;
    const view = this.stage.models.find(({ id }) => id === model.id);
    const log = model.isImmediate && view?.table ? worker.logOf(model) : undefined;
    const source = view && new TaskSource(model, view, worker.pullReader, table, log?.sum);
    let sender: BatchSender | undefined;
    if (log && source && view.table && !task.isSilent) {
      const place = { model, generation: view.table.generation };
      sender = new BatchSender(log, place, { ...task, epoch: this.stage.epoch, table }, (range) => source.range(range));
    }
    return new TaskModel(model, source, sender, task.stats, task.memory.reserve());
  }
}
