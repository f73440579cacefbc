import type { Context } from 'kindling';
import { checksum } from './checksum.ts';

interface Shipment {
  readonly quantity: number;
  readonly price: number;
  readonly discount: number;
  readonly shipped: Date;
  readonly region: string;
  readonly status: string;
}

export default async function (ctx: Context): Promise<object> {
  const cutoff = Date.parse('2026-09-01');
  const sums = await ctx
    .parquetFile<Shipment>(ctx.args[0])
    .filter((row) => row.shipped.getTime() < cutoff)
    .map((row) => [
      [row.region, row.status],
      [row.quantity, row.price, row.price * (1 - row.discount)],
    ])
    .reduceByKey((a, b) => [a[0] + b[0], a[1] + b[1], a[2] + b[2]])
    .collect();
  return { answer: checksum(sums) };
}
