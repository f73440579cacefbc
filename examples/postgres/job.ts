// Sums a table of orders by customer, reading it and writing the totals in parallel.
// DATABASE_URL=postgres://… run-job job.ts [PARTITIONS] --env DATABASE_URL
// It reads: orders (id bigint PRIMARY KEY, customer text NOT NULL, cents bigint NOT NULL)
//
// A task may run twice, even at the same time, so each does the same thing whenever it runs. A reader's range of ids is
// fixed before it starts, and orders are taken to be only ever added. A writer sets totals, and never adds to them.
import { type Context, perWorker } from 'kindling';
import pg from 'pg';

const BATCH_ROWS = 1000;

type Total = [customer: string, cents: bigint];

/** One connection for each worker, so --parallelism bounds their number. A pool replaces one that has broken. */
const database = perWorker((): pg.Pool => {
  if (!process.env.DATABASE_URL) throw new Error('set DATABASE_URL, and pass --env DATABASE_URL');
  const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL, max: 1, allowExitOnIdle: true });
  return pool.on('error', (error) => console.warn(`an idle connection was lost: ${error.message}`));
});

/** The orders with ids above `after` and up to `last`, a page at a time. */
async function* readOrders([after, last]: readonly [bigint, bigint]): AsyncGenerator<Total> {
  const sql = 'SELECT id, customer, cents FROM orders WHERE id > $1 AND id <= $2 ORDER BY id LIMIT $3';
  for (let from = after; ; ) {
    const { rows } = await database().query(sql, [from, last, BATCH_ROWS]);
    for (const { customer, cents } of rows) yield [customer, BigInt(cents)];
    if (rows.length < BATCH_ROWS) return;
    from = BigInt(rows[rows.length - 1].id);
  }
}

async function writeTotals(totals: Iterable<Total>): Promise<void> {
  const sql = `INSERT INTO customer_totals SELECT * FROM unnest($1::text[], $2::bigint[])
    ON CONFLICT (customer) DO UPDATE SET cents = excluded.cents`;
  let batch: Total[] = [];
  const flush = async (): Promise<void> => {
    await database().query(sql, [batch.map(([customer]) => customer), batch.map(([, cents]) => cents)]);
    batch = [];
  };
  for (const total of totals) if (batch.push(total) === BATCH_ROWS) await flush();
  if (batch.length > 0) await flush();
}

export default async function (ctx: Context): Promise<{ customers: number }> {
  const partitions = Number(ctx.args[0] ?? ctx.defaultParallelism);
  // The driver may be replayed, and must come to the same ranges.
  const [after, last] = await ctx.once(async () => {
    await database().query('CREATE TABLE IF NOT EXISTS customer_totals (customer text PRIMARY KEY, cents bigint)');
    const { rows } = await database().query('SELECT min(id) - 1 AS after, max(id) AS last FROM orders');
    return [BigInt(rows[0].after ?? 0), BigInt(rows[0].last ?? 0)];
  });
  const edge = (at: number): bigint => after + ((last - after) * BigInt(at)) / BigInt(partitions);
  const ranges = Array.from({ length: partitions }, (_, at) => [edge(at), edge(at + 1)] as const);

  const totals = ctx
    .parallelize(ranges, partitions)
    .mapPartitions(async function* (mine): AsyncGenerator<Total> {
      for (const range of mine) yield* readOrders(range);
    })
    .reduceByKey((a, b) => a + b, partitions);
  await totals.foreachPartition(writeTotals);
  return { customers: await totals.count() };
}
