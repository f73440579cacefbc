import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { paginateGetExecutionHistory, SFNClient } from '@aws-sdk/client-sfn';
import { findStack } from '../lib/backends/aws/client/stack.ts';
import { installedPath } from '../lib/base/installation.ts';
import type { RunDocument } from '../lib/runs/record.ts';
import { requestCount } from '../lib/runs/usage.ts';
import { localStackEnv } from '../scripts/localstack/cdk.ts';
import { iterationsOf } from '../scripts/localstack/gateway/round-trips.ts';
import type { Logged } from '../scripts/localstack/gateway/types.ts';
import { DEFAULT_PORT } from '../scripts/localstack/server.ts';
import { median } from './process.ts';
import { PAIR_BYTES, shuffle, shuffleJob } from './scale/jobs.ts';

/**
 * npx tsx bench/lambda.ts [load] [wide] [loop] [model]. What the AWS path costs in requests, counted at the gateway.
 * All but `load` need `npm run localstack` and `npm run deploy:local`.
 */

const endpoint = process.env.AWS_ENDPOINT_URL || `http://127.0.0.1:${DEFAULT_PORT}`;
for (const name of Object.keys(process.env)) if (name.startsWith('AWS_')) delete process.env[name];
Object.assign(process.env, localStackEnv(endpoint));
const folder = mkdtempSync(join(tmpdir(), 'kindling-bench-'));

/** Runs a job with this body, checks its result, and prints what its executions held. */
async function measure(body: string, expected: number): Promise<Logged[]> {
  const job = join(folder, 'job.ts');
  writeFileSync(job, `export default async function (ctx) { ${body} }`);
  const args = [
    installedPath('dist', 'run-job.cjs'),
    job,
    '--on',
    'localstack',
    '--json',
    '--quiet',
    '--backups',
    'off',
  ];
  const { runId, result, metrics }: RunDocument = JSON.parse(execFileSync(process.execPath, args).toString());
  if (result !== expected) throw new Error(`expected ${expected}, and the job gave ${result}`);
  const log = (await (await fetch(`${endpoint}/_gateway/log?runId=${runId}`)).json()) as Logged[];
  const invocations = log.filter(({ operation }) => operation === 'Invoke');
  const largest = invocations.reduce((most, each) => Math.max(most, each.bytesSent, each.bytesReceived), 0);
  const seen = log.filter(({ caller }) => caller !== 'cli').length;
  console.log(`  ${metrics.attempts} attempts at ${metrics.tasks} tasks; largest payload ${largest} bytes`);
  console.log(`  ${metrics.requests} requests by the run's count; ${seen} by the gateway's, without the CLI's`);
  console.log(`  events in each execution: ${(await historySizes(runId)).join(', ')}`);
  return log;
}

async function historySizes(runId: string): Promise<number[]> {
  const { stateMachineArn } = await findStack('localstack', 'Kindling');
  const client = new SFNClient({});
  const sizes: number[] = [];
  for (let goesOn = true; goesOn; ) {
    const executionArn = `${stateMachineArn.replace(':stateMachine:', ':execution:')}:${runId}_0_${sizes.length}`;
    let size = 0;
    goesOn = false;
    for await (const { events = [] } of paginateGetExecutionHistory({ client }, { executionArn })) {
      size += events.length;
      goesOn ||= events.some((event) => event.stateEnteredEventDetails?.name === 'Continue');
    }
    sizes.push(size);
  }
  return sizes;
}

const MEASURES: Readonly<Record<string, () => unknown>> = {
  load(): void {
    for (const name of ['drive', 'task']) {
      const file = installedPath('dist', 'functions', name, 'index.cjs');
      const script = `const before = process.cpuUsage(); require(process.argv[1]);
        const { user, system } = process.cpuUsage(before); console.log((user + system) / 1000);`;
      const env = { ...process.env, KINDLING_BUCKET: 'unused', KINDLING_TABLE: 'unused', TMPDIR: folder };
      const times = Array.from({ length: 7 }, () =>
        Number(execFileSync(process.execPath, ['-e', script, file], { env })),
      );
      console.log(
        `  ${name}: ${(statSync(file).size / 1e6).toFixed(2)} MB, ${median(times).toFixed(0)} ms of CPU to load`,
      );
    }
  },
  wide: () => measure('return ctx.range(0, 1000, 1, 1000).sum();', 499_500),
  /** A direct shuffle and one with a merge level. A launcher's reports go by the clock, and are left out. */
  async model(): Promise<void> {
    for (const side of [40, 210]) {
      const log = await measure(shuffleJob(side, side), side * side);
      const { usage } = await shuffle(side, side, PAIR_BYTES, { parallelism: 4 });
      const planned = requestCount({ ...usage, dynamoRequests: 0 });
      const counted = log.filter(({ caller, service }) => caller !== 'cli' && service !== 'dynamodb').length;
      console.log(
        `  ${side} × ${side}: ${planned} invocations and S3 requests by the model, ${counted} at the gateway`,
      );
      if (Math.abs(planned / counted - 1) > 0.05) throw new Error('the model is over 5% off');
    }
  },
  async loop(): Promise<void> {
    const log = await measure(
      `const points = ctx.range(0, 4, 1, 4).cache();
      const weights = ctx.ps.vector(100);
      for (let i = 0; i < 300; i++) {
        const gradient = weights.duplicate();
        await points.foreachPartition(async () => gradient.increment((await weights.pull()).map(() => 1)));
        await weights.axpy(0.25, gradient);
        await gradient.norm();
      }
      return (await weights.pull())[0];`,
      300,
    );
    const iterations = iterationsOf(log);
    for (const at of [2, iterations.length - 2])
      console.log(`  iteration ${at === 2 ? 3 : 300}:`, JSON.stringify(iterations[at]));
  },
};

try {
  for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(MEASURES)) {
    if (!Object.hasOwn(MEASURES, name)) throw new Error(`choose from: ${Object.keys(MEASURES).join(', ')}`);
    console.log(name);
    await MEASURES[name]();
  }
} finally {
  rmSync(folder, { recursive: true, force: true });
}
