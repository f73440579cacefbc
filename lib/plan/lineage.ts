import { MAX_PARTITIONS } from '../base/partitions.ts';
import { type Captured, isSameClosure } from '../closures/closure.ts';
import type { ReadOptions } from '../formats/format.ts';
import type { PartitionFilter } from '../formats/tables/filter.ts';
import type { Blob, BlobTable } from '../storage/scratch.ts';
import type { CacheData, ShuffleData } from './dataset.ts';
import type { BroadcastJoin, Callback, Combiner, Join, Operator, RecordOperator } from './stage.ts';

/** Where equal keys are known to be: by their hash, or by the user's function. */
export interface KeyPlacement {
  readonly partitions: number;
  readonly f?: Captured;
}

export type Distribution =
  /** Without a placement, one is chosen that suits every one of `peers`, the inputs that must end up together. */
  | { readonly kind: 'byKey'; readonly placement?: KeyPlacement; readonly peers: readonly Lineage[] }
  | { readonly kind: 'roundRobin'; readonly partitions: number }
  | { readonly kind: 'range'; readonly partitions?: number; readonly ascending: boolean };

/** An RDD as the job defined it. */
export type Definition =
  | { readonly kind: 'values'; readonly slices: Uint8Array[] }
  /** For each partition, frames that earlier tasks stored. */
  | { readonly kind: 'stored'; readonly stored: readonly (readonly Blob[])[] }
  | {
      readonly kind: 'range';
      readonly start: number;
      readonly step: number;
      readonly length: number;
      readonly partitions: number;
    }
  | {
      readonly kind: 'files';
      readonly paths: readonly string[];
      readonly options: ReadOptions;
      readonly minPartitions: number;
      /** It is called in the driver, and counts through the splits that it leaves. */
      readonly partitionFilter?: PartitionFilter;
    }
  | {
      readonly kind: 'records';
      readonly operator: RecordOperator;
      readonly f: Callback<Captured> | Join;
      readonly keepsKeys: boolean;
    }
  | {
      readonly kind: 'partitions';
      readonly f: Callback<Captured>;
      readonly isIndexed: boolean;
      readonly keepsKeys: boolean;
    }
  | { readonly kind: 'indexed' | 'uniqueIds' | 'union' | 'zip' | 'cartesian' | 'group' | 'cogroup' }
  /** Its parent's records. A first pass that finds them to be random caches them here, for the second. */
  | { readonly kind: 'repeatable' }
  | { readonly kind: 'coalesce'; readonly partitions: number }
  /** No job defines one. It stands in for a join, in one stage. */
  | BroadcastJoin
  /** A shuffle, unless its parent is laid out that way already. */
  | { readonly kind: 'exchange'; readonly distribution: Distribution; readonly combiner?: Combiner<Captured> }
  | { readonly kind: 'combine'; readonly combiner: Combiner<Captured> }
  | { readonly kind: 'sort'; readonly ascending: boolean; readonly keepsKeys: boolean };

const MAX_PARTITION_BYTES = 2 ** 30;

export interface Layout {
  readonly partitions: number;
  readonly placement?: KeyPlacement;
  /** True for an exchange that has to move its records. */
  readonly isShuffle?: boolean;
  /** A guess at its size: that of the files which it comes from. */
  readonly bytes?: number;
  /** A guess at what it has besides, from ranges and parallelized values. */
  readonly madeBytes?: number;
}

/** What listing a reader's files has found. */
export interface PlannedFiles extends Pick<ReadOptions, 'format' | 'tableColumns'> {
  /** Of tasks. */
  readonly count: number;
  readonly bytes: number;
  readonly splits: BlobTable;
  readonly digest: string;
}

export interface CacheState {
  readonly filled: CacheData[];
  /** How many partitions those hold. */
  storedCount: number;
}

export function emptyCache(): CacheState {
  return { filled: [], storedCount: 0 };
}

/** One node of the graph of RDDs, with what the driver has learned of it and made for it so far. */
export interface Lineage {
  readonly id: number;
  readonly definition: Definition;
  readonly parents: readonly Lineage[];
  /** `file:line` in the user's code. */
  readonly site: string;
  name: string;
  layout?: Layout;
  files?: PlannedFiles;
  /** The operator of a node that needed work first: stored values, planned splits, counted rows, a finished shuffle. */
  prepared?: Operator;
  /** The output of a finished shuffle's map stage. */
  shuffle?: ShuffleData;
  cache?: CacheState;
}

export function layoutOf(node: Lineage): Layout {
  return node.layout as Layout;
}

/** Every node reachable through `next`, parents before children. It does not recurse, so depth is no limit. */
export function parentsFirst(root: Lineage, next: (node: Lineage) => readonly Lineage[]): Lineage[] {
  const found = new Set([root]);
  for (const node of found) for (const parent of next(node)) found.add(parent);
  // A node is always made after the nodes that it refers to.
  return [...found].sort((a, b) => a.id - b.id);
}

/** The nodes whose layouts decide this one's. */
export function layoutInputs({ definition, parents }: Lineage): readonly Lineage[] {
  return definition.kind === 'exchange' && definition.distribution.kind === 'byKey'
    ? definition.distribution.peers
    : parents;
}

/** The layout of any node but a file reader, whose layout takes I/O to find. */
export function deriveLayout(node: Lineage): Layout {
  const layout = partitionsOf(node);
  const bytes = bytesOf(node.parents.map(layoutOf));
  // A job that shuffles into few partitions expects little to be left.
  const likely = layout.isShuffle ? Math.min(bytes, layout.partitions * MAX_PARTITION_BYTES) : bytes;
  return { ...layout, bytes: likely, madeBytes: madeBytesOf(node) };
}

function madeBytesOf({ definition, parents }: Lineage): number {
  if (definition.kind === 'range') return definition.length * Float64Array.BYTES_PER_ELEMENT;
  if (definition.kind === 'values') return definition.slices.reduce((sum, slice) => sum + slice.length, 0);
  return parents.reduce((sum, parent) => sum + (layoutOf(parent).madeBytes ?? 0), 0);
}

export function likelyBytesOf({ bytes = 0, madeBytes = 0 }: Layout): number {
  return bytes + madeBytes;
}

function bytesOf(inputs: readonly Layout[]): number {
  return inputs.reduce((sum, { bytes = 0 }) => sum + bytes, 0);
}

/** A shuffle with no count given has at least this many partitions. */
function leastPartitions(inputs: readonly Layout[]): number {
  return Math.min(MAX_PARTITIONS, Math.max(1, Math.ceil(bytesOf(inputs) / MAX_PARTITION_BYTES)));
}

function partitionsOf(node: Lineage): Layout {
  const { definition } = node;
  const inputs = node.parents.map(layoutOf);
  const [{ partitions, placement } = { partitions: 0 }] = inputs;
  switch (definition.kind) {
    case 'values':
      return { partitions: definition.slices.length };
    case 'stored':
      return { partitions: definition.stored.length };
    case 'range':
      return { partitions: definition.partitions };
    case 'records':
    case 'partitions':
      return { partitions, placement: definition.keepsKeys ? placement : undefined };
    case 'combine':
    case 'group':
    case 'cogroup':
    case 'repeatable':
      return { partitions, placement };
    case 'union':
      // As in Spark, inputs whose keys are placed alike are joined partition by partition.
      if (placement && inputs.every((input) => isPlaced(input, placement))) return { partitions, placement };
      return { partitions: inputs.reduce((sum, input) => sum + input.partitions, 0) };
    case 'cartesian':
      return { partitions: partitions * inputs[1].partitions };
    case 'coalesce':
      return { partitions: Math.min(partitions, definition.partitions) };
    case 'zip':
      if (partitions === inputs[1].partitions) return { partitions };
      throw new Error(
        `zip needs RDDs with the same number of partitions, not ${partitions} and ${inputs[1].partitions}; use zipWithIndex and join`,
      );
    case 'exchange':
      return exchangeLayout(definition.distribution, inputs[0]);
    default:
      return { partitions };
  }
}

function exchangeLayout(distribution: Distribution, input: Layout): Layout {
  if (distribution.kind !== 'byKey')
    return {
      partitions: distribution.partitions ?? Math.max(leastPartitions([input]), input.partitions),
      isShuffle: true,
    };
  const placement = distribution.placement ?? defaultPlacement(distribution.peers.map(layoutOf));
  return { partitions: placement.partitions, placement, isShuffle: !isPlaced(input, placement) };
}

function isPlaced({ placement }: Layout, wanted: KeyPlacement): boolean {
  return placement?.partitions === wanted.partitions && isSameClosure(placement.f, wanted.f);
}

/** Spark's rule: keep an input's placement, unless another input has over ten times its partitions. */
function defaultPlacement(inputs: readonly Layout[]): KeyPlacement {
  const least = leastPartitions(inputs);
  const most = Math.max(least, ...inputs.map((input) => input.partitions));
  const [widest] = inputs.flatMap((input) => input.placement ?? []).sort((a, b) => b.partitions - a.partitions);
  return widest && widest.partitions * 10 > most && widest.partitions >= least ? widest : { partitions: most };
}
