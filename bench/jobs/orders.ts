import type { Context } from 'kindling';
import { checksum } from './checksum.ts';

export default async function (ctx: Context): Promise<object> {
  const countries = ctx
    .csvFile(ctx.args[1], { columns: { id: 'number' } })
    .map((customer) => [customer.id, customer.country]);
  const revenue = await ctx
    .csvFile(ctx.args[0], { columns: { customer: 'number', quantity: 'number', price: 'number' } })
    .filter((order) => order.status !== 'cancelled')
    .keyBy((order) => order.customer)
    .join(countries)
    .map(([, [order, country]]) => [[country, order.category], (order.quantity ?? 0) * (order.price ?? 0)])
    .reduceByKey((a, b) => a + b)
    .collect();
  return { answer: checksum(revenue.map(([key, sum]) => [key, [sum]])) };
}
