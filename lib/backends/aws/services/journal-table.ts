import { randomUUID } from 'node:crypto';
import { gunzipSync, gzipSync } from 'node:zlib';
import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import { fetchAhead, mapConcurrently } from '../../../base/concurrency.ts';
import type { JournalStore, Page } from '../../../driver/ports.ts';
import type { RunEvent } from '../../../runs/events.ts';
import type { Storage } from '../../../storage/storage.ts';
import type { EventPage } from '../../backend.ts';
import { DAY_MS, runFolder, scratchFolder } from '../layout.ts';
import { type Item, itemKey, type Table } from './dynamo.ts';

/** Past about this size, an object costs less to write than an item. */
const INLINE_BYTES = 16 * 1024;
const READS_AT_ONCE = 16;
/** A page of a wide stage can hold megabytes. */
const STATES_AHEAD = 4;
const NEWEST = { ScanIndexForward: false, Limit: 1 } as const;
/** Pages hold a run's logs and statistics too. They last as long as Step Functions keeps its history. */
const PAGE_LIFETIME_DAYS = 90;

function sortKey(page: number): string {
  return String(page).padStart(10, '0');
}

/** A page is an item. Its state and its events are each gzipped, and go to S3 when they are large. */
export class JournalTable implements JournalStore {
  private readonly partition: string;

  constructor(
    private readonly table: Table,
    private readonly storage: Storage,
    private readonly bucket: string,
    private readonly runId: string,
  ) {
    this.partition = `journal#${runId}`;
  }

  async append(number: number, page: Page): Promise<boolean> {
    const writer = randomUUID();
    const [state, events] = await Promise.all([
      this.pack(page.state, `${scratchFolder(this.bucket, this.runId)}/page-${writer}`),
      this.pack(JSON.stringify(page.events), `${runFolder(this.bucket, this.runId)}/events-${writer}`),
    ]);
    const expires = { N: String(Math.ceil((Date.now() + PAGE_LIFETIME_DAYS * DAY_MS) / 1000)) };
    const reply = await this.table.put({
      Item: { ...itemKey(this.partition, sortKey(number)), writer: { S: writer }, state, events, expires },
      // A request that is sent again, because its reply was lost, must not lose to itself.
      ConditionExpression: 'attribute_not_exists(pk) OR writer = :writer',
      ExpressionAttributeValues: { ':writer': { S: writer } },
    });
    return reply !== undefined;
  }

  /** DynamoDB and S3 answer a write only when it is durable. */
  async flush(): Promise<void> {}

  async *read(from: number): AsyncGenerator<Buffer> {
    for await (const items of this.table.queryInBatches(this.partition, sortKey(from))) {
      const packed = fetchAhead(items, STATES_AHEAD, ({ state }) => state.B ?? this.storage.read(state.S as string));
      for await (const bytes of packed) yield gunzipSync(bytes);
    }
  }

  async last(): Promise<Buffer | undefined> {
    for await (const items of this.table.queryInBatches(this.partition, sortKey(0), NEWEST))
      return (await this.unpackAll('state', items))[0];
  }

  /** The cursor is a page number. Old pages expire in no set order, so some may be missing. */
  async events(cursor: number): Promise<EventPage> {
    const items = await this.table.query(this.partition, sortKey(cursor));
    const pages = await this.unpackAll('events', items);
    return {
      events: pages.flatMap((bytes): RunEvent[] => JSON.parse(bytes.toString())),
      cursor: items.length > 0 ? Number(items[items.length - 1].sk.S) + 1 : cursor,
    };
  }

  private async pack(contents: Uint8Array | string, overflowPath: string): Promise<AttributeValue> {
    const bytes = gzipSync(contents, { level: 1 });
    if (bytes.length <= INLINE_BYTES) return { B: bytes };
    await this.storage.write(overflowPath, bytes);
    return { S: overflowPath };
  }

  private unpackAll(part: 'state' | 'events', items: readonly Item[]): Promise<Buffer[]> {
    return mapConcurrently(items, READS_AT_ONCE, async (item) =>
      gunzipSync(item[part].B ?? (await this.storage.read(item[part].S as string))),
    );
  }
}
