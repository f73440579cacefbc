import { AsyncLocalStorage } from 'node:async_hooks';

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

const scoped = new AsyncLocalStorage<TaskContext>();

/** For a task that shares its thread with the driver. */
export function withTaskContext<T>(context: TaskContext, work: () => T): T {
  return scoped.run(context, work);
}

/** @internal */
export function isInScopedTask(): boolean {
  return scoped.getStore() !== undefined;
}

/** The stage, partition and attempt of the task that calls it. */
export function taskContext(): TaskContext {
  const context = running ?? scoped.getStore();
  if (context) return context;
  throw new Error('taskContext() was called outside a task; call it inside a function passed to an RDD');
}
