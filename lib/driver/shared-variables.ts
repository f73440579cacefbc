import { type Captured, HANDLE, type Handle } from '../closures/closure.ts';
import type { Codec } from '../codec/codec.ts';
import { addNumbers } from '../plan/natives.ts';
import type { StagePlan } from '../plan/stage.ts';
import type { Blob } from '../storage/scratch.ts';
import type { Call, Session } from './session.ts';

/** A read-only value that each worker fetches once. */
export interface Broadcast<T> {
  readonly value: T;
}

/** A total that tasks add to and the driver reads. Each task counts once, however many attempts it takes. */
export interface Accumulator<T> {
  add(value: T): void;
  /** In the driver only. It changes as an action settles. */
  readonly value: T;
}

export class DriverBroadcast<T> implements Broadcast<T>, Handle {
  /** The captured bytes until the first stage that needs them, and where they are stored from then on. */
  contents: Blob;
  isStored = false;
  readonly handles: readonly Handle[];

  constructor(
    readonly id: number,
    readonly value: T,
    captured: Captured,
  ) {
    this.contents = captured.bytes;
    this.handles = captured.handles;
  }

  [HANDLE](): ReturnType<Handle[typeof HANDLE]> {
    return { kind: 'broadcast', state: this.id };
  }
}

export class DriverAccumulator<T> implements Accumulator<T>, Handle {
  value: T;

  constructor(
    readonly id: number,
    zero: T,
    private readonly combine: ((total: T, value: T) => T) | undefined,
    codec: Codec,
  ) {
    this.value = codec.copy(zero);
  }

  add(value: T): void {
    this.value = this.combine ? this.combine(this.value, value) : (addNumbers(this.value, value) as T);
  }

  [HANDLE](): ReturnType<Handle[typeof HANDLE]> {
    return { kind: 'accumulator', state: { id: this.id, add: this.combine } };
  }
}

/** Adds to `handles` those that the broadcast values hold. */
export async function storeBroadcasts(session: Session, handles: Set<Handle>): Promise<StagePlan['broadcasts']> {
  const { journal, scratch } = session;
  const stored: [number, Blob][] = [];
  for (const handle of handles) {
    if (!(handle instanceof DriverBroadcast)) continue;
    if (!handle.isStored) {
      const bytes = handle.contents as Uint8Array;
      handle.contents = await journal.step(`a broadcast of ${bytes.length} bytes`, () =>
        scratch.put('broadcast', bytes),
      );
      handle.isStored = true;
    }
    stored.push([handle.id, handle.contents]);
    for (const inner of handle.handles) handles.add(inner);
  }
  return stored;
}

/** Has the action add what its tasks added, as it settles. */
export function noteAccumulators(
  { codec }: Session,
  call: Call,
  handles: ReadonlySet<Handle>,
  updates: readonly Uint8Array[],
): void {
  const accumulators = new Map(
    [...handles].filter((handle) => handle instanceof DriverAccumulator).map((each) => [each.id, each]),
  );
  for (const bytes of updates) {
    for (const [id, value] of codec.decode<[number, unknown][]>(bytes))
      call.onSettle.push(() => accumulators.get(id)?.add(value));
  }
}
