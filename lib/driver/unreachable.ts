import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import type { Dataset } from '../plan/dataset.ts';

/** The collector is run when this many more datasets are watched than it last left. */
const FIRST_INTERVAL = 4;

let collectGarbage: (() => void) | undefined;

/**
 * Finds the datasets that the job can no longer name, by whether the garbage collector frees them. That is the only
 * safe way to be rid of one that cannot be computed again. The driver makes little garbage, so the collector is asked.
 */
export class UnreachableData {
  private watched: { readonly dataset: WeakRef<Dataset>; readonly keys: readonly string[] }[] = [];
  private dueAt = FIRST_INTERVAL;

  /** Watches one more, and gives the scratch objects of any that have turned out unreachable. */
  add(dataset: Dataset): string[] {
    if (!dataset.keys?.length) return [];
    if (this.watched.push({ dataset: new WeakRef(dataset), keys: dataset.keys }) < this.dueAt) return [];
    if (!collectGarbage) setFlagsFromString('--expose-gc');
    collectGarbage ??= runInNewContext('gc') as () => void;
    collectGarbage();
    const keys = this.watched.flatMap((each) => (each.dataset.deref() ? [] : each.keys));
    this.watched = this.watched.filter((each) => each.dataset.deref());
    // A job that holds on to them all pays for ever fewer collections.
    this.dueAt = Math.max(2 * this.watched.length, this.watched.length + FIRST_INTERVAL);
    return keys;
  }
}
