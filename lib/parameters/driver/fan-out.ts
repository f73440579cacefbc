import { type Call, type Captured, HANDLE, type Handle, type HandleFacts } from '../../closures/closure.ts';
import { joinResults, type PieceResult, type Work } from '../shards/piece-work.ts';
import type { Piece } from '../shards/pieces.ts';
import type { HandleState } from '../shards/protocol.ts';
import type { ParameterHost } from './host.ts';

/** In a task, this becomes the partition function that works on a piece. */
class WorkHandle implements Handle {
  constructor(private readonly state: HandleState) {}

  [HANDLE](): HandleFacts {
    return { kind: 'parameters', id: 0, state: this.state };
  }
}

/** Runs a stage with a task for each piece. */
export async function fanOut(
  host: ParameterHost,
  call: Call,
  work: Work,
  pieces: readonly Piece[],
  psFunc?: Captured,
): Promise<PieceResult> {
  const worker = host.capture(
    new WorkHandle({ work, psFunc: psFunc && { code: psFunc.code, bytes: psFunc.bytes } }),
    call.name,
  );
  const results = await host.runShards<PieceResult>(call, {
    f: { ...worker, handles: psFunc?.handles ?? [], envNames: psFunc?.envNames ?? [] },
    inputs: pieces,
    meaning: [work, pieces, psFunc?.digest],
    hasUserCode: psFunc !== undefined,
    isReusable: work.kind !== 'publish',
  });
  return joinResults(results);
}
