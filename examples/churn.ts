import type { Context } from 'kindling';
import { binaryMetrics, fitEncoder, logisticRegression } from 'kindling/ml';

// run-job examples/churn.ts CSV MODEL
// The CSV has the columns months, spend, plan, country, feedback and churned, which is 1 or 0.
export default async function (ctx: Context): Promise<object> {
  const [path, output] = ctx.args;
  const [train, test] = ctx.csvFile(path, { columns: { churned: 'number' } }).randomSplit([4, 1]);
  const encoder = await fitEncoder(train, {
    numbers: ['months', 'spend'],
    categories: ['plan', 'country'],
    texts: ['feedback'],
  });
  const [points, heldOut] = [train, test].map((rows) =>
    rows.map((row) => ({ label: row.churned as number, features: encoder.encode(row) })),
  );
  const model = await logisticRegression(points, { l2: 0.001 });
  await model.save(output, { encoder });
  return binaryMetrics(model.predict(heldOut));
}
