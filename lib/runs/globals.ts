import { AsyncLocalStorage } from 'node:async_hooks';
import { redirectConsole } from './console.ts';
import type { LogLine } from './events.ts';

/** What stands behind `Math.random`, the console and uncaught errors for the job's code. The driver has one, and so has each worker. */
export interface GlobalHandlers {
  random(): number;
  log(line: LogLine): void;
  uncaught(error: unknown): void;
}

/** For a thread or process that is the engine's own. The job's code may keep `Math.random` or `console.log`, so each is replaced once and for all. */
export function takeOverGlobals({ random, log, uncaught }: GlobalHandlers): void {
  Math.random = random;
  redirectConsole(log);
  // Lambda's own listeners would end the process, and name a line of the bundle.
  for (const event of ['uncaughtException', 'unhandledRejection'])
    process.removeAllListeners(event).on(event, uncaught);
}

/** Where the driver and its tasks share a thread, this says whose code is running. */
export const scopedHandlers: AsyncLocalStorage<GlobalHandlers> = new AsyncLocalStorage();

/** Handlers that follow `scopedHandlers`, and are `outer` where it has none. */
export function followingScope(outer: GlobalHandlers): GlobalHandlers {
  const current = (): GlobalHandlers => scopedHandlers.getStore() ?? outer;
  return {
    random: () => current().random(),
    log: (line) => current().log(line),
    uncaught: (error) => current().uncaught(error),
  };
}
