import { digestOf, withMeaning } from '../base/digest.ts';
import type { Call } from '../closures/closure.ts';
import { plainCodec } from '../codec/codec.ts';
import { type Lineage, layoutOf } from '../plan/lineage.ts';
import type { Operator } from '../plan/stage.ts';
import { prepareFiles } from './files.ts';
import type { Session } from './session.ts';
import { partitioningOf } from './shuffles.ts';
import type { StageSource } from './stage-source.ts';

/** The work that some RDDs need, once, before a stage can compute them. */

/** Stores an RDD's values, counts its rows or runs its shuffle. Other RDDs need nothing, and give no operator. */
export async function prepare(scheduler: StageSource, outer: Call, node: Lineage): Promise<Operator | undefined> {
  const { session } = scheduler;
  const { definition, name, site } = node;
  const [call, input] = [{ ...outer, name, site }, node.parents[0]];
  switch (definition.kind) {
    case 'values': {
      const operator = await storeValues(session, name, definition.slices);
      definition.slices.fill(new Uint8Array());
      return operator;
    }
    case 'files':
      return prepareFiles(scheduler, call, node, definition.options);
    case 'stored': {
      const entries = (): Uint8Array[] => definition.stored.map((blobs) => plainCodec.encode(blobs));
      const blocks = await session.journal.step(`the inputs of ${name}`, () =>
        session.scratch.putTable('table', entries()),
      );
      return withMeaning({ kind: 'stored', blocks }, ['stored', digestOf(definition.stored)]);
    }
    case 'indexed': {
      const partitions = Array.from({ length: layoutOf(node).partitions - 1 }, (_, partition) => partition);
      const counts = await scheduler.values<number>(call, input, { kind: 'count' }, { partitions, isSilent: true });
      const starts = [0];
      for (const count of counts) starts.push(starts[starts.length - 1] + count);
      return { kind: 'records', operator: 'map', f: { native: 'index', arg: starts } };
    }
    case 'exchange':
      return layoutOf(node).isShuffle ? prepareExchange(scheduler, outer, node) : undefined;
    default:
      return undefined;
  }
}

/** Runs a shuffle, and gives the operator that reads it. */
export async function prepareExchange(
  scheduler: StageSource,
  outer: Call,
  node: Lineage,
  isMeasured?: true,
): Promise<Operator> {
  const { definition, name, site } = node;
  const call = { ...outer, name, site };
  const partitioning = await partitioningOf(scheduler, call, node);
  const combiner = definition.kind === 'exchange' ? definition.combiner : undefined;
  const { origin } = await scheduler.shuffle(call, node, { kind: 'shuffle', partitioning, combiner, isMeasured });
  const slices = partitioning.partitions / layoutOf(node).partitions;
  return withMeaning({ kind: 'shuffled', isKeyed: partitioning.kind !== 'roundRobin', slices }, ['shuffled', origin]);
}

/** Stores the frames of each partition. A replay must come with the same ones. */
export async function storeValues(
  { journal, scratch }: Session,
  name: string,
  slices: readonly Uint8Array[],
): Promise<Operator> {
  const digest = digestOf(slices);
  const size = slices.reduce((sum, slice) => sum + slice.length, 0);
  const table = await journal.step(`${name} of ${size} bytes\n${digest}`, () => scratch.putTable('table', [...slices]));
  return withMeaning({ kind: 'values', slices: table }, ['values', digest]);
}
