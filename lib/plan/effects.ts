import { LIBRARY_ID } from '../closures/bundle.ts';
import { HANDLE, type Handle } from '../closures/closure.ts';
import type { Model } from '../parameters/model/model.ts';
import type { Action, PlanNode } from './stage.ts';

/** The engine's wrappers of the callbacks that exist for what they do outside Kindling. */
const CALLING_OUT: readonly string[] = ['ignoreResult', 'mapAsync', 'pipe'];

function isJobs(code = ''): boolean {
  return !code.startsWith(`${LIBRARY_ID}#`);
}

function isImmediateModel(handle: Handle): boolean {
  const { state } = handle[HANDLE]();
  return Boolean((state as { shape?: Pick<Model, 'isImmediate'> } | undefined)?.shape?.isImmediate);
}

export function callsOut({ operator }: PlanNode): boolean {
  return (
    operator.kind === 'partitions' &&
    'native' in operator.f &&
    CALLING_OUT.includes(operator.f.native) &&
    isJobs(operator.f.inner?.code)
  );
}

/** Whether running one of a stage's tasks twice at once could be seen from outside the task. */
export function mayHaveEffects(nodes: readonly PlanNode[], action: Action, handles: Iterable<Handle>): boolean {
  return (
    (action.kind === 'foreach' && isJobs(action.f.code)) || nodes.some(callsOut) || [...handles].some(isImmediateModel)
  );
}
