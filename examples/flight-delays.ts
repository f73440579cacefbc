// Learns which of 3 million U.S. flights arrive 15 minutes late or more, and is judged on a tenth that it never saw.
// The data is the Bureau of Transportation Statistics', from the vega-datasets package.
//   run-job examples/flight-delays.ts [PARQUET]
import { join } from 'node:path';
import type { Context } from 'kindling';
import { type BinaryMetrics, binaryMetrics, hashFeatures, logisticRegression, type Point } from 'kindling/ml';

interface Flight {
  date: Date;
  delay: number;
  origin: string;
  destination: string;
}

const FLIGHTS = join(import.meta.dirname, '../node_modules/vega-datasets/data/flights-3m.parquet');
const HOUR_MS = 3_600_000;

function toPoint({ date, delay, origin, destination }: Flight): Point {
  // `date` is when the flight really left, so its time of day would give the delay away. Only the day is used, and
  // it starts at 4 a.m., so that a flight held past midnight keeps its own.
  const day = Math.floor((date.getTime() - 4 * HOUR_MS) / (24 * HOUR_MS));
  const tokens = [`day ${day}`, `${origin} to ${destination}`, `from ${origin} ${day}`, `to ${destination} ${day}`];
  return { label: delay >= 15 ? 1 : 0, features: hashFeatures(tokens, 2 ** 17) };
}

export default async function (ctx: Context): Promise<BinaryMetrics> {
  const [path = FLIGHTS] = ctx.args;
  const columns = ['date', 'delay', 'origin', 'destination'];
  const [train, test] = ctx.parquetFile<Flight>(path, { columns, minPartitions: 11 }).randomSplit([9, 1], 1);
  const model = await logisticRegression(train.map(toPoint), { l2: 2e-6, iterations: 12 });
  return binaryMetrics(model.predict(test.map(toPoint)));
}
