import { PermanentError } from '../base/errors.ts';
import type { Codec } from '../codec/codec.ts';
import { addNumbers } from '../plan/natives.ts';
import type { StagePlan } from '../plan/stage.ts';
import type { Blob, Scratch } from '../storage/scratch.ts';
import type { Fn } from './fuse.ts';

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

/** Keeps the list short when a long loop makes a small broadcast each time round. */
const MIN_BROADCAST_BYTES = 2 ** 18;

/** The broadcasts that a worker has fetched. */
export class WorkerBroadcasts {
  private readonly fetched = new Map<number, { readonly value: unknown; readonly bytes: number }>();

  handle(id: number): object {
    const { fetched } = this;
    return {
      get value(): unknown {
        return fetched.get(id)?.value;
      },
    };
  }

  /** Of those that a stage does not use, the newest stay, up to `spareBytes`. */
  trim(used: StagePlan['broadcasts'], spareBytes: number): void {
    if (this.fetched.size === 0) return;
    let spare = spareBytes;
    for (const [id, { bytes }] of [...this.fetched].reverse()) {
      if (used.some(([usedId]) => usedId === id)) continue;
      spare -= Math.max(bytes, MIN_BROADCAST_BYTES);
      if (spare < 0) this.fetched.delete(id);
    }
  }

  async fetch(
    id: number,
    blob: Blob,
    scratch: Scratch,
    revive: (closure: { bytes: Uint8Array }) => unknown,
  ): Promise<void> {
    if (this.fetched.has(id)) return;
    const bytes = await scratch.get(blob);
    this.fetched.set(id, { value: revive({ bytes }), bytes: bytes.length });
  }
}
