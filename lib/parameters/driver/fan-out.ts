import { type Captured, HANDLE, type Handle } from '../../closures/closure.ts';
import type { Scheduler } from '../../driver/scheduler.ts';
import type { Call } from '../../driver/session.ts';
import type { Definition, Lineage } from '../../plan/lineage.ts';
import type { Work } from '../shards/piece-work.ts';
import type { Piece } from '../shards/pieces.ts';
import type { HandleState } from '../shards/protocol.ts';

/** In a task, this becomes the partition function that works on a piece. */
export class WorkHandle implements Handle {
  constructor(private readonly state: HandleState) {}

  [HANDLE](): ReturnType<Handle[typeof HANDLE]> {
    return { kind: 'parameters', state: this.state };
  }
}

/** Runs a stage with a task for each piece, and gives their results in order. */
export async function fanOut<R>(
  scheduler: Scheduler,
  call: Call,
  work: Work,
  pieces: readonly Piece[],
  psFunc?: Captured,
): Promise<R[][]> {
  if (pieces.length === 0) return [];
  const { session } = scheduler;
  const { codec } = session;
  const node = (name: string, definition: Definition, ...parents: Lineage[]): Lineage => ({
    id: session.nextId(),
    definition,
    parents,
    name,
    site: call.site,
  });
  const worker = session.capture(
    new WorkHandle({ work, psFunc: psFunc && { code: psFunc.code, bytes: psFunc.bytes } }),
    call.name,
  );
  const f = { ...worker, handles: [...worker.handles, ...(psFunc?.handles ?? [])] };
  const input = node('model shards', { kind: 'values', slices: pieces.map((piece) => codec.encodeFrame([piece])) });
  const root = node(call.name, { kind: 'partitions', f, isIndexed: false, keepsKeys: false }, input);
  const outputs = await scheduler.run(call, root, { kind: 'collect' });
  const results = await scheduler.fetch(outputs.map((output) => output.result));
  return results.map((bytes) => [...codec.decodeFrames(bytes)][0][0][0] as R[]);
}
