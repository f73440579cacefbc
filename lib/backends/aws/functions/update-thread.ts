import { setTimeout } from 'node:timers/promises';
import type { MessagePort } from 'node:worker_threads';
import type { TaskUpdate } from '../../../plan/stage.ts';
import type { LogLine } from '../../../runs/events.ts';
import { Meter } from '../../../runs/usage.ts';
import { Table } from '../services/dynamo.ts';
import { UpdateChannel } from '../services/update-channel.ts';
import type { ToUpdateThread } from './update-sender.ts';

/** A task that ends within this makes no request. */
const GATHER_MS = 1000;
/** Well within an item's 400 KB, whatever the characters. */
const MAX_CHARACTERS = 50_000;

/** The unsent news of one attempt. */
interface Outbox {
  readonly channel: string;
  readonly logs: LogLine[];
  latest: TaskUpdate;
  written: number;
  isDirty: boolean;
  isSending: boolean;
}

/** The thread behind an `UpdateSender`. It writes what has gathered, at most once a second. */
export function serveUpdates(port: MessagePort, tableName: string): void {
  const meter = new Meter();
  let table: Table | undefined;
  let current: Outbox | undefined;

  const send = async (outbox: Outbox): Promise<void> => {
    outbox.isSending = true;
    while (outbox.isDirty && (await setTimeout(GATHER_MS, true)) && outbox === current) {
      const logs = firstLines(outbox.logs);
      outbox.isDirty = logs.length < outbox.logs.length;
      table ??= new Table({}, tableName, meter);
      try {
        await new UpdateChannel(table, outbox.channel).write({ ...outbox.latest, logs, number: outbox.written });
        outbox.written++;
        outbox.logs.splice(0, logs.length);
      } catch {
        // The lines stay, and go with the next news.
      }
      port.postMessage(meter.take());
    }
    outbox.isSending = false;
  };

  port.on('message', (message: ToUpdateThread) => {
    if (message === 'end') {
      current = undefined;
      return;
    }
    const { channel, update } = message;
    current ??= { channel, logs: [], latest: update, written: 0, isDirty: false, isSending: false };
    current.logs.push(...update.logs);
    if (update.progress) current.latest = update;
    current.isDirty = true;
    if (!current.isSending) send(current);
  });
}

function firstLines(logs: readonly LogLine[]): LogLine[] {
  let characters = 0;
  return logs.filter(({ text }) => {
    characters += text.length;
    return characters <= MAX_CHARACTERS;
  });
}
