export interface TaskContext {
  readonly stage: number;
  readonly partition: number;
  /** From 0. */
  readonly attempt: number;
}

/** A worker runs one task at a time. */
let running: TaskContext | undefined;

export function setTaskContext(context: TaskContext | undefined): void {
  running = context;
}

/** The stage, partition and attempt of the task that calls it. */
export function taskContext(): TaskContext {
  if (running) return running;
  throw new Error('taskContext() was called outside a task; call it inside a function passed to an RDD');
}
