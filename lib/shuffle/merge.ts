import { mapConcurrently } from '../base/concurrency.ts';
import { ByteReader } from '../codec/bytes.ts';
import { plainCodec } from '../codec/codec.ts';
import { type Blob, blobSize, keysOfBlobs, type Scratch, sliceBlob } from '../storage/scratch.ts';
import { openBandFrame } from './bands.ts';
import { Buckets } from './buckets.ts';
import {
  type BandIndex,
  type MapOutput,
  type ObjectIndex,
  offsetRows,
  rangesOf,
  storeIndex,
} from './read/shuffle-index.ts';
import type { Workspace } from './workspace.ts';
import { layOut, type ShuffleObject } from './write/writer.ts';

/** The merge level of a wide shuffle, which `bands.ts` describes. It copies encoded bytes, and keeps their order. */

/** A merge task copies about as much as a map task or a reducer holds, within these bounds. */
const MIN_TASK_BYTES = 32 * 2 ** 20;
const MAX_TASK_BYTES = 2 ** 30;
/** The most objects that a merge task reads from. An output that rides along counts for a quarter of one. */
const MAX_GROUP_OBJECTS = 512;
/** A band with this many times a task's share of bytes is merged by several tasks. */
const SKEW = 1.5;
const INDEXES_AT_ONCE = 2;

/** Merges one band of a group's outputs, from `start` up to `end`. */
type MergeTask = readonly [group: number, band: number, start: number, end: number];
const TASK_BYTES = 4 * Int32Array.BYTES_PER_ELEMENT;

/** What merge tasks are told. */
export interface MergePlan {
  readonly bandSize: number;
  readonly groups: readonly ObjectIndex[];
  /** Every `MergeTask`, end to end. */
  readonly tasks: Blob;
}

export interface PlannedMerge {
  readonly plan: MergePlan;
  readonly bandOfTask: Int32Array;
  /** The objects that the plan takes. */
  readonly keys: readonly string[];
}

export interface MergeShape {
  readonly reducers: number;
  readonly bandSize: number;
}

function groupsOf(outputs: readonly MapOutput[], maxBytes: number): MapOutput[][] {
  const groups: MapOutput[][] = [];
  let [bytes, objects] = [Infinity, 0];
  for (const output of outputs) {
    if (bytes >= maxBytes || objects >= MAX_GROUP_OBJECTS) {
      groups.push([]);
      [bytes, objects] = [0, 0];
    }
    groups[groups.length - 1].push(output);
    bytes += blobSize(output.result);
    objects += output.result instanceof Uint8Array ? 1 / 4 : 1;
  }
  return groups;
}

/** Sorted input sends a whole group to one band, so a band is cut by its bytes. An empty one needs no task. */
function tasksOf(group: number, rows: Float64Array, count: number, maxBytes: number): MergeTask[] {
  const tasks: MergeTask[] = [];
  for (let band = 0; (band + 1) * count < rows.length; band++) {
    let [start, bytes] = [0, 0];
    for (let at = 0; at < count; at++) {
      const size = rows[(band + 1) * count + at] - rows[band * count + at];
      if (bytes > 0 && bytes + size > maxBytes) {
        tasks.push([group, band, start, at]);
        [start, bytes] = [at, 0];
      }
      bytes += size;
    }
    if (bytes > 0) tasks.push([group, band, start, count]);
  }
  return tasks;
}

function keysOfIndexes(indexes: readonly ObjectIndex[]): string[] {
  return keysOfBlobs(indexes.flatMap(({ objects, offsets }) => [objects, offsets]));
}

/** For the driver, which holds the offsets of a few groups at a time. */
export async function planMerge(
  scratch: Scratch,
  outputs: readonly MapOutput[],
  { reducers, bandSize }: MergeShape,
): Promise<PlannedMerge> {
  const bands = Math.ceil(reducers / bandSize);
  const total = outputs.reduce((sum, { result }) => sum + blobSize(result), 0);
  const taskBytes = Math.min(MAX_TASK_BYTES, Math.max(MIN_TASK_BYTES, total / Math.max(outputs.length, reducers)));
  const planned = await mapConcurrently(groupsOf(outputs, bands * taskBytes), INDEXES_AT_ONCE, async (group, at) => {
    const rows = await offsetRows(scratch, group, bands);
    return {
      index: await storeIndex(scratch, group, rows, 0),
      tasks: tasksOf(at, rows, group.length, SKEW * taskBytes),
    };
  });
  const [groups, all] = [planned.map(({ index }) => index), planned.flatMap(({ tasks }) => tasks)];
  const tasks = await scratch.put('merges', new Uint8Array(Int32Array.from(all.flat()).buffer));
  return {
    plan: { bandSize, groups, tasks },
    bandOfTask: Int32Array.from(all, ([, band]) => band),
    keys: [...keysOfIndexes(groups), ...keysOfBlobs([tasks])],
  };
}

/** The ranges of map outputs that a merge task reads. */
export async function inputsOfMerge(scratch: Scratch, { groups, tasks }: MergePlan, task: number): Promise<Blob[]> {
  const bytes = await scratch.get(sliceBlob(tasks, task * TASK_BYTES, (task + 1) * TASK_BYTES));
  const [group, band, start, end] = new ByteReader(bytes).typed(Int32Array, 4);
  return (await rangesOf(scratch, groups[group], band))[0].slice(start, end).filter((blob) => blobSize(blob) > 0);
}

/** For a merge task. */
export async function mergeBand(
  scratch: Scratch,
  inputs: readonly Blob[],
  bandSize: number,
  workspace: Workspace,
): Promise<ShuffleObject> {
  const buckets = new Buckets(bandSize, workspace, workspace.budgetBytes);
  await scratch.eachFrame(inputs, (frame) => buckets.addFrames(...openBandFrame(frame)));
  return layOut(buckets, workspace);
}

/** For the driver, which holds the offsets of a few bands at a time. */
export async function indexMerged(
  scratch: Scratch,
  outputs: readonly MapOutput[],
  bandOfTask: Int32Array,
  { reducers, bandSize }: MergeShape,
): Promise<{ index: BandIndex; keys: string[] }> {
  const ofBand = Array.from({ length: Math.ceil(reducers / bandSize) }, (): MapOutput[] => []);
  for (const [task, band] of bandOfTask.entries()) ofBand[band].push(outputs[task]);
  const indexes = await mapConcurrently(ofBand, INDEXES_AT_ONCE, async (merged) =>
    storeIndex(scratch, merged, await offsetRows(scratch, merged, bandSize)),
  );
  const bands = await scratch.putTable(
    'bands',
    indexes.map((index) => plainCodec.encode(index)),
  );
  return { index: { bandSize, bands }, keys: [...keysOfIndexes(indexes), ...('key' in bands ? [bands.key] : [])] };
}
