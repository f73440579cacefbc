import type { Dataset, Input } from '../plan/dataset.ts';
import { DamagedData, keysOfBlobs } from '../storage/scratch.ts';
import { cachedBlobs, digestOfBlobs, drop, indexShuffle } from './datasets.ts';
import { mergeShuffle } from './merging.ts';
import { type FinishedStage, labelOf, type Rounds, type StageRequest } from './rounds.ts';
import type { Session } from './session.ts';

/** An input that is damaged again right after it was stored points to a disk that is failing. */
const MAX_REPAIRS = 2;

/** Sees to it that a stage's inputs are there, by computing again those that were dropped or turn out damaged. */
export class Recovery {
  constructor(
    private readonly session: Session,
    private readonly rounds: Rounds,
  ) {}

  /** Throws `DamagedData` for what cannot be computed again. */
  async run(request: StageRequest): Promise<FinishedStage> {
    const steppingStones = new Set<Dataset>();
    try {
      return await this.runWithInputs(request, (dataset) => steppingStones.add(dataset));
    } finally {
      for (const { dataset } of request.inputs) steppingStones.delete(dataset);
      for (const dataset of steppingStones) if (dataset.isDisposable) drop(this.session, dataset);
    }
  }

  /** `onRevived` is told of each dataset that is stored again after it was dropped. */
  private async runWithInputs(request: StageRequest, onRevived: (dataset: Dataset) => void): Promise<FinishedStage> {
    const repaired: Dataset[] = [];
    for (;;) {
      for (const { dataset } of request.inputs) {
        if (dataset.keys) continue;
        await this.restore(dataset, onRevived);
        if (!repaired.includes(dataset)) onRevived(dataset);
      }
      try {
        for (const { dataset } of request.inputs)
          if (dataset.kind === 'shuffle') await mergeShuffle(this.session, this.rounds, dataset);
        return await this.rounds.run(request);
      } catch (error) {
        const dataset = error instanceof DamagedData ? holderOf(error.key, request.inputs) : undefined;
        if (!dataset?.recipe || repaired.filter((each) => each === dataset).length === MAX_REPAIRS) throw error;
        // The whole stage runs again, so that all its tasks read the same records.
        repaired.push(dataset);
        drop(this.session, dataset);
        const text = `${(error as Error).message}, so ${labelOf(dataset.recipe.summary)} is computed again`;
        this.session.journal.emit({ kind: 'warning', text });
      }
    }
  }

  private async restore(dataset: Dataset, onRevived: (dataset: Dataset) => void): Promise<void> {
    // Yielding first keeps the stack flat, however long the chain of dropped datasets is.
    await undefined;
    const { session } = this;
    const { recipe, origin } = dataset;
    if (!recipe) throw new DamagedData(origin, 'of a cache that was unpersisted');
    // The plan has its first ordinal, so it draws the same numbers. Its pushes and accumulators have counted already.
    const plan = { ...recipe.plan, isSilent: true };
    const finished = await this.runWithInputs({ ...recipe, plan, fingerprint: origin }, onRevived);
    const caches = cachedBlobs(finished.outputs);
    let blobs = finished.outputs.map(({ result }) => result);
    if (dataset.kind === 'shuffle') {
      Object.assign(dataset, await indexShuffle(session, finished, dataset.reducers));
      if (dataset.isReused) this.rounds.countReused(-1);
    } else {
      dataset.blobs = caches.get(plan.nodes.length - 1) ?? new Map();
      caches.delete(plan.nodes.length - 1);
      blobs = [...dataset.blobs.values()];
      dataset.keys = keysOfBlobs(blobs);
    }
    for (const filledOnTheWay of caches.values()) session.discard(keysOfBlobs([...filledOnTheWay.values()]));
    dataset.stage = finished.stage;
    dataset.isReused = false;
    if (digestOfBlobs(blobs) === dataset.digest) return;
    session.journal.emit({
      kind: 'warning',
      text:
        `${labelOf(recipe.summary)} was computed again, and its records differ from the first time; ` +
        'if its callbacks read the clock, a service or other changing state, cache() its result to keep it',
    });
  }
}

function holderOf(key: string, inputs: readonly Input[]): Dataset | undefined {
  return inputs.find(({ dataset }) => dataset.keys?.includes(key))?.dataset;
}
