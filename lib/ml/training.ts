import type { RDD, Vector } from 'kindling';
import type { Block, Point } from './data/blocks.ts';
import type { Label } from './data/labels.ts';
import { type Packing, pack } from './data/pack.ts';
import { requireChoice, requireNumbers } from './options.ts';
import { freshSeed } from './random.ts';

/** A trainer checks its options, packs its input once, fits inside `withCached`, and returns a `shippable` model. */

export interface WeightOptions {
  /** Whether each point counts as often as its `weight` says. @default false */
  readonly weighted?: boolean;
}

export interface TaskOptions {
  /** How many tasks train side by side. By default one for each partition, and fewer where they would have little to do. */
  readonly tasks?: number;
}

/** Keeps `rdd` cached while `fit` runs. */
export async function withCached<T, M>(rdd: RDD<T>, name: string, fit: (rdd: RDD<T>) => Promise<M>): Promise<M> {
  rdd.setName(name).cache();
  try {
    return await fit(rdd);
  } finally {
    rdd.unpersist();
  }
}

export function withBlocks<R extends Point<Label> | Vector, M>(
  records: RDD<R>,
  packing: Packing,
  fit: (blocks: RDD<Block>) => Promise<M>,
): Promise<M> {
  if (packing.weighted !== undefined) requireChoice(packing.caller, 'weighted', packing.weighted, [true, false]);
  const blocks = records.mapPartitions((rows) => pack(packing, rows));
  return withCached(blocks, `${packing.caller} rows`, fit);
}

/** Like `mapAsync`, a record at a time. That one may have effects outside Kindling, so its stragglers get no backup. */
export function mapAwaiting<T, U>(rdd: RDD<T>, f: (record: T) => Promise<U>): RDD<U> {
  return rdd.mapPartitions(async function* (records) {
    for (const record of records) yield await f(record);
  }) as RDD<U>;
}

export interface SeedOptions {
  /** The same seed and partitions give the same model. By default it follows the run's `--seed`. */
  readonly seed?: number;
}

export function seedOf(caller: string, { seed = freshSeed() }: SeedOptions): number {
  requireNumbers(caller, 'a number', { seed });
  return seed;
}

export function requireTasks(caller: string, { tasks }: TaskOptions): void {
  if (tasks !== undefined) requireNumbers(caller, 'a whole number of 1 or more', { tasks });
}

/** The number of tasks that was asked for, or else as many as get a full share of the work. A task reads whole partitions. */
export async function taskCount<T>(rdd: RDD<T>, asked: number | undefined, fullShares: number): Promise<number> {
  return Math.min(await rdd.getNumPartitions(), asked ?? Math.max(1, Math.floor(fullShares)));
}
