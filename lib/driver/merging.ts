import { NO_PARAMETERS } from '../parameters/driver/host.ts';
import type { ShuffleData } from '../plan/dataset.ts';
import { MERGE_STAGE } from '../runs/events.ts';
import { indexMerged, planMerge } from '../shuffle/merge.ts';
import { keysOfBlobs } from '../storage/scratch.ts';
import type { Rounds } from './rounds.ts';
import type { Session } from './session.ts';

/**
 * Runs the merge level of a wide shuffle, if that is still to be done. It waits until a stage is about to read the
 * shuffle, so a run that reuses that stage never pays for it. Throws `DamagedData` for a map task's object.
 */
export async function mergeShuffle({ journal, scratch }: Session, rounds: Rounds, shuffle: ShuffleData): Promise<void> {
  const { unmerged, reducers, origin } = shuffle;
  if (!unmerged) return;
  const shape = { reducers, bandSize: unmerged.bandSize };
  const planned = await journal.step('the plan of a merge', () => planMerge(scratch, unmerged.outputs, shape));
  const own = (keys: readonly string[]): void => {
    for (const key of keys) shuffle.keys?.push(key);
  };
  own(planned.keys);
  const { stage, outputs } = await rounds.run({
    plan: {
      ordinal: 0,
      nodes: [],
      action: { kind: 'merge', ...planned.plan },
      imports: [],
      broadcasts: [],
      accumulators: [],
      parameters: NO_PARAMETERS,
      isSilent: true,
    },
    // It reads no node, and names the shuffle only as its parent.
    inputs: [{ node: -1, dataset: shuffle }],
    partitions: Array.from(planned.bandOfTask.keys()),
    hasEffects: false,
    summary: { name: MERGE_STAGE, site: shuffle.recipe?.summary.site ?? '', operators: [] },
    fingerprint: origin,
  });
  own(keysOfBlobs(outputs.map(({ result }) => result)));
  const { index, keys } = await journal.step('the index of a merge', () =>
    indexMerged(scratch, outputs, planned.bandOfTask, shape),
  );
  own(keys);
  Object.assign(shuffle, { index, stage, unmerged: undefined });
}
