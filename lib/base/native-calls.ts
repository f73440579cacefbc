/** The engine's own calls into an add-on that work in the background. Their thread must not end before they do. */

const interrupters = new Map<Promise<unknown>, () => void>();
let isEnding = false;

/** `interrupt` makes `work` settle soon. Once the thread is ending, the caller hears no more. */
export async function nativeCall<T>(work: () => Promise<T>, interrupt: () => void = () => {}): Promise<T> {
  if (isEnding) return new Promise(() => {});
  const call = work();
  interrupters.set(call, interrupt);
  await Promise.allSettled([call]);
  interrupters.delete(call);
  return isEnding ? new Promise(() => {}) : call;
}

/** No further call starts. True when none is left, and until then it should be asked again. */
export function endNativeCalls(): boolean {
  isEnding = true;
  for (const interrupt of interrupters.values()) interrupt();
  return interrupters.size === 0;
}
