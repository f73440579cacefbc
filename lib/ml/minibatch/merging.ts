/**
 * How much of a task's change to a row of the model to push, when `copies` tasks like it push to that row in one stage.
 *
 * Summing their changes suits a rare row, which each task only nudges. It overshoots on a common one, which each task
 * takes all the way to its best value, and there the mean is right. Take each step to close a small share of the gap
 * to that value, and `progress` to be the sum of those shares. Then this task closed 1 - e^-progress of the gap, and
 * all the tasks, one after another, would have closed 1 - e^-(copies × progress). The result is 1 for a single task.
 */
export function shareToPush(progress: number, copies: number): number {
  return progress > 0 ? Math.expm1(-copies * progress) / (copies * Math.expm1(-progress)) : 1;
}

/** Past this, a model's cells are taken to have overflowed. A float32 could still hold the sum of many such. */
export const MAX_CHANGE = 1e30;

export function divergence(caller: string, epoch: number, advice = ''): Error {
  return new RangeError(
    `${caller} diverged in pass ${epoch}: the loss grew instead of falling; lower learningRate${advice}`,
  );
}
