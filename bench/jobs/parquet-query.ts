import type { Context } from 'kindling';
import { checksum } from './checksum.ts';

interface Sums {
  readonly region: string;
  readonly status: string;
  readonly quantity: number;
  readonly price: number;
  readonly paid: number;
}

const QUERY = `
  SELECT region, status, sum(quantity) AS quantity, sum(price) AS price, sum(price * (1 - discount)) AS paid
  FROM input WHERE shipped < DATE '2026-09-01' GROUP BY region, status`;

export default async function (ctx: Context): Promise<object> {
  const sums = await ctx
    .queryEachSplit<Sums>(ctx.args[0], QUERY)
    .map((row) => [
      [row.region, row.status],
      [row.quantity, row.price, row.paid],
    ])
    .reduceByKey((a, b) => [a[0] + b[0], a[1] + b[1], a[2] + b[2]])
    .collect();
  return { answer: checksum(sums) };
}
