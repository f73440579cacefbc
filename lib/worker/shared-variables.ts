import { setImmediate } from 'node:timers/promises';
import { PermanentError } from '../base/errors.ts';
import type { Cache } from '../base/memory-budget.ts';
import type { Codec } from '../codec/codec.ts';
import { estimateItems } from '../codec/size.ts';
import { addNumbers } from '../plan/natives.ts';
import type { StagePlan } from '../plan/stage.ts';
import type { Blob, Scratch } from '../storage/scratch.ts';
import type { Fn } from './sink.ts';

/** A task's counterparts of broadcasts and accumulators. */

/**
 * What one attempt added to each accumulator. A total starts from the first value added and not from the zero, so
 * that an accumulator which starts at 10 counts that 10 once.
 */
export class TaskAccumulators {
  private readonly totals = new Map<number, { isStarted: boolean; value: unknown }>();

  constructor(private readonly codec: Codec) {}

  handle(id: number, add: Fn = addNumbers): object {
    const total = this.totals.get(id) ?? { isStarted: false, value: undefined };
    this.totals.set(id, total);
    return {
      add: (value: unknown): void => {
        total.value = total.isStarted ? add(total.value, value) : this.codec.copy(value);
        total.isStarted = true;
      },
      get value(): never {
        throw new PermanentError("a task cannot read an accumulator's value; read it in the driver, after the action");
      },
    };
  }

  /** `ids` are those of the stage's accumulators. */
  encode(ids: readonly number[]): Uint8Array | undefined {
    if (this.totals.size === 0) return undefined;
    const updates = [...this.totals]
      .filter(([, total]) => total.isStarted)
      .map(([id, { value }]) => [ids.indexOf(id), value]);
    return updates.length > 0 ? this.codec.encode(updates) : undefined;
  }
}

/** Keeps the cache short when a long loop makes a small broadcast each time round. */
const MIN_CACHED_BYTES = 2 ** 18;

export interface FetchedBroadcast {
  readonly value: unknown;
  /** Estimated as it was fetched, so it is the same in every worker. */
  readonly bytes: number;
}

type Revive = (closure: { bytes: Uint8Array }) => unknown;

async function fetchBroadcast(blob: Blob, scratch: Scratch, revive: Revive): Promise<FetchedBroadcast> {
  const bytes = await scratch.get(blob);
  // A download keeps its buffers until the event loop turns, and a task may compute to its end without a pause.
  await setImmediate();
  const value = revive({ bytes });
  return { value, bytes: Math.max(bytes.length, estimateItems([value])) };
}

/** The broadcasts that a worker has fetched. Those of the latest stage stay however large they are, and the rest are cached. */
export class WorkerBroadcasts {
  private readonly inUse = new Map<number, FetchedBroadcast>();

  constructor(private readonly idle: Cache<FetchedBroadcast>) {}

  handle(id: number): object {
    const { inUse, idle } = this;
    return {
      get value(): unknown {
        return (inUse.get(id) ?? idle.get(String(id)))?.value;
      },
    };
  }

  /** Gets a stage's broadcasts ready, and returns their size. */
  async use(broadcasts: StagePlan['broadcasts'], scratch: Scratch, revive: Revive): Promise<number> {
    this.setAside(broadcasts);
    let totalBytes = 0;
    for (const [id, blob] of broadcasts) {
      const fetched = this.inUse.get(id) ?? this.idle.get(String(id)) ?? (await fetchBroadcast(blob, scratch, revive));
      this.idle.delete(String(id));
      this.inUse.set(id, fetched);
      totalBytes += fetched.bytes;
    }
    return totalBytes;
  }

  /** Leaves all but the `needed` ones to the cache. */
  setAside(needed: StagePlan['broadcasts'] = []): void {
    for (const [id, fetched] of this.inUse) {
      if (needed.some(([neededId]) => neededId === id)) continue;
      this.inUse.delete(id);
      this.idle.set(String(id), fetched, Math.max(fetched.bytes, MIN_CACHED_BYTES));
    }
  }
}
