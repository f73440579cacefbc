import { randomUUID } from 'node:crypto';
import { gunzipSync, gzipSync } from 'node:zlib';
import type { AttributeValue } from '@aws-sdk/client-dynamodb';
import { fetchAhead } from '../../../base/concurrency.ts';
import type { JournalStore, Page } from '../../../driver/ports.ts';
import type { RunEvent } from '../../../runs/events.ts';
import type { Storage } from '../../../storage/storage.ts';
import { EVENT_PAGE_BYTES, type EventPage } from '../../backend.ts';
import { DAY_MS, runFolder, scratchFolder } from '../layout.ts';
import { type Item, itemKey, type Table } from './dynamo.ts';

/** Past about this size, an object costs less to write than an item. */
const INLINE_BYTES = 16 * 1024;
/** Of a query for events. Those past the end of a page of events are read again for the next. */
const EVENT_ITEMS = 100;
/** A page of a wide stage can hold megabytes. */
const PAGES_AHEAD = 4;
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
      const packed = fetchAhead(items, PAGES_AHEAD, ({ state }) => this.packed(state));
      for await (const bytes of packed) yield gunzipSync(bytes);
    }
  }

  async last(): Promise<Buffer | undefined> {
    for await (const items of this.table.queryInBatches(this.partition, sortKey(0), NEWEST))
      return items.length > 0 ? gunzipSync(await this.packed(items[0].state)) : undefined;
  }

  /** The cursor is a page number. Old pages expire in no set order, so some may be missing. */
  async events(cursor: number): Promise<EventPage> {
    const pages: RunEvent[][] = [];
    let [next, bytes] = [cursor, 0];
    for await (const items of this.table.queryInBatches(this.partition, sortKey(cursor), { Limit: EVENT_ITEMS })) {
      const fetch = async (item: Item) => ({ number: Number(item.sk.S), packed: await this.packed(item.events) });
      for await (const { number, packed } of fetchAhead(items, PAGES_AHEAD, fetch)) {
        const json = gunzipSync(packed).toString();
        pages.push(JSON.parse(json));
        next = number + 1;
        bytes += json.length;
        if (bytes >= EVENT_PAGE_BYTES) return { events: pages.flat(), cursor: next, hasMore: true };
      }
    }
    return { events: pages.flat(), cursor: next, hasMore: false };
  }

  private async pack(contents: Uint8Array | string, overflowPath: string): Promise<AttributeValue> {
    const bytes = gzipSync(contents, { level: 1 });
    if (bytes.length <= INLINE_BYTES) return { B: bytes };
    await this.storage.write(overflowPath, bytes);
    return { S: overflowPath };
  }

  private packed({ B, S }: AttributeValue): Uint8Array | Promise<Uint8Array> {
    return B ?? this.storage.read(S as string);
  }
}
