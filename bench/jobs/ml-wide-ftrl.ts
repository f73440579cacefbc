import type { Context } from 'kindling';
import { logisticRegression } from 'kindling/ml';

/** run-job bench/jobs/ml-wide-ftrl.ts [FEATURES]: FTRL on that many distinct features, and the driver's peak memory. */

const NEW_PER_ROW = 50;
const FEATURES_PER_PARTITION = 2e6;

/** One feature tells the label. The others occur once each, spread over 2^52 indices as hashes would be. */
function pointOf(row: number): { label: number; features: { indices: number[]; values: number[] } } {
  const indices = [row % 2];
  for (let at = 0; at < NEW_PER_ROW; at++) {
    const serial = row * NEW_PER_ROW + at + 1;
    // An odd factor gives every serial number another word.
    indices.push((Math.imul(serial, 0x9e3779b1) >>> 0) * 2 ** 20);
  }
  return { label: row % 2, features: { indices: indices.sort((a, b) => a - b), values: indices.map(() => 1) } };
}

export default async function (ctx: Context): Promise<object> {
  const features = Number(ctx.args[0] ?? 1e8);
  let peakBytes = 0;
  // These two count the driver's own thread, and not the tasks that share its process.
  const timer = setInterval(() => {
    const { heapTotal, external } = process.memoryUsage();
    peakBytes = Math.max(peakBytes, heapTotal + external);
  }, 20);
  const points = ctx.range(0, features / NEW_PER_ROW, 1, Math.ceil(features / FEATURES_PER_PARTITION)).map(pointOf);
  const { weights, losses } = await logisticRegression(points, { optimizer: 'ftrl', iterations: 1 });
  const nonzeroWeights = await weights.nnz();
  clearInterval(timer);
  return { nonzeroWeights, losses, driverPeakMb: Math.round(peakBytes / 2 ** 20) };
}
