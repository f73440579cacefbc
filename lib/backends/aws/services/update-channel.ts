import { gunzipSync, gzipSync } from 'node:zlib';
import type { TaskUpdate } from '../../../plan/stage.ts';
import { ITEM_PREFIXES, itemExpiry } from '../layout.ts';
import { itemKey, type Table } from './dynamo.ts';

/** How far a read goes back, for tasks' clocks and for writes that were on their way. */
const OVERLAP_MS = 5000;

export interface NumberedUpdate extends TaskUpdate {
  /** How many updates of this attempt came before it. */
  readonly number: number;
}

/** An invocation is silent until it ends, so running tasks leave their news in the table, under their launcher's id. */
export class UpdateChannel {
  private readonly partition: string;
  private readAtMs = Date.now();

  constructor(
    private readonly table: Table,
    id: string,
  ) {
    this.partition = `${ITEM_PREFIXES.updates}${id}`;
  }

  async write(update: NumberedUpdate): Promise<void> {
    const nowMs = Date.now();
    const key = itemKey(this.partition, `${nowMs} ${update.partition} ${update.attempt}`);
    const bytes = gzipSync(JSON.stringify(update), { level: 1 });
    await this.table.put({ Item: { ...key, expires: itemExpiry(nowMs), update: { B: bytes } } });
  }

  /** What has been written since the last read, oldest first. Some will have been read before. */
  async read(): Promise<NumberedUpdate[]> {
    const nowMs = Date.now();
    const items = await this.table.query(this.partition, String(this.readAtMs - OVERLAP_MS));
    this.readAtMs = nowMs;
    return items.map(({ update }) => JSON.parse(gunzipSync(update.B as Uint8Array).toString()));
  }
}
