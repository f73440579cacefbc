import { type Call, type Captured, HANDLE } from '../closures/closure.ts';
import { isTable } from '../plan/demand.ts';
import { type Lineage, layoutOf, likelyBytesOf } from '../plan/lineage.ts';
import { type BroadcastJoin, isJoin, type ShuffleAction } from '../plan/stage.ts';
import { StageBuilder } from '../plan/stage-builder.ts';
import { bandSizeFor } from '../shuffle/bands.ts';
import { prepareExchange } from './preparation.ts';
import type { StageSource } from './stage-source.ts';

/**
 * Spares a join the shuffle of its large input. That changes the order and the partitions of the join's records, so it
 * is done only inside the map stage of an aggregation by key, which keeps neither. The small input is shuffled as ever,
 * which tells its true size, and gives it a recipe and an origin like any other shuffle's.
 */

/** Of `--memory`, for the tables of all the joins in a stage. They cannot spill. */
const TABLES_SHARE = 1 / 5;
/** Every task builds the table, which must cost less than shuffling its own input would. */
const TABLE_BYTES_PER_INPUT_BYTE = 4;
/** Shuffling less than this takes no time to speak of. */
const MIN_LARGE_BYTES = 256 * 1024;
const MAX_JOINS = 8;
/** The engine's callbacks that care neither for a record's place nor for its partition. */
const UNORDERED_NATIVES: readonly string[] = ['key', 'value', 'keyWith', 'withValue'];

interface Candidate {
  /** From the join down to the last operator after it. */
  readonly chain: readonly Lineage[];
  readonly definition: BroadcastJoin;
  /** The records of the large input, and the exchange of the small one. */
  readonly large: Lineage;
  readonly small: Lineage;
}

/** The RDD that a shuffle's map stage should compute in place of `input`, which may be `input` itself. */
export async function withBroadcastJoins(
  scheduler: StageSource,
  call: Call,
  input: Lineage,
  action: ShuffleAction<Captured>,
): Promise<Lineage> {
  if (!action.combiner || !candidateAbove(input) || !isRepeatable(input, call, action)) return input;
  const { journal, settings } = scheduler.session;
  // A resumed run may be given other memory, and must still come to the same plan.
  const memoryBytes = await journal.step('the memory for a join', () => settings.memoryBytes);
  const rewrite = async (root: Lineage, bytesLeft: number, joins: number): Promise<Lineage> => {
    const candidate = joins < MAX_JOINS ? candidateAbove(root) : undefined;
    if (!candidate || !isRepeatable(candidate.large, call)) return root;
    const { large, small } = candidate;
    small.prepared = await prepareExchange(scheduler, call, small, true);
    const tableBytes = small.shuffle?.heapBytes ?? Infinity;
    const taskBytes = likelyBytesOf(layoutOf(large)) / layoutOf(large).partitions;
    if (tableBytes > Math.min(bytesLeft, TABLE_BYTES_PER_INPUT_BYTE * taskBytes)) return root;
    return rebuilt(candidate, await rewrite(large, bytesLeft - tableBytes, joins + 1));
  };
  return rewrite(input, TABLES_SHARE * memoryBytes, 0);
}

/** The join that `root` comes from through operators on single records, if nothing known so far rules it out. */
function candidateAbove(root: Lineage): Candidate | undefined {
  const chain: Lineage[] = [];
  for (let node = root; node.definition.kind === 'records' && !node.cache; [node] = node.parents) {
    const { f } = node.definition;
    chain.push(node);
    if (isJoin(f)) {
      const exchanges = node.parents[0].parents;
      const [leftBytes, rightBytes] = exchanges.map(({ parents }) => likelyBytesOf(layoutOf(parents[0])));
      const isSmallLeft = leftBytes < rightBytes;
      const { keepsLeft, keepsRight } = f.arg;
      const [small, large] = isSmallLeft ? exchanges : exchanges.toReversed();
      // No task can tell that a key of the small input has no match anywhere.
      if ((isSmallLeft ? keepsLeft : keepsRight) || !pays(small, large)) return undefined;
      const [input] = large.parents;
      const keepsUnmatched = keepsLeft || keepsRight;
      const definition = {
        kind: 'broadcastJoin',
        isSmallLeft,
        keepsUnmatched,
        areValuesOwn: isKeyedRows(input),
      } as const;
      return { chain: chain.reverse(), definition, large: input, small };
    }
    if ('native' in f && !UNORDERED_NATIVES.includes(f.native)) return undefined;
  }
  return undefined;
}

/** Whether its values are a table's rows, with only filters and one `keyBy` since the reader. */
function isKeyedRows(pairs: Lineage): boolean {
  const others: string[] = [];
  let node = pairs;
  for (; node.definition.kind === 'records' && !node.cache; [node] = node.parents)
    if (node.definition.operator !== 'filter') others.push(node.definition.operator);
  return others.join() === 'keyBy' && !node.cache && isTable(node);
}

/** Takes the exchanges of a join. */
function pays(small: Lineage, large: Lineage): boolean {
  const { partitions } = layoutOf(large);
  const [smallInput, largeInput] = [small, large].map(({ parents }) => layoutOf(parents[0]));
  return (
    small !== large &&
    // A join that is used again is shuffled, so that a loop over it computes its large input no more than twice.
    [small, large].every((exchange) => layoutOf(exchange).isShuffle && !exchange.shuffle) &&
    likelyBytesOf(largeInput) >= MIN_LARGE_BYTES &&
    // A job may ask for more partitions to spread the work that follows.
    largeInput.partitions >= partitions &&
    bandSizeFor(smallInput.partitions, partitions) === undefined
  );
}

/**
 * Whether computing a stage again would go unnoticed. A later action on the join computes the large input again, where
 * it would have read its shuffle. Partition functions are where jobs call services and load models.
 */
function isRepeatable(root: Lineage, { classes }: Call, action?: ShuffleAction<Captured>): boolean {
  const builder = new StageBuilder(root);
  if (action) builder.action(action);
  if (classes) builder.closure(classes);
  return (
    builder.nodes.every(({ operator }) => operator?.kind !== 'partitions') &&
    [...builder.handles.keys()].every((handle) => handle[HANDLE]().kind === 'broadcast')
  );
}

/** Copies of the chain, so that other stages still find the join as the job defined it. */
function rebuilt({ chain: [join, ...rest], definition, small }: Candidate, large: Lineage): Lineage {
  const layout = { partitions: layoutOf(large).partitions };
  const start: Lineage = { ...join, name: `${join.name} (broadcast)`, definition, parents: [large, small], layout };
  return rest.reduce((parent, node) => ({ ...node, parents: [parent], layout }), start);
}
