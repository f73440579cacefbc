import { digestOf } from '../base/digest.ts';
import { Warnings, wordingOf } from '../base/warnings.ts';
import type { Call, Captured } from '../closures/closure.ts';
import { NO_MODELS, type StageModels } from '../parameters/driver/host.ts';
import type { Recipe } from '../plan/dataset.ts';
import { mayHaveEffects } from '../plan/effects.ts';
import type { Action, TaskOutput } from '../plan/stage.ts';
import type { StageBuilder } from '../plan/stage-builder.ts';
import { keysOfBlobs } from '../storage/scratch.ts';
import type { StoringStage } from './datasets.ts';
import { Recovery } from './recovery.ts';
import { type FinishedStage, labelOf, Rounds, type StageRecord } from './rounds.ts';
import type { Session } from './session.ts';
import { accumulatorsAmong, noteAccumulators, storeBroadcasts } from './shared-variables.ts';

const MAX_OPERATORS_SHOWN = 50;

export interface StageSpec {
  readonly call: Call;
  readonly builder: StageBuilder;
  readonly action: Action<Captured>;
  readonly partitions: readonly number[];
  readonly ordinal: number;
  readonly isSilent: boolean;
  /** When given, another run's stage will do only if it has one of these origins. */
  readonly reusableOrigins?: readonly string[];
  /** For a stage of the job's: opens the models among its handles. Without it, the stage is the parameter store's own. */
  readonly modelsOf?: (builder: StageBuilder) => Promise<StageModels>;
}

/** What is known of a stage before it is decided whether it has to run. */
interface Draft extends Omit<Recipe, 'plan'> {
  readonly plan: Omit<Recipe['plan'], 'parameters'>;
}

/** A stage that another run computed, and whether that run still has the shuffle or caches that it stored. */
interface FoundStage extends StageRecord {
  readonly hasData: boolean;
}

export type RanStage = StoringStage & Pick<FoundStage, 'hasData'>;

/** Takes one planned stage to its end: from the run that is reused if that has its fingerprint, and otherwise by tasks. */
export class StageRunner {
  readonly rounds: Rounds;
  private ordinals = 0;
  private readonly recovery: Recovery;
  /** How many stages have had each fingerprint. A job that asks for the same twice may want its effects twice. */
  private readonly repeats = new Map<string, number>();
  private readonly shownWarnings = new Set<string>();

  constructor(private readonly session: Session) {
    this.rounds = new Rounds(session);
    this.recovery = new Recovery(session, this.rounds);
  }

  /** Numbers the stages that run the job's code. */
  nextOrdinal(): number {
    return this.ordinals++;
  }

  async run(spec: StageSpec): Promise<RanStage> {
    const { session } = this;
    const { call, builder } = spec;
    const draft = await this.draftOf(spec);
    const models = (await spec.modelsOf?.(builder)) ?? NO_MODELS;
    const fingerprint = this.fingerprintOf(call, draft, models);
    const key = session.reuse.keyOf(fingerprint, builder.envNames);
    const mayReuse = session.reuse.allows(!spec.modelsOf || models.versions.length > 0);
    const found = mayReuse ? await this.find(draft, fingerprint, key, spec.reusableOrigins) : undefined;
    let finished: FinishedStage;
    if (found) finished = this.rounds.takeOver(draft, found.origin, outputsOf(found));
    else {
      const plan = { ...draft.plan, parameters: await models.open() };
      finished = await this.recovery.run({ ...draft, plan, fingerprint, key, beforeTasks: models.beforeTasks });
    }
    const { outputs } = finished;
    const recipe = recipeOf(draft, models, outputs);
    await models.land(finished);
    await noteAccumulators(session, call, builder.handles.keys(), outputs);
    this.showWarnings(outputs);
    return { ...finished, recipe, hasData: found?.hasData ?? true };
  }

  /** The outputs are the winners' alone, so counts are true. A later stage that finds just the same is not heard again. */
  private showWarnings(outputs: readonly TaskOutput[]): void {
    const warnings = new Warnings();
    for (const output of outputs) for (const warning of output.warnings ?? []) warnings.add(warning);
    for (const text of warnings.list().map(wordingOf)) {
      if (!this.shownWarnings.has(text)) this.session.journal.emit({ kind: 'warning', text });
      this.shownWarnings.add(text);
    }
  }

  private async draftOf({ call, builder, action, partitions, ordinal, isSilent }: StageSpec): Promise<Draft> {
    const plan = {
      ordinal,
      nodes: builder.nodes,
      action: builder.action(action),
      classes: call.classes && builder.closure(call.classes),
      imports: call.imports,
      ...(this.session.additions.length > 0 && { additions: [...this.session.additions] }),
      broadcasts: await storeBroadcasts(this.session, builder.handles.keys()),
      accumulators: accumulatorsAmong(builder.handles.keys()).map(({ id }) => id),
      isSilent,
    };
    const names = builder.members.map(({ name }) => name).filter((name, at, all) => name !== all[at - 1]);
    const summary = { name: call.name, site: call.site, operators: names.slice(0, MAX_OPERATORS_SHOWN) };
    return {
      plan,
      inputs: builder.inputs,
      partitions,
      summary,
      hasEffects: mayHaveEffects(plan.nodes, plan.action, builder.handles.keys()),
    };
  }

  /** Of all that decides the stage's output. Broadcasts count through the closures that hold them. */
  private fingerprintOf({ packages }: Call, { plan, partitions }: Draft, { versions }: StageModels): string {
    const { nodes, action, classes, imports, isSilent } = plan;
    const { setUp } = this.session.ports.script;
    const digest = digestOf([setUp?.digest, packages, nodes, action, classes, imports, isSilent, versions, partitions]);
    const repeats = this.repeats.get(digest) ?? 0;
    this.repeats.set(digest, repeats + 1);
    return `${digest} ${repeats}`;
  }

  private find(
    draft: Draft,
    fingerprint: string,
    key: string,
    origins?: readonly string[],
  ): Promise<FoundStage | undefined> {
    const { journal, reuse, scratch } = this.session;
    const { ordinal, action } = draft.plan;
    const look = async (): Promise<FoundStage | undefined> => {
      const found = completed(await reuse.find<StageRecord | undefined>(key), draft.partitions);
      if (!found || origins?.includes(found.origin) === false) return undefined;
      const outputs = outputsOf(found);
      if (found.ordinal !== ordinal && outputs.some(({ isRandom }) => isRandom)) return undefined;
      // A run deletes such objects together, so one speaks for all. Any that is missing after all counts as damaged.
      const [result] = keysOfBlobs(outputs.map((output) => output.result));
      const [cache] = keysOfBlobs(outputs.flatMap(({ cached }) => cached.map(([, , blob]) => blob)));
      const hasResult = result === undefined || (await scratch.has(result));
      if (!hasResult && action.kind !== 'shuffle') return undefined;
      return { ...found, hasData: hasResult && (cache === undefined || (await scratch.has(cache))) };
    };
    return journal.step(`${labelOf(draft.summary)}\n${fingerprint} to reuse`, look, { key });
  }
}

function outputsOf({ outcomes }: StageRecord): TaskOutput[] {
  return outcomes.map(({ output }) => output as TaskOutput);
}

/** The rounds of a stage as one, with the winner of each partition in order, if all of them have one. */
function completed(
  rounds: readonly (StageRecord | undefined)[],
  partitions: readonly number[],
): StageRecord | undefined {
  const last = rounds.at(-1);
  if (!last) return undefined;
  const all = rounds.flatMap((round) => (round?.origin === last.origin ? round.outcomes : []));
  const winners = new Map(
    all
      .filter(({ output }) => output)
      .reverse()
      .map((each) => [each.partition, each]),
  );
  const outcomes = partitions.flatMap((partition) => winners.get(partition) ?? []);
  return outcomes.length === partitions.length ? { origin: last.origin, ordinal: last.ordinal, outcomes } : undefined;
}

/** For a stage that stored records. It must be made before the stage's pushes land. */
function recipeOf(draft: Draft, models: StageModels, outputs: readonly TaskOutput[]): Recipe | undefined {
  if (draft.plan.action.kind !== 'shuffle' && outputs.every(({ cached }) => cached.length === 0)) return undefined;
  const parameters = models.freeze(outputs.some(({ hasPulled }) => hasPulled));
  return parameters && { ...draft, plan: { ...draft.plan, parameters } };
}
