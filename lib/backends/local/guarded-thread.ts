import { setTimeout } from 'node:timers/promises';
import { Worker, type WorkerOptions, workerData } from 'node:worker_threads';
import { endNativeCalls } from '../../base/native-calls.ts';

/**
 * Ending a thread while it is inside a native add-on can abort the whole process. So a thread that has loaded one is
 * first asked to park between two turns of its event loop. Other threads are ended at once.
 */

const POLL_MS = 5;
/** A thread that has not parked by then is most likely in a loop of JavaScript, where it is safe to end. */
const GRACE_MS = 3000;

/** Each guarded thread has these numbers in shared memory. `UNPARKED` counts the threads that it started too. */
const [UNPARKED, IS_ENDING] = [0, 1];

/** Of this thread, and of the guarded threads above it, which take it with them when they end. */
function ownStates(): readonly Int32Array[] {
  return workerData?.guardStates ?? [];
}

function addUnparked(states: readonly Int32Array[], count: number): void {
  for (const state of states) Atomics.add(state, UNPARKED, count);
}

export class GuardedThread extends Worker {
  private readonly state: Int32Array;

  constructor(file: string, options: WorkerOptions) {
    const state = new Int32Array(new SharedArrayBuffer(8));
    const data = { ...options.workerData, guardStates: [...ownStates(), state] };
    // Piping a thread's streams sends it a message, which throws there if it comes after they have been redirected.
    super(file, { ...options, stdout: true, stderr: true, workerData: data });
    this.state = state;
    this.once('exit', () => addUnparked(ownStates(), -Atomics.exchange(state, UNPARKED, 0)));
  }

  override async terminate(): Promise<number> {
    Atomics.store(this.state, IS_ENDING, 1);
    const deadlineMs = performance.now() + GRACE_MS;
    while (Atomics.load(this.state, UNPARKED) > 0 && performance.now() < deadlineMs) await setTimeout(1);
    return super.terminate();
  }
}

/** For a guarded thread to call as it starts. */
export function guardAddOns(): void {
  const states = ownStates();
  const { dlopen } = process;
  const parkIfEnding = (): void => {
    if (!states.some((state) => Atomics.load(state, IS_ENDING)) || !endNativeCalls()) return;
    addUnparked(states, -1);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
  };
  let hasAddOn = false;
  process.dlopen = (...args): void => {
    if (!hasAddOn) {
      hasAddOn = true;
      addUnparked(states, 1);
      parkIfEnding();
      setInterval(parkIfEnding, POLL_MS).unref();
    }
    dlopen(...args);
  };
}
