import { BackendError, messageOf } from '../../base/errors.ts';
import type { Call, Handle } from '../../closures/closure.ts';
import { plainCodec } from '../../codec/codec.ts';
import { DamagedData, isEngineFault } from '../../storage/scratch.ts';
import type { Shape } from '../model/model.ts';
import { ModelHandle, WINDOW } from '../model/model-handle.ts';
import { WriteBuffer } from '../model/write-buffer.ts';
import type { ModelUse, StageParameters } from '../shards/protocol.ts';
import { type Ending, PushLog } from '../shards/push-log.ts';
import { keysOf, type Segment, writesOf } from '../shards/segments.ts';
import type { DriverModel } from './driver-model.ts';
import type { ParameterHost, PushingStage, StageModels } from './host.ts';
import { ModelState } from './model-state.ts';
import { publish } from './publishing.ts';
import { frozenViews, Snapshots } from './snapshots.ts';
import { Versions } from './versions.ts';

/** Writes that the driver has made since it last called anything else. */
interface OpenWrites {
  readonly buffers: Map<ModelState, { readonly buffer: WriteBuffer; isAllByKey: boolean }>;
  readonly operation: unknown;
}

/** What the journal keeps of a stage's `"immediate"` writes. */
interface SealedLog {
  readonly writes: readonly Segment[];
  readonly keys: readonly string[];
  readonly batchCount: number;
}

/** Gives each stage its models as they are at its start, and lands its writes when it ends. */
export class DriverParameters {
  readonly versions: Versions;
  /** The files that this pass has saved models to. */
  readonly savedFiles: Set<string> = new Set();
  private readonly snapshots: Snapshots;
  private epoch = 0;
  private open: OpenWrites | undefined;
  private readonly shared: ModelState[] = [];

  constructor(readonly host: ParameterHost) {
    this.versions = new Versions(host);
    this.snapshots = new Snapshots(host.scratch, host.table);
  }

  newState(shape: Shape): ModelState {
    const { host, versions } = this;
    return new ModelState(shape, host.nextId(), host.table.blocks !== undefined, (keys) => versions.discard(keys));
  }

  adopt(model: DriverModel): void {
    if (!this.host.share) return;
    this.host.share(model);
    this.shared.push(model.state);
  }

  /** Writes in a row share one operation, which makes them cheap enough to call in a loop. */
  bufferFor(state: ModelState, byKey: boolean): WriteBuffer {
    const { host } = this;
    if (!this.open || this.open.operation !== host.lastOperation()) {
      const buffers: OpenWrites['buffers'] = new Map();
      host.action('push', async (call) => {
        if (this.open?.buffers === buffers) this.open = undefined;
        for (const [written, { buffer, isAllByKey }] of buffers) {
          await this.settle(call, written);
          await this.orFail(call, () =>
            this.versions.land(call, written, [...writesOf(buffer)], isAllByKey ? 'by key' : 'whole'),
          );
        }
      });
      this.open = { buffers, operation: host.lastOperation() };
    }
    const open = this.open.buffers.get(state) ?? { buffer: new WriteBuffer(state.shape), isAllByKey: true };
    this.open.buffers.set(state, open);
    open.isAllByKey &&= byKey;
    return open.buffer;
  }

  async modelsOf(call: Call, handles: readonly Handle[]): Promise<StageModels> {
    const used = handles.flatMap((handle) =>
      handle instanceof ModelHandle ? (handle[WINDOW].access as DriverModel).state : [],
    );
    const states = [...new Set([...used, ...this.shared])].filter((state) => !state.isDestroyed);
    for (const state of states) await this.settle(call, state);
    return {
      versions: used.map((state) => [states.indexOf(state), state.digest]),
      open: () => this.openForTasks(call, states),
      beforeTasks: (isLive) =>
        this.snapshots.store(isLive).catch((cause: unknown) => {
          throw isEngineFault(cause)
            ? cause
            : new BackendError(`a model could not be stored: ${messageOf(cause)}`, { cause });
        }),
      freeze: (hasPulled) => frozenViews(states, hasPulled),
      land: (stage) => this.orFail(call, () => this.land(call, states, stage)),
    };
  }

  /** Lands the `"immediate"` writes of the model's last stage, if that failed. They remain all the same. */
  async settle(call: Call, state: ModelState): Promise<void> {
    if (state.openEpoch === undefined) return;
    await this.orFail(call, async () => {
      const log = await this.host.journal.step("listing a stage's immediate pushes", this.sealing(state, 'failed'));
      await this.landLog(call, state, log, false);
    });
  }

  private async openForTasks(call: Call, states: readonly ModelState[]): Promise<StageParameters> {
    for (const state of states) {
      state.releasing(() => state.table.prepareFor(state.version));
      await this.orFail(call, () => this.publish(call, state));
    }
    const epoch = ++this.epoch;
    for (const state of states) if (state.model.isImmediate) state.openEpoch = epoch;
    return { epoch, models: states.map((state) => this.snapshots.viewOf(state, epoch)) };
  }

  private publish(call: Call, state: ModelState): Promise<void> {
    return publish(this.host, this.versions.reader, call, state, ++this.epoch);
  }

  /** A stage that was taken over from another run leaves the table behind, until a stage that runs needs it. */
  private async land(call: Call, states: readonly ModelState[], stage: PushingStage): Promise<void> {
    const { host, versions } = this;
    if (states.length === 0) return;
    const lists = await host.scratch.getAll(stage.outputs.flatMap((output) => output.parameterWrites ?? []));
    const all = lists.flatMap((bytes) => plainCodec.decode<ModelUse[]>(bytes));
    for (const [place, state] of states.entries()) {
      const uses = all.filter((use) => use.place === place);
      state.table.notePulls(uses.reduce((sum, use) => sum + use.blocksPulled, 0));
      if (state.model.isImmediate) {
        const log = await host.reusableStep(
          "listing a stage's immediate pushes",
          [stage.origin, place],
          this.sealing(state, 'succeeded'),
        );
        const logged = uses.reduce((sum, use) => sum + use.batchesLogged, 0);
        if (log.batchCount < logged) throw new DamagedData('', `that lists a stage's "immediate" pushes`);
        await this.landLog(call, state, log, !stage.isReused && log.batchCount === logged);
        continue;
      }
      const writes = uses.flatMap((use) => use.writes);
      const isForTable = !stage.isReused && uses.some((use) => use.wroteByKey);
      await versions.land(call, state, writes, isForTable ? 'by key' : 'whole');
      versions.discard([...new Set(keysOf(writes))]);
      if (isForTable) await this.publish(call, state);
    }
  }

  /** The step that ends the model's log. */
  private sealing(state: ModelState, ending: Ending): () => Promise<SealedLog> {
    const { openEpoch } = state;
    state.openEpoch = undefined;
    return async () => {
      if (openEpoch === undefined) throw new DamagedData('', 'with the "immediate" pushes of a reused stage');
      const { writes, keys, batches } = await new PushLog(
        this.host.scratch,
        this.host.table,
        state.model,
        openEpoch,
      ).seal(ending);
      return { writes, keys, batchCount: batches.length };
    };
  }

  /** The table has all of a log that only winning attempts wrote. Any other attempt may have sent half a batch. */
  private async landLog(call: Call, state: ModelState, { writes, keys }: SealedLog, isInTable: boolean): Promise<void> {
    await this.versions.land(call, state, writes, isInTable ? 'by key' : 'reset');
    if (isInTable) state.releasing(() => state.table.markPublished(state.version));
    this.versions.discard(keys);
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
