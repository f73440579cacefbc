import { requestCount } from '../lib/runs/usage.ts';
import { PAIR_BYTES, passes, shuffle, sort } from './scale/jobs.ts';
import type { Model } from './scale/model.ts';

/**
 * npx tsx bench/scale.ts. The time and cost of jobs that are too large to run here, by the engine's own planning at
 * the rates of `lib/runs/rates.ts`. `npx tsx bench/lambda.ts model` compares its requests with the gateway's.
 */

const ALL = { parallelism: 1000 };
const JOBS: Readonly<Record<string, () => Promise<Model>>> = {
  'shuffle of 1,000 × 1,000': () => shuffle(1000, 1000, PAIR_BYTES, ALL),
  'sort of 1 TB': () => sort(1e12, ALL),
  'sort of 1 TB, arm64': () => sort(1e12, { ...ALL, architecture: 'arm64' }),
  'sort of 100 TB': () => sort(1e14, ALL),
  'sort of 100 TB, arm64, 500 at once': () => sort(1e14, { parallelism: 500, architecture: 'arm64' }),
  '100 passes over 100 GB, pinned': () => passes(1e11, 100, true, ALL),
  '100 passes over 100 GB': () => passes(1e11, 100, false, ALL),
};

for (const [name, estimate] of Object.entries(JOBS)) {
  const { ms, usd, usage, stages } = await estimate();
  const requests = `${requestCount(usage)} requests (${usage.s3Reads} S3 reads, ${usage.s3Writes} writes)`;
  console.log(`${name}: ${(ms / 60_000).toFixed(1)} minutes, $${usd.toFixed(2)}, ${requests}`);
  for (const stage of new Map(stages.map((each) => [each.name, each])).values())
    console.log(`  ${stage.name}: ${stage.tasks} tasks, ${(stage.ms / 1000).toFixed(1)} s, bound by ${stage.limit}`);
}
