import { close, Session } from 'node:inspector';

/** A thread cannot be ended while a debugger is attached to it, and one that is paused hears only the inspector. */

const REPLY_WAIT_MS = 2000;

function keyFor(runId: string): string {
  return `kindling.release ${runId}`;
}

/** In the driver's thread. */
export function allowRelease(runId: string): void {
  Reflect.set(globalThis, Symbol.for(keyFor(runId)), close);
  // A thread that ends by itself would wait for the debugger to leave.
  process.once('exit', close);
}

/** In the caller's thread: closes the port on which the run's driver serves debuggers. */
export async function releaseFromDebugger(runId: string): Promise<void> {
  const params = { expression: `globalThis[Symbol.for(${JSON.stringify(keyFor(runId))})]?.()` };
  const message = JSON.stringify({ id: 1, method: 'Runtime.evaluate', params });
  const session = new Session();
  let timer: NodeJS.Timeout | undefined;
  session.connect();
  await new Promise<void>((resolve) => {
    let unanswered = 0;
    session.on('NodeWorker.attachedToWorker', ({ params: { sessionId } }) => {
      unanswered++;
      session.post('NodeWorker.sendMessageToWorker', { sessionId, message });
    });
    session.on('NodeWorker.receivedMessageFromWorker', () => --unanswered === 0 && resolve());
    session.post('NodeWorker.enable', { waitForDebuggerOnStart: false });
    timer = setTimeout(resolve, REPLY_WAIT_MS);
  });
  clearTimeout(timer);
  session.disconnect();
}
