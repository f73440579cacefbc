import { type Call, type Captured, HANDLE, type Handle, type HandleFacts } from '../../closures/closure.ts';
import type { Work } from '../shards/piece-work.ts';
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

/** Runs a stage with a task for each piece, and gives their results in order. */
export function fanOut<R>(
  host: ParameterHost,
  call: Call,
  work: Work,
  pieces: readonly Piece[],
  psFunc?: Captured,
): Promise<R[][]> {
  const worker = host.capture(
    new WorkHandle({ work, psFunc: psFunc && { code: psFunc.code, bytes: psFunc.bytes } }),
    call.name,
  );
  const withoutIds = pieces.map((piece) => ({
    ...piece,
    operands: piece.operands.map((operand) => ({ ...operand, model: { ...operand.model, id: undefined } })),
  }));
  return host.runShards<R[]>(call, {
    f: { ...worker, handles: psFunc?.handles ?? [], envNames: psFunc?.envNames ?? [] },
    inputs: pieces,
    meaning: [{ ...work, epoch: undefined }, withoutIds, psFunc?.digest],
    hasUserCode: psFunc !== undefined,
    isReusable: !('epoch' in work) || work.epoch === undefined,
  });
}
