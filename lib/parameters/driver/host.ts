import type { Call, Captured } from '../../closures/closure.ts';
import type { Codec } from '../../codec/codec.ts';
import type { RunSettings } from '../../runs/record.ts';
import type { Blob, Scratch } from '../../storage/scratch.ts';
import type { ModelAccess } from '../model/model-handle.ts';
import type { StageParameters } from '../shards/protocol.ts';
import type { ModelRegistry, ParameterTable } from '../shards/table.ts';

/** What the parameter store and the driver ask of each other. */

/** A stage of the store's own, with a task for each input. */
export interface ShardStage {
  /** A partition function. It is given one input, and returns one result. */
  readonly f: Captured;
  readonly inputs: readonly unknown[];
  /** All that decides the results, without the ids and epochs that another run would number otherwise. */
  readonly meaning: unknown;
  /** It calls a psFunc, which may draw from `Math.random`. */
  readonly hasUserCode: boolean;
  /** False when the tasks write to the table, which another run's tasks have not done for this one. */
  readonly isReusable: boolean;
}

/** The journal's operations, as `Journal` describes them. */
export interface Steps {
  step<T>(signature: string, perform: () => T | Promise<T>): Promise<T>;
  effect<T>(signature: string, perform: () => T | Promise<T>): Promise<T>;
  mark(what: string): Promise<void>;
  wasMarked(what: string): boolean;
  halt(reason: string): Promise<never>;
}

export interface ParameterHost {
  readonly settings: RunSettings;
  readonly scratch: Scratch;
  readonly codec: Codec;
  readonly table: ParameterTable;
  readonly registry: ModelRegistry;
  readonly journal: Steps;
  nextId(): number;
  nextSeed(): number;
  capture(value: unknown, role: string): Captured;
  /** Set where closures cannot say which models they use. It is told of every model, and every stage opens them all. */
  readonly share?: (access: ModelAccess) => void;
  /** These run after every earlier operation has settled. Only operations may take steps or run stages. */
  enqueue<T>(operation: () => T | Promise<T>): Promise<T>;
  action<T>(name: string, operation: (call: Call) => Promise<T>): Promise<T>;
  /** A token that changes whenever an operation is enqueued. */
  lastOperation(): unknown;
  /** A step whose result follows from `meaning`, so that `--reuse` may take it from another run. */
  reusableStep<T>(signature: string, meaning: unknown, perform: () => T | Promise<T>): Promise<T>;
  /** Resolves to the results, in order. */
  runShards<R>(call: Call, stage: ShardStage): Promise<R[]>;
  /** Deletes scratch objects once the steps so far are committed. */
  discard(keys: readonly string[]): void;
  /** Ends the run in a way that the job cannot catch. */
  fail(error: unknown): void;
}

/** A stage whose pushes are to land. */
export interface PushingStage {
  /** Names the run and stage that computed it. */
  readonly origin: string;
  /** In the order of the partitions. */
  readonly outputs: readonly { readonly parameterWrites?: Blob }[];
  /** It was taken over from another run: it was never opened, and has written nothing to this run's table or logs. */
  readonly isReused: boolean;
}

/** The models that one of the job's stages uses. */
export interface StageModels {
  /** For the stage's fingerprint: an item for each handle of a model, which says which model and at what version. */
  readonly versions: readonly unknown[];
  /** Makes the models ready for tasks, which may take stages of the store's own. */
  open(): Promise<StageParameters>;
  /** Runs after a commit and before any task. It gets `false` when an earlier driver has done that. */
  beforeTasks?(isLive: boolean): Promise<void>;
  /**
   * For running the stage again much later, with its pushes dropped. Undefined if tasks pulled, and the models as
   * they are now cannot be kept.
   */
  freeze(hasPulled: boolean): StageParameters | undefined;
  land(stage: PushingStage): Promise<void>;
}

export const NO_PARAMETERS: StageParameters = { epoch: 0, models: [] };

export const NO_MODELS: StageModels = {
  versions: [],
  open: async () => NO_PARAMETERS,
  freeze: () => NO_PARAMETERS,
  land: async () => {},
};
