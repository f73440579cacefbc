import { plainCodec } from '../codec/codec.ts';
import { planSplits } from '../formats/splits.ts';
import { type Lineage, layoutOf } from '../plan/lineage.ts';
import type { Operator } from '../plan/stage.ts';
import { MAX_BLOCKS, storeIndex } from '../shuffle/read/shuffle-index.ts';
import type { BlobTable } from '../storage/scratch.ts';
import type { Call, Session } from './session.ts';
import { partitioningOf } from './shuffles.ts';
import type { StageSource } from './stage-source.ts';

/** The work that some RDDs need, once, before a stage can compute them. */

/** Lists a reader's files, and gives its number of partitions. */
export async function planFiles(session: Session, node: Lineage): Promise<number> {
  if (node.definition.kind !== 'files') throw new TypeError('not a file reader');
  const { paths, options, minPartitions } = node.definition;
  const { journal, scratch, settings } = session;
  const planned = await journal.step(`${node.name} of ${paths.join(', ')}`, async () => {
    const tasks = await planSplits(scratch.storage, {
      paths,
      options,
      minPartitions,
      cwd: settings.cwd,
      splitBytes: settings.splitBytes,
    });
    return {
      count: tasks.length,
      splits: await scratch.putTable(
        'splits',
        tasks.map((splits) => plainCodec.encode(splits)),
      ),
    };
  });
  node.prepared = { kind: 'files', options, splits: planned.splits };
  return planned.count;
}

/** Stores an RDD's values, counts its rows or runs its shuffle. Other RDDs need nothing, and give no operator. */
export async function prepare(scheduler: StageSource, outer: Call, node: Lineage): Promise<Operator | undefined> {
  const { session } = scheduler;
  const { definition, name, site } = node;
  const [call, input] = [{ ...outer, name, site }, node.parents[0]];
  switch (definition.kind) {
    case 'values': {
      const signature = valuesSignature(session, name, definition.slices);
      const slices = await storeTable(session, signature, () => definition.slices);
      definition.slices.fill(new Uint8Array());
      return { kind: 'values', slices };
    }
    case 'stored': {
      const entries = (): Uint8Array[] => definition.stored.map((blobs) => plainCodec.encode(blobs));
      return { kind: 'stored', blocks: await storeTable(session, `the inputs of ${name}`, entries) };
    }
    case 'indexed': {
      const partitions = Array.from({ length: layoutOf(node).partitions - 1 }, (_, partition) => partition);
      const counts = await scheduler.values<number>(call, input, { kind: 'count' }, { partitions, isSilent: true });
      const starts = [0];
      for (const count of counts) starts.push(starts[starts.length - 1] + count);
      return { kind: 'records', operator: 'map', f: { native: 'index', arg: starts } };
    }
    case 'exchange': {
      if (!layoutOf(node).isShuffle) return undefined;
      const [maps, reducers] = [layoutOf(input).partitions, layoutOf(node).partitions];
      if (maps * reducers > MAX_BLOCKS) {
        throw new RangeError(
          `${name} would shuffle ${maps} partitions into ${reducers}, and their product may be ${MAX_BLOCKS} at most; ` +
            `give it ${Math.floor(MAX_BLOCKS / maps)} partitions or fewer, or coalesce its input`,
        );
      }
      const partitioning = await partitioningOf(scheduler, call, node);
      const outputs = await scheduler.run(call, input, {
        kind: 'shuffle',
        partitioning,
        combiner: definition.combiner,
      });
      if (outputs.length > 0) node.stage = scheduler.lastFinishedStage;
      const index = await session.journal.step(`the shuffle of ${name}`, () =>
        storeIndex(session.scratch, outputs, reducers),
      );
      return { kind: 'shuffled', index, isKeyed: partitioning.kind !== 'roundRobin' };
    }
    default:
      return undefined;
  }
}

/** The encoded size of cyclic records differs between releases, so a replay does not hold them to it. */
function valuesSignature({ journal, codec }: Session, name: string, slices: readonly Uint8Array[]): string {
  const signature = `${name} of ${slices.reduce((sum, slice) => sum + slice.length, 0)} bytes`;
  const { expected } = journal;
  if (expected === signature || !expected?.startsWith(`${name} of `)) return signature;
  return slices.some((slice) => codec.mayBeCyclic([...codec.decodeFrames(slice)])) ? expected : signature;
}

function storeTable(session: Session, signature: string, entries: () => readonly Uint8Array[]): Promise<BlobTable> {
  const { journal, scratch } = session;
  return journal.step(signature, () => scratch.putTable('table', [...entries()]));
}
