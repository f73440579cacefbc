import { HANDLE, type Handle } from '../closures/closure.ts';
import type { Model } from '../parameters/model/model.ts';
import type { Action, PlanNode } from '../plan/stage.ts';

/** The engine's wrappers of the callbacks that exist for what they do outside Kindling. */
const CALLING_OUT: readonly string[] = ['ignoreResult', 'mapAsync', 'pipe'];
/** How the code of a function of Kindling's own library begins. */
const LIBRARY_CODE = 'kindling/ml#';

function isJobs(code = ''): boolean {
  return !code.startsWith(LIBRARY_CODE);
}

function isImmediateModel(handle: Handle): boolean {
  const { state } = handle[HANDLE]();
  return Boolean((state as { shape?: Pick<Model, 'isImmediate'> } | undefined)?.shape?.isImmediate);
}

/** Whether running one of a stage's tasks twice at once could be seen from outside the task. */
export function mayHaveEffects(nodes: readonly PlanNode[], action: Action, handles: Iterable<Handle>): boolean {
  const callsOut = ({ operator }: PlanNode): boolean =>
    operator.kind === 'partitions' &&
    'native' in operator.f &&
    CALLING_OUT.includes(operator.f.native) &&
    isJobs(operator.f.inner?.code);
  return (
    (action.kind === 'foreach' && isJobs(action.f.code)) || nodes.some(callsOut) || [...handles].some(isImmediateModel)
  );
}
