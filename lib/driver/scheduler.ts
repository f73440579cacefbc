import { MAX_PARTITIONS } from '../base/partitions.ts';
import type { Call, Captured } from '../closures/closure.ts';
import type { DriverParameters } from '../parameters/driver/driver-parameters.ts';
import type { Dataset, ShuffleData } from '../plan/dataset.ts';
import { deriveLayout, emptyCache, type Lineage, layoutInputs, layoutOf, parentsFirst } from '../plan/lineage.ts';
import type { Action, ShuffleAction, TaskOutput } from '../plan/stage.ts';
import { datasetsNeededBy, isFullyCached, StageBuilder, stageMembers } from '../plan/stage-builder.ts';
import { keysOfBlobs } from '../storage/scratch.ts';
import { withBroadcastJoins } from './broadcast-joins.ts';
import { noteCaches } from './caches.ts';
import { drop, shuffleOf } from './datasets.ts';
import { planFiles } from './files.ts';
import { prepare } from './preparation.ts';
import { Retention } from './retention.ts';
import type { Session } from './session.ts';
import type { RanStage, StageRunner, StageSpec } from './stage-runner.ts';
import type { StageOptions, StageSource } from './stage-source.ts';
import { UnreachableData } from './unreachable.ts';

/** Cuts lineage into stages, and runs whatever a stage depends on before the stage itself. */
export class Scheduler implements StageSource {
  private readonly retention = new Retention();
  private readonly unreachable = new UnreachableData();
  /** The RDD that the running action is for. */
  private goal: Lineage | undefined;

  constructor(
    readonly session: Session,
    private readonly stages: StageRunner,
    private readonly parameters: DriverParameters,
  ) {}

  /** Works out how an RDD is partitioned, which may take listing its files. */
  async partitionCount(root: Lineage): Promise<number> {
    for (const node of parentsFirst(root, (next) => (next.layout ? [] : layoutInputs(next)))) {
      node.layout ??= node.definition.kind === 'files' ? await planFiles(this.session, node) : deriveLayout(node);
      if (node.layout.partitions > MAX_PARTITIONS) {
        throw new RangeError(
          `${node.name} has ${node.layout.partitions} partitions, and the limit is ${MAX_PARTITIONS}; coalesce its inputs`,
        );
      }
    }
    return layoutOf(root).partitions;
  }

  /** Runs `action` on the RDD's partitions, and gives their outputs in order. */
  async run(call: Call, root: Lineage, action: Action<Captured>, options: StageOptions = {}): Promise<TaskOutput[]> {
    if ((options.partitions?.length ?? (await this.partitionCount(root))) === 0) return [];
    const { outputs } = await this.stage(call, root, action, options);
    // The second pass would draw other numbers, so both passes read one stored result.
    if (
      root.definition.kind === 'repeatable' &&
      options.isSilent &&
      !root.cache &&
      outputs.some((each) => each.isRandom)
    ) {
      root.cache = emptyCache();
      return this.run(call, root, action, options);
    }
    return outputs;
  }

  /** The one value that each task of an action gave. */
  async values<T>(call: Call, root: Lineage, action: Action<Captured>, options?: StageOptions): Promise<T[]> {
    return this.resultsOf(await this.run(call, root, action, options));
  }

  async resultsOf<T>(outputs: readonly TaskOutput[]): Promise<T[]> {
    const { scratch, codec } = this.session;
    return (await scratch.getAll(outputs.map((output) => output.result))).map((bytes) => codec.decode<T>(bytes));
  }

  async shuffle(call: Call, node: Lineage, action: ShuffleAction<Captured>): Promise<ShuffleData> {
    const finished = await this.mapStage(call, node.parents[0], action);
    const shuffle = await shuffleOf(this.session, finished, action.partitioning.partitions);
    node.shuffle = shuffle;
    let needed: ReadonlySet<Dataset> | undefined;
    const isNeeded = (old: ShuffleData): boolean => {
      needed ??= datasetsNeededBy(this.goal ?? node);
      return needed.has(old);
    };
    for (const old of this.retention.add(shuffle, `${node.name} ${node.site}`, isNeeded)) drop(this.session, old);
    if (!shuffle.isDisposable) this.session.discard(this.unreachable.add(shuffle));
    if (!finished.hasData && shuffle.recipe) drop(this.session, shuffle);
    return shuffle;
  }

  /** `run`, for a caller that needs more than the outputs. */
  async stage(
    call: Call,
    root: Lineage,
    action: Action<Captured>,
    { isSilent = false, reusableOrigins, ...options }: StageOptions = {},
  ): Promise<RanStage> {
    const outerGoal = this.goal;
    this.goal ??= root;
    try {
      await this.partitionCount(root);
      if (isSilent) await this.fillCaches(call, root);
      for (const node of stageMembers(root))
        if (!isFullyCached(node)) node.prepared ??= await prepare(this, call, node);
    } finally {
      this.goal = outerGoal;
    }
    const partitions = options.partitions ?? allPartitions(layoutOf(root).partitions);
    const builder = new StageBuilder(root, action);
    const modelsOf: StageSpec['modelsOf'] = ({ handles }) => this.parameters.modelsOf(call, [...handles.keys()]);
    const spec = {
      call,
      builder,
      action,
      partitions,
      isSilent,
      reusableOrigins,
      modelsOf,
      ordinal: this.stages.nextOrdinal(),
    };
    const finished = await this.stages.run(spec);
    for (const { dataset } of builder.inputs) this.retention.noteRead(dataset);
    noteCaches(this.session, builder, finished);
    return finished;
  }

  private async mapStage(call: Call, input: Lineage, action: ShuffleAction<Captured>): Promise<RanStage> {
    const rewritten = await withBroadcastJoins(this, call, input, action);
    const finished = await this.stage(call, rewritten, action);
    if (rewritten === input || !finished.outputs.some(({ isRandom }) => isRandom)) return finished;
    // Another action on the join would draw other records, so its inputs are stored after all.
    this.session.discard(keysOfBlobs(finished.outputs.map(({ result }) => result)));
    return this.stage(call, input, action);
  }

  /** A silent pass must not be the one to fill a cache: the updates made on the way would never be counted. */
  private async fillCaches(call: Call, root: Lineage): Promise<void> {
    for (const node of stageMembers(root).reverse()) {
      if (node.cache && !isFullyCached(node)) await this.run({ ...call, name: 'cache' }, node, { kind: 'count' });
    }
  }
}

function allPartitions(count: number): number[] {
  return Array.from({ length: count }, (_, partition) => partition);
}
