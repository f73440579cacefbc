import type { Context } from 'kindling';

export default function (ctx: Context): Promise<number> {
  return ctx
    .parquetFile<{ embedding: number[] }>(ctx.args[0])
    .map(({ embedding }) => embedding.reduce((sum, value) => sum + Math.abs(value), 0))
    .sum();
}
