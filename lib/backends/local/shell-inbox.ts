import type { MessagePort } from 'node:worker_threads';
import type { ShellInput } from '../../shell/input.ts';
import { Shell } from '../../shell/shell.ts';
import type { ToShell } from './messages.ts';

/** A shell whose lines come over the port of the driver's thread. One is sent only when the last has ended. */
export function shellOn(port: MessagePort): Shell {
  let latest: ToShell | undefined;
  let wake: (() => void) | undefined;
  port.on('message', (message: ToShell | string) => {
    if (typeof message !== 'object' || !('input' in message)) return;
    latest = message;
    wake?.();
  });
  return new Shell({
    async take(number: number): Promise<ShellInput> {
      // While a line runs the port must not keep the thread alive, or one that waits for ever would go unnoticed.
      port.ref();
      while (latest?.input.number !== number)
        await new Promise<void>((resolve) => {
          wake = resolve;
        });
      port.unref();
      return latest.input;
    },
    isInterrupted: () => latest !== undefined && Atomics.load(latest.interrupted, 0) === 1,
  });
}
