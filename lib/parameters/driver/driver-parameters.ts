import { BackendError } from '../../base/errors.ts';
import type { Handle } from '../../closures/closure.ts';
import { plainCodec } from '../../codec/codec.ts';
import { type ParameterHooks, Scheduler } from '../../driver/scheduler.ts';
import type { Call, Session } from '../../driver/session.ts';
import type { TaskOutput } from '../../plan/stage.ts';
import { BLOCK_CELLS, type Shape } from '../model/model.ts';
import { ModelHandle, WINDOW } from '../model/model-handle.ts';
import { WriteBuffer } from '../model/write-buffer.ts';
import { FEW_BLOCKS, type ModelView, type StageParameters, type TaskWrites } from '../shards/protocol.ts';
import { PushLog } from '../shards/push-log.ts';
import { encodeCells, keysOf, type Segment, storedSegment, writesAsSegments } from '../shards/segments.ts';
import type { DriverModel } from './driver-model.ts';
import { WorkHandle } from './fan-out.ts';
import { ModelState } from './model-state.ts';
import { Versions } from './versions.ts';

/** A snapshot this small rides along in the stage's plan. */
const INLINE_SNAPSHOT_BYTES = 4096;

/** Writes that the driver has made since it last called anything else. */
interface OpenWrites {
  readonly buffers: Map<ModelState, WriteBuffer>;
  readonly operation: unknown;
}

/** Gives each stage its models as they are at its start, and lands its writes when it ends. */
export class DriverParameters implements ParameterHooks {
  readonly scheduler: Scheduler;
  readonly versions: Versions;
  private epoch = 0;
  private open: OpenWrites | undefined;
  /** Small models that the table is to have before any more tasks start. Nothing else here keeps a model alive. */
  private readonly due = new Set<ModelState>();
  private readonly dueSnapshots = new Map<string, Uint8Array>();

  /** `failRun` ends the run in a way that the job cannot catch. */
  constructor(
    readonly session: Session,
    private readonly failRun: (error: unknown) => void,
  ) {
    this.scheduler = new Scheduler(session, this);
    this.versions = new Versions(this.scheduler);
  }

  newState(shape: Shape): ModelState {
    return new ModelState({ ...shape, id: this.session.nextId() }, (keys) => this.versions.discard(keys));
  }

  /** Writes in a row share one operation, which makes them cheap enough to call in a loop. */
  bufferFor(state: ModelState): WriteBuffer {
    const { session } = this;
    if (!this.open || this.open.operation !== session.lastOperation) {
      const buffers = new Map<ModelState, WriteBuffer>();
      session.action('push', async (call) => {
        if (this.open?.buffers === buffers) this.open = undefined;
        for (const [written, buffer] of buffers) {
          await this.settle(call, written);
          await this.orFail(call, () =>
            this.versions.land(call, written, writesAsSegments(written.model, buffer.read())),
          );
        }
      });
      this.open = { buffers, operation: session.lastOperation };
    }
    const buffer = this.open.buffers.get(state) ?? new WriteBuffer(state.model);
    this.open.buffers.set(state, buffer);
    return buffer;
  }

  async prepare(call: Call, handles: ReadonlySet<Handle>): Promise<StageParameters> {
    const states = statesOf(handles);
    for (const state of states) {
      await this.settle(call, state);
      if (!state.isPublished && !state.canDriverPublish)
        await this.orFail(call, () => this.versions.publishByTasks(call, state, ++this.epoch));
    }
    const epoch = ++this.epoch;
    for (const state of states) {
      this.due.add(state);
      if (state.model.isImmediate) state.openEpoch = epoch;
    }
    return { epoch, models: states.map((state) => this.viewOf(state)) };
  }

  async beforeTasks(isLive: boolean): Promise<void> {
    const { scratch } = this.session;
    if (this.due.size + this.dueSnapshots.size === 0) return this.versions.collectGarbage(isLive);
    const states = [...this.due].filter((state) => state.canDriverPublish);
    const snapshots = isLive ? [...this.dueSnapshots] : [];
    this.due.clear();
    this.dueSnapshots.clear();
    await Promise.all([
      ...states.map((state) => this.versions.publishFromDriver(state, this.epoch, isLive)),
      ...snapshots.map(([name, bytes]) => scratch.putAs(name, [bytes])),
      this.versions.collectGarbage(isLive),
    ]).catch((cause: Error) => {
      // The table is now in neither version, and only another driver can finish the change.
      throw cause instanceof BackendError
        ? cause
        : new BackendError(`a model could not be stored: ${cause.message}`, { cause });
    });
  }

  async land(call: Call, handles: ReadonlySet<Handle>, outputs: readonly TaskOutput[]): Promise<void> {
    if (handles.size === 0) return;
    const lists = await this.scheduler.fetch(outputs.flatMap((output) => output.parameterWrites ?? []));
    const all = lists.flatMap((bytes) => plainCodec.decode<TaskWrites>(bytes));
    const landed: ModelState[] = [];
    for (const state of statesOf(handles)) {
      const writes = all.flatMap(([id, segments]) => (id === state.model.id ? segments : []));
      await this.settle(call, state);
      await this.orFail(call, () => this.versions.land(call, state, writes, ++this.epoch));
      if (writes.length > 0) landed.push(state);
    }
    for (const state of landed) this.due.add(state);
    this.versions.discard(keysOf(all.flatMap(([, segments]) => segments)));
  }

  /** Lands the `"immediate"` writes of the model's last stage. They remain even when that stage has failed. */
  async settle(call: Call, state: ModelState): Promise<void> {
    const { journal, scratch, ports } = this.session;
    const { openEpoch } = state;
    if (openEpoch === undefined) return;
    state.openEpoch = undefined;
    await this.orFail(call, async () => {
      const writes = await journal.step("listing a stage's immediate pushes", async () =>
        (await new PushLog(scratch, ports.table, state.model.id, openEpoch).readNew()).map((entry) => entry.writes),
      );
      await this.versions.land(call, state, writes, ++this.epoch);
      this.versions.discard(keysOf(writes));
    });
  }

  /** Called when the job has succeeded. */
  async finish(): Promise<void> {
    await this.session.journal.commit();
    this.epoch++;
    await this.beforeTasks(true);
  }

  private viewOf(state: ModelState): ModelView {
    const { id, size, isSparse } = state.model;
    if (!state.isHeld) return { id, snapshot: state.segments };
    if (this.session.ports.table.blocks && !isSparse && size <= FEW_BLOCKS * BLOCK_CELLS) return { id };
    state.snapshot ??= state.segments.map((): Segment => {
      const bytes = encodeCells(state.cells);
      if (bytes.length <= INLINE_SNAPSHOT_BYTES) return storedSegment(state.cells, bytes);
      // Every driver of the run writes the same bytes under this name, so it needs no step.
      const name = `snapshots/${this.epoch}-${id}`;
      this.dueSnapshots.set(name, bytes);
      return storedSegment(state.cells, { key: this.session.scratch.keyOf(name), start: 0, end: bytes.length });
    });
    return { id, snapshot: state.snapshot };
  }

  /** A stage's writes land together or not at all, so the job must not go on from a landing that broke off. */
  private async orFail(call: Call, change: () => Promise<void>): Promise<void> {
    try {
      await change();
    } catch (error) {
      if (error instanceof BackendError) throw error;
      if (error instanceof Error && call.site) error.stack += `\n    at ${call.site} [${call.name}]`;
      this.failRun(error);
      await new Promise<never>(() => {});
    }
  }
}

/** The models that a stage's tasks may use. The store's own stages have none. */
function statesOf(handles: ReadonlySet<Handle>): ModelState[] {
  const all = [...handles];
  if (all.some((handle) => handle instanceof WorkHandle)) return [];
  const states = all.flatMap((handle) =>
    handle instanceof ModelHandle ? (handle[WINDOW].access as DriverModel).state : [],
  );
  return [...new Set(states)].filter((state) => !state.isDestroyed);
}
