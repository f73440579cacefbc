import { BackendError } from '../../base/errors.ts';
import type { Call, Handle } from '../../closures/closure.ts';
import { plainCodec } from '../../codec/codec.ts';
import { DamagedData, isEngineFault } from '../../storage/scratch.ts';
import { BLOCK_CELLS, type Shape } from '../model/model.ts';
import { ModelHandle, WINDOW } from '../model/model-handle.ts';
import { WriteBuffer } from '../model/write-buffer.ts';
import { FEW_BLOCKS, type ModelView, type StageParameters, type TaskWrites } from '../shards/protocol.ts';
import { PushLog } from '../shards/push-log.ts';
import { cellCount, encodeCells, keysOf, type Segment, storedSegment, writesAsSegments } from '../shards/segments.ts';
import type { DriverModel } from './driver-model.ts';
import type { ParameterHost, PushingStage, StageModels } from './host.ts';
import { ModelState } from './model-state.ts';
import { Versions } from './versions.ts';

/** A snapshot this small rides along in the stage's plan. */
const INLINE_SNAPSHOT_BYTES = 4096;
/** A version of up to this many cells is kept with a stage that pulled from it, in case that has to run again. */
const MAX_FROZEN_CELLS = 8192;

/** Writes that the driver has made since it last called anything else. */
interface OpenWrites {
  readonly buffers: Map<ModelState, WriteBuffer>;
  readonly operation: unknown;
}

/** Gives each stage its models as they are at its start, and lands its writes when it ends. */
export class DriverParameters {
  readonly versions: Versions;
  /** The files that this pass has saved models to. */
  readonly savedFiles = new Set<string>();
  private epoch = 0;
  private open: OpenWrites | undefined;
  /** Small models that the table is to have before any more tasks start. Nothing else here keeps a model alive. */
  private readonly due = new Set<ModelState>();
  private readonly dueSnapshots = new Map<string, Uint8Array>();

  constructor(readonly host: ParameterHost) {
    this.versions = new Versions(host);
  }

  newState(shape: Shape): ModelState {
    return new ModelState({ ...shape, id: this.host.nextId() }, (keys) => this.versions.discard(keys));
  }

  /** Writes in a row share one operation, which makes them cheap enough to call in a loop. */
  bufferFor(state: ModelState): WriteBuffer {
    const { host } = this;
    if (!this.open || this.open.operation !== host.lastOperation()) {
      const buffers = new Map<ModelState, WriteBuffer>();
      host.action('push', async (call) => {
        if (this.open?.buffers === buffers) this.open = undefined;
        for (const [written, buffer] of buffers) {
          await this.settle(call, written);
          await this.orFail(call, () =>
            this.versions.land(call, written, writesAsSegments(written.model, buffer.read())),
          );
        }
      });
      this.open = { buffers, operation: host.lastOperation() };
    }
    const buffer = this.open.buffers.get(state) ?? new WriteBuffer(state.model);
    this.open.buffers.set(state, buffer);
    return buffer;
  }

  async modelsOf(call: Call, handles: readonly Handle[]): Promise<StageModels> {
    const used = handles.flatMap((handle) =>
      handle instanceof ModelHandle ? (handle[WINDOW].access as DriverModel).state : [],
    );
    const states = [...new Set(used)].filter((state) => !state.isDestroyed);
    for (const state of states) await this.settle(call, state);
    return {
      versions: used.map((state) => [states.indexOf(state), state.version]),
      open: () => this.openForTasks(call, states),
      beforeTasks: (isLive) => this.beforeTasks(isLive),
      freeze: (hasPulled) => frozen(states, hasPulled),
      land: (stage) => this.land(call, states, stage),
    };
  }

  private async openForTasks(call: Call, states: readonly ModelState[]): Promise<StageParameters> {
    for (const state of states) {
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

  private async beforeTasks(isLive: boolean): Promise<void> {
    const { scratch } = this.host;
    if (this.due.size + this.dueSnapshots.size === 0) return;
    const states = [...this.due].filter((state) => state.canDriverPublish);
    const snapshots = isLive ? [...this.dueSnapshots] : [];
    this.due.clear();
    this.dueSnapshots.clear();
    await Promise.all([
      ...states.map((state) => this.versions.publishFromDriver(state, this.epoch, isLive)),
      ...snapshots.map(([name, bytes]) => scratch.putAs(name, [bytes])),
    ]).catch((cause: Error) => {
      // The table is now in neither version, and only another driver can finish the change.
      throw isEngineFault(cause) ? cause : new BackendError(`a model could not be stored: ${cause.message}`, { cause });
    });
  }

  private async land(call: Call, states: readonly ModelState[], stage: PushingStage): Promise<void> {
    if (states.length === 0) return;
    const lists = await this.host.scratch.getAll(stage.outputs.flatMap((output) => output.parameterWrites ?? []));
    const all = lists.flatMap((bytes) => plainCodec.decode<TaskWrites>(bytes));
    for (const [place, state] of states.entries()) {
      const writes = all.flatMap(([at, segments]) => (at === place ? segments : []));
      if (state.model.isImmediate) await this.landLog(call, state, { ...stage, place });
      await this.orFail(call, () => this.versions.land(call, state, writes, this.epochFor(stage)));
      if (writes.length > 0) this.due.add(state);
    }
    this.versions.discard(keysOf(all.flatMap(([, segments]) => segments)));
  }

  /** A stage that was taken over has left the table behind, and the next one that runs brings it up to date. */
  private epochFor(stage: PushingStage | undefined): number | undefined {
    return stage?.isReused ? undefined : ++this.epoch;
  }

  /** Lands the `"immediate"` writes of the model's last stage, if that failed. They remain all the same. */
  async settle(call: Call, state: ModelState): Promise<void> {
    if (state.openEpoch !== undefined) await this.landLog(call, state);
  }

  private landLog(call: Call, state: ModelState, stage?: PushingStage & { place?: number }): Promise<void> {
    const { host } = this;
    const { openEpoch } = state;
    state.openEpoch = undefined;
    const list = async (): Promise<Segment[]> => {
      if (openEpoch === undefined) throw new DamagedData('', 'with the "immediate" pushes of a reused stage');
      return (await new PushLog(host.scratch, host.table, state.model.id, openEpoch).readNew()).map(
        ({ writes }) => writes,
      );
    };
    const signature = "listing a stage's immediate pushes";
    return this.orFail(call, async () => {
      const writes = await (stage
        ? host.reusableStep(signature, [stage.origin, stage.place], list)
        : host.journal.step(signature, list));
      await this.versions.land(call, state, writes, this.epochFor(stage));
      this.versions.discard(keysOf(writes));
    });
  }

  /** Called after a commit, when the job has succeeded. */
  async finish(): Promise<void> {
    this.epoch++;
    await this.beforeTasks(true);
  }

  private viewOf(state: ModelState): ModelView {
    const { id, size, isSparse } = state.model;
    if (!state.isHeld) return { id, snapshot: state.segments };
    if (this.host.table.blocks && !isSparse && size <= FEW_BLOCKS * BLOCK_CELLS) return { id };
    state.snapshot ??= state.segments.map((): Segment => {
      const bytes = encodeCells(state.cells);
      if (bytes.length <= INLINE_SNAPSHOT_BYTES) return storedSegment(state.cells, bytes);
      // Every driver of the run writes the same bytes under this name, so it needs no step.
      const name = `snapshots/${this.epoch}-${id}`;
      this.dueSnapshots.set(name, bytes);
      return storedSegment(state.cells, { key: this.host.scratch.keyOf(name), start: 0, end: bytes.length });
    });
    return { id, snapshot: state.snapshot };
  }

  /** A stage's writes land together or not at all, so the job must not go on from a landing that broke off. */
  private async orFail(call: Call, change: () => Promise<void>): Promise<void> {
    try {
      await change();
    } catch (error) {
      if (isEngineFault(error)) throw error;
      if (error instanceof Error && call.site) error.stack += `\n    at ${call.site} [${call.name}]`;
      this.host.fail(error);
      await new Promise<never>(() => {});
    }
  }
}

/** Tasks that did not pull need no cells. */
function frozen(states: readonly ModelState[], hasPulled: boolean): StageParameters | undefined {
  if (hasPulled && states.some((state) => !state.isHeld || cellCount(state.segments) > MAX_FROZEN_CELLS))
    return undefined;
  const snapshotOf = ({ segments, cells }: ModelState): Segment[] =>
    segments.map(() => storedSegment(cells, encodeCells(cells)));
  const models = states.map((state) => ({
    id: state.model.id,
    snapshot: hasPulled ? snapshotOf(state) : [],
    isFrozen: true,
  }));
  return { epoch: 0, models };
}
