import { mapConcurrently } from '../base/concurrency.ts';
import { MAX_PARTITIONS } from '../base/partitions.ts';
import type { Captured, Handle } from '../closures/closure.ts';
import { deriveLayout, type Lineage, layoutInputs, layoutOf, parentsFirst } from '../plan/lineage.ts';
import type { Action, StagePlan, TaskOutput } from '../plan/stage.ts';
import { isFullyCached, StageBuilder, stageMembers } from '../plan/stage-builder.ts';
import type { StageSummary } from '../runs/events.ts';
import type { Blob } from '../storage/scratch.ts';
import { noteCaches } from './caches.ts';
import { planFiles, prepare } from './preparation.ts';
import type { Call, Session } from './session.ts';
import { noteAccumulators, storeBroadcasts } from './shared-variables.ts';
import type { StageOptions, StageSource } from './stage-source.ts';

const MAX_OPERATORS_SHOWN = 50;
const READS_AT_ONCE = 32;

/** The parameter store's part in a stage. */
export interface ParameterHooks {
  /** Like `land`, it may run stages of its own. */
  prepare(call: Call, handles: ReadonlySet<Handle>): Promise<StagePlan['parameters']>;
  beforeTasks(isLive: boolean): Promise<void>;
  /** Applies the winning attempts' writes, which are in partition order. */
  land(call: Call, handles: ReadonlySet<Handle>, outputs: readonly TaskOutput[]): Promise<void>;
}

/** Cuts lineage into stages, and runs whatever a stage depends on before the stage itself. */
export class Scheduler implements StageSource {
  lastFinishedStage = 0;
  private nextStage = 0;

  constructor(
    readonly session: Session,
    private readonly parameters: ParameterHooks,
  ) {}

  /** Works out how an RDD is partitioned, which may take listing its files. */
  async partitionCount(root: Lineage): Promise<number> {
    for (const node of parentsFirst(root, (next) => (next.layout ? [] : layoutInputs(next)))) {
      node.layout ??=
        node.definition.kind === 'files' ? { partitions: await planFiles(this.session, node) } : deriveLayout(node);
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
    const count = await this.partitionCount(root);
    const partitions = options.partitions ?? Array.from({ length: count }, (_, partition) => partition);
    if (partitions.length === 0) return [];
    const isSilent = options.isSilent ?? false;
    if (isSilent) await this.fillCaches(call, root);
    for (const node of stageMembers(root)) if (!isFullyCached(node)) node.prepared ??= await prepare(this, call, node);

    const builder = new StageBuilder(root);
    const { members, handles } = builder;
    const contents = {
      nodes: builder.nodes,
      action: builder.action(action),
      classes: call.classes && builder.closure(call.classes),
      imports: call.imports,
      broadcasts: await storeBroadcasts(this.session, handles),
      parameters: await this.parameters.prepare(call, handles),
      isSilent,
    };
    const stage = this.nextStage++;
    const plan: StagePlan = { stage, ...contents };
    const summary = summaryOf(stage, call, members, partitions.length);
    const outputs = await this.session.stages.run({
      plan,
      summary,
      partitions,
      beforeTasks: (isLive) => this.parameters.beforeTasks(isLive),
    });

    // The second pass would draw other numbers, so both passes read one stored result.
    if (root.definition.kind === 'repeatable' && isSilent && !root.cache && outputs.some((output) => output.isRandom)) {
      root.cache = { stored: [], storedCount: 0 };
      return this.run(call, root, action, options);
    }
    noteCaches(this.session, stage, members, outputs);
    await this.parameters.land(call, handles, outputs);
    const updates = outputs.flatMap((output) => output.accumulators ?? []);
    if (updates.length > 0) noteAccumulators(this.session, call, handles, await this.fetch(updates));
    const skipped = outputs.reduce((sum, output) => sum + output.skipped, 0);
    if (skipped > 0)
      this.session.journal.emit({
        kind: 'warning',
        text: `stage ${stage} skipped ${skipped} malformed record${skipped === 1 ? '' : 's'}`,
      });
    this.lastFinishedStage = stage;
    return outputs;
  }

  /** The one value that each task of an action gave. */
  async values<T>(call: Call, root: Lineage, action: Action<Captured>, options?: StageOptions): Promise<T[]> {
    const outputs = await this.run(call, root, action, options);
    return (await this.fetch(outputs.map((output) => output.result))).map((bytes) =>
      this.session.codec.decode<T>(bytes),
    );
  }

  /** Stored outputs never change, so reading them needs no step. */
  fetch(blobs: readonly Blob[]): Promise<Uint8Array[]> {
    return mapConcurrently(blobs, READS_AT_ONCE, (blob) => this.session.scratch.get(blob));
  }

  /** A silent pass must not be the one to fill a cache: the updates made on the way would never be counted. */
  private async fillCaches(call: Call, root: Lineage): Promise<void> {
    for (const node of stageMembers(root).reverse()) {
      if (node.cache && !isFullyCached(node)) await this.run({ ...call, name: 'cache' }, node, { kind: 'count' });
    }
  }
}

function summaryOf(stage: number, { name, site }: Call, members: readonly Lineage[], tasks: number): StageSummary {
  const parents = new Set(members.flatMap((node) => (isFullyCached(node) ? node.cache?.stage : node.stage) ?? []));
  const operators = members.map((node) => node.name).filter((each, at, names) => each !== names[at - 1]);
  return { stage, name, site, tasks, operators: operators.slice(0, MAX_OPERATORS_SHOWN), parents: [...parents] };
}
