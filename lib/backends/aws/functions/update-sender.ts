import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from 'node:worker_threads';
import type { TaskUpdate } from '../../../plan/stage.ts';
import type { Meter } from '../../../runs/usage.ts';

/** Each write is paid for, so progress alone goes out less often than a local task's. */
const PROGRESS_MS = 5000;

/** `'end'` says that the attempt has ended, and its outcome has all that is unsent. */
export type ToUpdateThread = { readonly channel: string; readonly update: TaskUpdate } | 'end';

/**
 * Sends a running task's news. A task may compute for minutes without a pause, so the requests are made by a thread,
 * which starts when a task first has something to say.
 */
export class UpdateSender {
  private port: MessagePort | undefined;

  constructor(
    private readonly threadFile: string,
    private readonly meter: Meter,
  ) {}

  /** The listener for an attempt that starts now. */
  listenerFor(channel: string): (update: TaskUpdate) => void {
    let progressAtMs = Date.now();
    return (update) => {
      if (update.logs.length === 0 && Date.now() - progressAtMs < PROGRESS_MS) return;
      if (update.progress) progressAtMs = Date.now();
      this.port ??= this.start();
      this.port.postMessage({ channel, update } satisfies ToUpdateThread);
    };
  }

  /** Ends the attempt's news, and counts what sending it has used. */
  end(): void {
    const { port } = this;
    if (!port) return;
    port.postMessage('end' satisfies ToUpdateThread);
    for (let used = receiveMessageOnPort(port); used; used = receiveMessageOnPort(port)) this.meter.add(used.message);
  }

  private start(): MessagePort {
    const { port1, port2 } = new MessageChannel();
    const thread = new Worker(this.threadFile, { workerData: port2, transferList: [port2] });
    // Without the thread, lines merely show when their task ends.
    thread.on('error', () => {}).unref();
    return port1;
  }
}
