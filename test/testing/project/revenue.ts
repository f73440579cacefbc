import type { Context } from 'kindling';
import { rateOf } from './rates.ts';

export default async function revenue(ctx: Context): Promise<number> {
  return ctx
    .csvFile(ctx.args[0], { columns: { amount: 'number' } })
    .mapAsync(async ({ amount, currency }) => amount * (await rateOf(currency)))
    .sum();
}
