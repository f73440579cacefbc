import { digestOf } from '../base/digest.ts';
import {
  type CacheData,
  type Dataset,
  fillingCache,
  isDisposable,
  type Recipe,
  type ShuffleData,
} from '../plan/dataset.ts';
import type { TaskOutput } from '../plan/stage.ts';
import { bandSizeFor } from '../shuffle/bands.ts';
import { offsetRows, storeIndex } from '../shuffle/read/shuffle-index.ts';
import { type Blob, keysOfBlobs } from '../storage/scratch.ts';
import type { FinishedStage } from './rounds.ts';
import type { Session } from './session.ts';

/** Makes datasets of what a stage's tasks stored. */

export interface StoringStage extends FinishedStage {
  /** How to compute the same again, unless that cannot be done. */
  readonly recipe: Recipe | undefined;
}

export function digestOfBlobs(blobs: Iterable<Blob>): string {
  return digestOf(Array.from(blobs, (blob) => (blob instanceof Uint8Array ? blob : [blob.end, blob.checksum])));
}

export async function indexShuffle(
  { reuse, scratch }: Session,
  { origin, outputs }: FinishedStage,
  reducers: number,
): Promise<Pick<ShuffleData, 'index' | 'unmerged' | 'keys'>> {
  const keys = keysOfBlobs(outputs.map(({ result }) => result));
  const bandSize = bandSizeFor(outputs.length, reducers);
  if (bandSize) return { index: undefined, unmerged: { bandSize, outputs }, keys };
  const index = await reuse.step('the index of a shuffle', origin, false, async () =>
    storeIndex(scratch, outputs, await offsetRows(scratch, outputs, reducers)),
  );
  return { index, unmerged: undefined, keys: [...keys, ...keysOfBlobs([index.objects, index.offsets])] };
}

export async function shuffleOf(session: Session, finished: StoringStage, reducers: number): Promise<ShuffleData> {
  const stored = await indexShuffle(session, finished, reducers);
  const blobs = finished.outputs.map(({ result }) => result);
  const heapBytes = finished.outputs.reduce((sum, output) => sum + (output.heapBytes ?? Infinity), 0);
  return { kind: 'shuffle', reducers, heapBytes, ...stored, ...commonOf(finished, finished.recipe, blobs) };
}

/** For each node of the plan whose cache the tasks added to, the blob of each partition, in order. */
export function cachedBlobs(outputs: readonly TaskOutput[]): Map<number, Map<number, Blob>> {
  const nodes = new Map<number, Map<number, Blob>>();
  for (const [node, partition, blob] of outputs.flatMap(({ cached }) => cached).sort((a, b) => a[1] - b[1])) {
    const blobs = nodes.get(node) ?? new Map<number, Blob>();
    nodes.set(node, blobs);
    if (!blobs.has(partition)) blobs.set(partition, blob);
  }
  return nodes;
}

export function cacheOf(finished: StoringStage, node: number, blobs: ReadonlyMap<number, Blob>): CacheData {
  const recipe = finished.recipe && fillingCache(finished.recipe, node, [...blobs.keys()]);
  // Two tasks may both have stored a partition, as in a cartesian product.
  const all = finished.outputs.flatMap(({ cached }) => cached.flatMap(([at, , blob]) => (at === node ? [blob] : [])));
  const common = commonOf(finished, recipe, blobs.values());
  return { kind: 'cache', blobs, keys: keysOfBlobs(all), ...common, origin: `${finished.origin} ${node}` };
}

function commonOf(
  { origin, stage, isReused }: FinishedStage,
  recipe: Recipe | undefined,
  blobs: Iterable<Blob>,
): Omit<Dataset, 'kind' | 'keys'> {
  return {
    origin,
    stage,
    isReused,
    recipe,
    isDisposable: !!recipe && isDisposable(recipe),
    digest: digestOfBlobs(blobs),
  };
}

/** Deletes a dataset's objects. It is computed again if a stage needs it after all. */
export function drop(session: Session, dataset: Dataset): void {
  session.discard(dataset.keys ?? []);
  dataset.keys = undefined;
}
