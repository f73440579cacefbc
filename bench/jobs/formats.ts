import type { Context, RDD } from 'kindling';

interface Sale {
  readonly price: number | null;
}

function salesIn(ctx: Context, path: string): RDD<Sale> {
  if (path.includes('.csv')) return ctx.csvFile(path, { columns: { price: 'number', score: 'number' } });
  return path.includes('.json') ? ctx.jsonFile<Sale>(path) : ctx.parquetFile<Sale>(path);
}

/** Reads every column and sums one. With a second path, it first saves the rows there, in a folder for each shop. */
export default async function (ctx: Context): Promise<{ answer: number[] }> {
  const [input, output] = ctx.args;
  if (output) await salesIn(ctx, input).saveAsParquetFile(output, { partitionBy: ['shop'], overwrite: true });
  const prices = salesIn(ctx, output ?? input).map(({ price }) => price ?? 0);
  return { answer: [await prices.sum()] };
}
