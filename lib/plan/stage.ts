import type { ErrorReport } from '../base/errors.ts';
import type { Warning } from '../base/warnings.ts';
import type { Closure } from '../closures/closure.ts';
import type { ReadOptions, WriteOptions } from '../formats/format.ts';
import type { StageParameters } from '../parameters/shards/protocol.ts';
import type { LogLine, TaskProgress, TaskStats } from '../runs/events.ts';
import type { Usage } from '../runs/usage.ts';
import type { MergePlan } from '../shuffle/merge.ts';
import type { JoinKind } from '../shuffle/operators/join.ts';
import type { ShuffleIndex } from '../shuffle/read/shuffle-index.ts';
import type { Blob, BlobTable } from '../storage/scratch.ts';
import type { NativeName } from './natives.ts';

/** What the driver sends to tasks and what they send back. All of it is plain data. */

/** One of the engine's own functions, made afresh for each partition. It may wrap a callback of the user's. */
export interface Native<C = Closure> {
  readonly native: NativeName;
  readonly arg?: unknown;
  readonly inner?: C;
}

export type Callback<C = Closure> = C | Native<C>;

/** Stands for the function of a `flatMapValues` over a cogroup. A task does the two as one step, and makes no groups. */
export interface Join {
  readonly native: 'join';
  readonly arg: JoinKind;
}

export function isJoin<C extends object>(f: Callback<C> | Join): f is Join {
  return 'native' in f && f.native === 'join';
}

/** An operator that sees one record at a time, and so can be fused with its neighbours. */
export type RecordOperator = 'map' | 'flatMap' | 'filter' | 'keyBy' | 'mapValues' | 'flatMapValues';

/** How the values of a key become one. */
export interface Combiner<C = Closure> {
  /** Starts from the first value. Without it or `zero`, the first value is the start. */
  readonly create?: Callback<C>;
  readonly zero?: C;
  readonly add: Callback<C>;
  readonly merge: Callback<C>;
}

/**
 * A join whose first parent stays where it is. The second is a small shuffle, all of which every task reads. Its records
 * are in the order of the first parent's, and are not placed by key.
 */
export interface BroadcastJoin {
  readonly kind: 'broadcastJoin';
  readonly isSmallLeft: boolean;
  /** A record of the first parent that has no match is paired with `null`. */
  readonly keepsUnmatched: boolean;
  /** The first parent's values are rows fresh from a reader, which nothing else holds. */
  readonly areValuesOwn: boolean;
}

export type Operator =
  | BroadcastJoin
  | { readonly kind: 'values'; readonly slices: BlobTable }
  | { readonly kind: 'range'; readonly start: number; readonly step: number; readonly length: number }
  | { readonly kind: 'files'; readonly options: ReadOptions; readonly splits: BlobTable }
  | { readonly kind: 'records'; readonly operator: RecordOperator; readonly f: Callback | Join }
  | { readonly kind: 'partitions'; readonly f: Callback; readonly isIndexed: boolean }
  /** With `isAligned`, a partition is made of that partition of every parent. */
  | { readonly kind: 'union'; readonly isAligned: boolean }
  | { readonly kind: 'coalesce' | 'zip' | 'cartesian' }
  /** Each entry of `blocks` lists the frames that earlier tasks stored for one partition. */
  | { readonly kind: 'stored'; readonly blocks: BlobTable }
  /** It gets its index when its stage is about to run. A partition is `slices` of the shuffle's own, in order. */
  | { readonly kind: 'shuffled'; readonly index?: ShuffleIndex; readonly isKeyed: boolean; readonly slices: number }
  /** With `isPartial`, its input is what the map side combined already. */
  | { readonly kind: 'combine'; readonly combiner: Combiner; readonly isPartial: boolean }
  | { readonly kind: 'group' | 'cogroup' }
  | { readonly kind: 'sort'; readonly ascending: boolean; readonly keepsKeys: boolean }
  /** It has a parent only while some partition is not stored. */
  | {
      readonly kind: 'cache';
      readonly rdd: number;
      readonly site: string;
      readonly stored: readonly (Blob | undefined)[];
    };

export interface PlanNode {
  readonly operator: Operator;
  /** Places in `nodes`, all before this one. */
  readonly parents: readonly number[];
  readonly partitions: number;
}

export type Partitioning<C = Closure> =
  | { readonly kind: 'hash' | 'roundRobin'; readonly partitions: number }
  | { readonly kind: 'custom'; readonly partitions: number; readonly f: C }
  /** Its partitions are the slices of the RDD's. `bounds` holds `partitions - 1` of `RangeBound`, or fewer. */
  | { readonly kind: 'range'; readonly partitions: number; readonly bounds: Blob; readonly ascending: boolean };

/** What becomes of the records of the stage's last node. */
export type Action<C = Closure> =
  | { readonly kind: 'collect'; readonly limit?: number }
  | { readonly kind: 'count' }
  /** Without `zero`, the first record is the start, and an empty partition has no result. */
  | { readonly kind: 'fold'; readonly zero?: C; readonly add: Callback<C> }
  | { readonly kind: 'foreach'; readonly f: C }
  /** With `folder`, parts are sent straight there, for the driver to complete. */
  | { readonly kind: 'save'; readonly options: WriteOptions; readonly folder?: string }
  /** With `mayExcerpt`, a part of each large split will do. */
  | { readonly kind: 'sampleKeys'; readonly size: number; readonly mayExcerpt: boolean }
  /** The merge level of a wide shuffle. Its stage has no nodes. */
  | ({ readonly kind: 'merge' } & MergePlan)
  | ShuffleAction<C>;

export interface ShuffleAction<C = Closure> {
  readonly kind: 'shuffle';
  readonly partitioning: Partitioning<C>;
  readonly combiner?: Combiner<C>;
  /** Its tasks give `heapBytes`. */
  readonly isMeasured?: boolean;
}

export interface StagePlan {
  readonly stage: number;
  /**
   * Its place among the job's own stages, which seeds `Math.random`. Stages that the engine adds or repeats do not
   * count, so a fault or `--reuse` never changes a draw.
   */
  readonly ordinal: number;
  readonly nodes: readonly PlanNode[];
  readonly action: Action;
  /** The job's classes. */
  readonly classes?: Closure;
  /** The `import()` expressions that the driver has run. */
  readonly imports: readonly string[];
  /** The scripts that a shell has added to the job's, in order. Each is an encoded `Script`. */
  readonly additions?: readonly Blob[];
  readonly broadcasts: readonly (readonly [id: number, value: Blob])[];
  /** The ids of its accumulators. */
  readonly accumulators: readonly number[];
  readonly parameters: StageParameters;
  /** A pass that the engine added: its pushes and accumulator updates are dropped. */
  readonly isSilent: boolean;
}

export interface Attempt {
  readonly partition: number;
  /** From 0. */
  readonly attempt: number;
}

/**
 * All that an attempt did. None of it counts unless the driver records this attempt as the winner.
 * It names caches, accumulators and models by their places in the plan, so that another run can take it over.
 */
export interface TaskOutput {
  /** Frames for `collect` and `fold`, the shuffle's object for `shuffle`, and otherwise one encoded value. */
  readonly result: Blob;
  /** For `shuffle` and `merge`: where each partition or band starts in `result`, and where the last one ends. */
  readonly offsets?: Blob;
  /** For a shuffle that is measured: about how much memory its pairs would take in a join's table. */
  readonly heapBytes?: number;
  readonly accumulators?: Blob;
  readonly parameterWrites?: Blob;
  readonly cached: readonly (readonly [node: number, partition: number, stored: Blob])[];
  /** About the data that readers and writers met. The driver sums them over the stage. */
  readonly warnings?: readonly Warning[];
  /** Its callbacks drew from `Math.random`, so another stage would see other records. */
  readonly isRandom?: boolean;
  /** Its callbacks pulled from a model. */
  readonly hasPulled?: boolean;
}

export interface TaskFailure extends ErrorReport {
  readonly isPermanent: boolean;
  /** The key of the scratch object that it found damaged or missing. */
  readonly damagedKey?: string;
}

/** It has `output` or `failure`. A worker that died leaves no logs, stats or usage. */
export interface TaskOutcome extends Attempt {
  readonly output?: TaskOutput;
  readonly failure?: TaskFailure;
  readonly logs?: readonly LogLine[];
  /** For the user. They may be about an earlier task of the same worker. */
  readonly warnings?: readonly string[];
  readonly stats?: TaskStats;
  readonly usage?: Usage;
}

/** News of an attempt that is still running. Its outcome will have these lines again. */
export interface TaskUpdate extends Attempt {
  /** Those since the last update. */
  readonly logs: readonly LogLine[];
  readonly progress?: TaskProgress;
}

export function lostAttempt({ partition, attempt }: Attempt, message: string): TaskOutcome {
  return { partition, attempt, failure: { message, stack: message, isPermanent: false } };
}

export function resultTooLarge(limitBytes: number): string {
  return (
    `the result is over ${Math.round(limitBytes / 2 ** 20)} MB, more than the driver may hold; ` +
    'write it with saveAsTextFile or another saveAs… method, or raise --max-result'
  );
}
