import { inspect } from 'node:util';
import type { Meaning } from '../closures/bundle.ts';
import { type Call, type Captured, HANDLE, type Handle, type HandleFacts } from '../closures/closure.ts';
import type { Codec } from '../codec/codec.ts';
import { addNumbers } from '../plan/natives.ts';
import type { StagePlan, TaskOutput } from '../plan/stage.ts';
import type { Blob } from '../storage/scratch.ts';
import type { Accumulator, Broadcast } from './public.ts';
import type { Session } from './session.ts';

export class DriverBroadcast<T> implements Broadcast<T>, Handle {
  /** The captured bytes until the first stage that needs them, and where they are stored from then on. */
  contents: Blob;
  isStored = false;
  readonly handles: readonly Handle[];
  readonly meaning: Meaning;

  constructor(
    readonly id: number,
    readonly value: T,
    captured: Captured,
  ) {
    this.contents = captured.bytes;
    this.handles = captured.handles;
    this.meaning = { digest: captured.digest, envNames: captured.envNames };
  }

  [HANDLE](): HandleFacts {
    return { kind: 'broadcast', id: this.id, contents: this.meaning };
  }

  [inspect.custom](): object {
    return { value: this.value };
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

  [HANDLE](): HandleFacts {
    return { kind: 'accumulator', id: this.id, state: this.combine };
  }

  [inspect.custom](): object {
    return { value: this.value };
  }
}

/** Stores the broadcasts among a stage's handles, and those that their values hold. */
export async function storeBroadcasts(session: Session, used: Iterable<Handle>): Promise<StagePlan['broadcasts']> {
  const handles = new Set(used);
  const { journal, scratch } = session;
  const stored: [number, Blob][] = [];
  for (const handle of handles) {
    if (!(handle instanceof DriverBroadcast)) continue;
    if (!handle.isStored) {
      const bytes = handle.contents as Uint8Array;
      handle.contents = await journal.step(`a broadcast of ${bytes.length} bytes\n${handle.meaning.digest}`, () =>
        scratch.put('broadcast', bytes),
      );
      handle.isStored = true;
    }
    stored.push([handle.id, handle.contents]);
    for (const inner of handle.handles) handles.add(inner);
  }
  return stored;
}

export function accumulatorsAmong(handles: Iterable<Handle>): DriverAccumulator<unknown>[] {
  return [...handles].filter((handle) => handle instanceof DriverAccumulator);
}

/** Has the action add what its tasks added, as it settles. */
export async function noteAccumulators(
  { codec, scratch }: Session,
  call: Call,
  handles: Iterable<Handle>,
  outputs: readonly TaskOutput[],
): Promise<void> {
  const updates = outputs.flatMap((output) => output.accumulators ?? []);
  if (updates.length === 0) return;
  const accumulators = accumulatorsAmong(handles);
  for (const bytes of await scratch.getAll(updates)) {
    for (const [place, value] of codec.decode<[number, unknown][]>(bytes))
      call.onSettle.push(() => accumulators[place]?.add(value));
  }
}
