import type { StageSummary } from '../runs/events.ts';
import type { MapOutput, ShuffleIndex } from '../shuffle/read/shuffle-index.ts';
import type { Blob } from '../storage/scratch.ts';
import { callsOut } from './effects.ts';
import type { PlanNode, StagePlan } from './stage.ts';

/** Records that one stage stored for later ones, and how to compute them again when they are dropped or damaged. */
export type Dataset = ShuffleData | CacheData;

/** A node of a plan, and a dataset that it reads. */
export interface Input {
  readonly node: number;
  readonly dataset: Dataset;
}

/** A stage that is ready to run, but for the places of its inputs, which change when those are computed again. */
export interface Recipe {
  readonly plan: Omit<StagePlan, 'stage'>;
  readonly inputs: readonly Input[];
  readonly partitions: readonly number[];
  /** Its tasks may act outside Kindling, so a straggler gets no backup by default. */
  readonly hasEffects: boolean;
  readonly summary: Omit<StageSummary, 'stage' | 'tasks' | 'parents'>;
}

interface Stored {
  /** Names the run and stage that first computed it. The fingerprints of the stages that read it go by this. */
  readonly origin: string;
  /** Absent if its tasks pulled from a version of a model that is not kept. */
  readonly recipe: Recipe | undefined;
  /** True when computing it again costs nothing but time. */
  readonly isDisposable: boolean;
  /** Of its bytes, to tell whether computing it again gave the same. */
  readonly digest: string;
  /** The stage that last stored it. */
  stage: number;
  isReused: boolean;
  /** Its scratch objects, to which a merge adds. Absent while it is not stored. */
  keys: string[] | undefined;
}

export interface ShuffleData extends Stored {
  readonly kind: 'shuffle';
  readonly reducers: number;
  /** About how much memory its pairs would take in a join's table. Infinite unless it was measured. */
  readonly heapBytes: number;
  /** Absent until a wide shuffle has been merged. */
  index: ShuffleIndex | undefined;
  /** What the map tasks of a wide shuffle stored, until then. */
  unmerged: { readonly bandSize: number; readonly outputs: readonly MapOutput[] } | undefined;
}

/** The partitions of a cached RDD that one stage filled. */
export interface CacheData extends Stored {
  readonly kind: 'cache';
  blobs: ReadonlyMap<number, Blob>;
}

/** The plan's nodes, with the places where their inputs are now. */
export function withInputs(nodes: readonly PlanNode[], inputs: readonly Input[]): PlanNode[] {
  const bound = [...nodes];
  for (const { node, dataset } of inputs) {
    const operator = bound[node]?.operator;
    if (operator?.kind === 'shuffled' && dataset.kind === 'shuffle')
      bound[node] = { ...bound[node], operator: { ...operator, index: dataset.index } };
    if (operator?.kind === 'cache' && dataset.kind === 'cache') {
      const stored = Array.from(operator.stored);
      for (const [partition, blob] of dataset.blobs) stored[partition] = blob;
      bound[node] = { ...bound[node], operator: { ...operator, stored: Array.from(stored) } };
    }
  }
  return bound;
}

/** The part of a recipe that fills some partitions of the cache at `node`, and does nothing with them. */
export function fillingCache(
  { plan, inputs, summary, hasEffects }: Recipe,
  node: number,
  partitions: readonly number[],
): Recipe {
  const needed = new Set([node]);
  for (const each of needed) for (const parent of plan.nodes[each].parents) needed.add(parent);
  return {
    plan: { ...plan, nodes: plan.nodes.slice(0, node + 1), action: { kind: 'count' } },
    inputs: inputs.filter((input) => needed.has(input.node)),
    partitions,
    hasEffects,
    summary: { ...summary, name: 'cache' },
  };
}

/**
 * A service that `mapAsync` calls should not be asked twice to save disk. A shuffle that is not disposable stays,
 * but any cache may be unpersisted.
 */
export function isDisposable({ plan, inputs }: Recipe): boolean {
  return (
    !plan.nodes.some(callsOut) && inputs.every(({ dataset }) => dataset.kind === 'shuffle' || dataset.isDisposable)
  );
}
