import { gunzipSync, gzipSync } from 'node:zlib';
import { mapConcurrently } from '../../../base/concurrency.ts';
import type { RunEvent } from '../../../runs/events.ts';
import type { Storage } from '../../../storage/storage.ts';
import type { EventPage } from '../../backend.ts';
import { ITEM_PREFIXES, itemExpiry, roundsFolder } from '../layout.ts';
import { type Item, itemKey, type Table } from './dynamo.ts';

/** A cursor is a page of the journal times this, plus the batches that have been read ahead of that page. */
const BATCHES_PER_PAGE = 100_000;
const INLINE_BYTES = 16 * 1024;
const READS_AT_ONCE = 16;

/** Who publishes a batch. */
export interface Publisher {
  /** The page of the journal that will hold these events for good. */
  readonly page: number;
  readonly share: number;
  /** Tells a launcher from another that has the same share. */
  readonly id: string;
}

function sortKey(batch: number): string {
  return String(batch).padStart(6, '0');
}

/** Of each attempt's events of one kind, those that were shown live are the first. */
function withoutShown(events: readonly RunEvent[], shown: readonly RunEvent[]): RunEvent[] {
  const keyOf = (event: RunEvent): string =>
    'partition' in event ? `${event.kind} ${event.stage} ${event.partition} ${event.attempt}` : '';
  const counts = new Map<string, number>();
  const count = (key: string, more: number): number => counts.set(key, (counts.get(key) ?? 0) + more).get(key) ?? 0;
  for (const event of shown) count(keyOf(event), 1);
  return events.filter((event) => count(keyOf(event), -1) < 0);
}

/**
 * The journal hears of tasks only when their round ends, so launchers publish them meanwhile, in numbered batches.
 * Only observers read these, and a batch that is lost merely shows later.
 */
export class LiveEvents {
  constructor(
    private readonly table: Table,
    private readonly storage: Storage,
    private readonly bucket: string,
    private readonly runId: string,
  ) {}

  /** Only the first launcher to publish for a share is heard, so that one which runs twice shows no task twice. */
  async publish({ page, share, id }: Publisher, events: readonly RunEvent[]): Promise<void> {
    const expires = itemExpiry(Date.now());
    const counted = await this.table.update({
      Key: itemKey(this.partition(page)),
      UpdateExpression: 'SET #share = :id, expires = :expires ADD batches :one',
      ConditionExpression: 'attribute_not_exists(#share) OR #share = :id',
      ExpressionAttributeNames: { '#share': `s${share}` },
      ExpressionAttributeValues: { ':id': { S: id }, ':expires': expires, ':one': { N: '1' } },
      ReturnValues: 'UPDATED_NEW',
    });
    if (!counted) return;
    const batch = Number(counted.Attributes?.batches.N);
    const bytes = gzipSync(JSON.stringify(events), { level: 1 });
    const isInline = bytes.length <= INLINE_BYTES;
    if (!isInline) await this.storage.write(this.overflowPath(page, batch), bytes);
    const key = itemKey(this.partition(page), sortKey(batch));
    await this.table.put({ Item: { ...key, expires, ...(isInline && { events: { B: bytes } }) } });
  }

  /** The journal's events and then the live ones, from a cursor. What was shown live is not shown again. */
  async after(cursor: number, journaled: (page: number) => Promise<EventPage>): Promise<EventPage> {
    const [page, seen] = [Math.floor(cursor / BATCHES_PER_PAGE), cursor % BATCHES_PER_PAGE];
    const stored = await journaled(page);
    const hasMovedOn = stored.cursor > page;
    const earlier = hasMovedOn && seen > 0 ? (await this.batches(page, 0)).slice(0, seen) : [];
    const skipped = hasMovedOn ? 0 : seen;
    const fresh = stored.hasMore ? [] : await this.batches(stored.cursor, skipped);
    return {
      events: [...withoutShown(stored.events, earlier.flat()), ...fresh.flat()],
      cursor: stored.cursor * BATCHES_PER_PAGE + skipped + fresh.length,
      hasMore: stored.hasMore,
    };
  }

  /** Stops at a batch that has its number and is not written yet. */
  private async batches(page: number, skipped: number): Promise<RunEvent[][]> {
    const items = await this.table.query(this.partition(page), sortKey(skipped + 1));
    const isInTurn = (item: Item, at: number): boolean => item.sk.S === sortKey(skipped + 1 + at);
    return mapConcurrently(items.filter(isInTurn), READS_AT_ONCE, async ({ events }, at) => {
      // `run-job clean` removes the objects and leaves the items.
      const bytes = events?.B ?? (await this.storage.read(this.overflowPath(page, skipped + 1 + at)).catch(() => {}));
      return bytes ? JSON.parse(gunzipSync(bytes).toString()) : [];
    });
  }

  private partition(page: number): string {
    return `${ITEM_PREFIXES.live}${this.runId}#${page}`;
  }

  private overflowPath(page: number, batch: number): string {
    return `${roundsFolder(this.bucket, this.runId)}/live-${page}-${batch}`;
  }
}
