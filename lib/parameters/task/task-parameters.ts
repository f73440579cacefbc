import type { Closure } from '../../closures/closure.ts';
import { plainCodec } from '../../codec/codec.ts';
import { type Blob, sliceBlob } from '../../storage/scratch.ts';
import type { Cells } from '../model/cells.ts';
import type { ModelAccess } from '../model/model-handle.ts';
import type { PsFunc } from '../model/operations.ts';
import { workOn } from '../shards/piece-work.ts';
import type { Piece } from '../shards/pieces.ts';
import type { HandleState, ModelView, TaskWrites } from '../shards/protocol.ts';
import { encodeCells, type Segment, storedSegment } from '../shards/segments.ts';
import { TaskModel, type TaskSetting } from './task-model.ts';

/** Leaves room for the list of segments in what rides along with a task's outcome. */
const INLINE_CELL_BYTES = 7 * 1024;

/** One attempt's use of the parameter store. Its `"stage"` writes are part of its output, and count only if it wins. */
export class TaskParameters {
  private readonly models = new Map<number, TaskModel>();

  constructor(
    private readonly views: readonly ModelView[],
    private readonly task: TaskSetting,
  ) {}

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
    const { task } = this;
    if ('work' in state) {
      return async ([piece]: Iterable<Piece>): Promise<unknown[]> => {
        const psFunc = state.psFunc && (revive(state.psFunc) as PsFunc);
        return [await workOn(state.work, piece, task.reader, task.table.blocks, psFunc)];
      };
    }
    const model = { ...state.shape, id };
    const access =
      this.models.get(model.id) ??
      new TaskModel(
        model,
        this.views.find((view) => view.id === id),
        task,
      );
    this.models.set(model.id, access);
    return wrap(access, state.row);
  }

  /** The encoded `TaskWrites`, if there are any. All their cells are in one object. */
  async finish(): Promise<Blob | undefined> {
    const { scratch } = this.task.reader;
    const all = await Promise.all(Array.from(this.models, async ([id, model]) => [id, await model.finish()] as const));
    const written = all.filter(([, writes]) => writes.length > 0);
    if (written.length === 0) return undefined;
    const parts = written.flatMap(([, writes]) => writes.flatMap(({ cells }) => (cells ? [encodeCells(cells)] : [])));
    const blob = await scratch.put('writes', Buffer.concat(parts), INLINE_CELL_BYTES);
    let [next, end] = [0, 0];
    const place = (cells: Cells): Segment => {
      const start = end;
      end += parts[next++].length;
      return storedSegment(cells, sliceBlob(blob, start, end));
    };
    const output: TaskWrites = written.map(([id, writes]) => [
      this.views.findIndex((view) => view.id === id),
      writes.map((each) => (each.cells ? place(each.cells) : each)),
    ]);
    return scratch.put('writes', plainCodec.encode(output));
  }
}
