import { CloudFormation } from '@aws-sdk/client-cloudformation';
import { beforeAll, describe, expect, test } from 'vitest';
import { deployedSettings } from '../../../lib/backends/aws/client/deployed-settings.ts';
import { describeStack, findStack } from '../../../lib/backends/aws/client/stack.ts';
import { json, until } from '../../cli/gated.ts';
import { largestDifference, libsvmText, plainDescent } from '../../support/descent.ts';
import { fileWith, jobWith } from '../../support/files.ts';
import { gatewayLog } from '../../support/gateway.ts';
import { cli, resultOf, run } from '../../support/run.ts';
import { filesOf, restoreData } from './archive.ts';

const StackName = `Upgraded${Date.now()}`;
const PLACE = ['--on', 'localstack', '--stack', StackName];

/** Makes the stack that the archive describes. Its functions never run. */
async function restore(archive) {
  const files = filesOf(archive);
  const template = JSON.parse(Buffer.from(files['template.json']).toString());
  for (const { Type, Properties } of Object.values(template.Resources))
    if (Type === 'AWS::Lambda::Function') Properties.Code = { ZipFile: 'exports.handler = () => {};' };
  const cloudFormation = new CloudFormation({});
  const change = { StackName, ChangeSetName: 'first' };
  await cloudFormation.createChangeSet({ ...change, ChangeSetType: 'CREATE', TemplateBody: JSON.stringify(template) });
  await cloudFormation.executeChangeSet(change);
  const Outputs = await until(async () => {
    const { StackStatus, Outputs } = await describeStack('localstack', StackName);
    return StackStatus === 'CREATE_COMPLETE' && Outputs;
  });
  const { bucket, table } = JSON.parse(Outputs[0].OutputValue);
  await restoreData(files, bucket, table);
  return { bucket, table };
}

describe.concurrent('a stack of version 1, deployed again with 512 MB and pinned partitions', () => {
  let [before, refusal, deploy, runs] = [];
  beforeAll(async () => {
    before = await restore('version-1.zip');
    refusal = await cli(['list', ...PLACE]);
    deploy = await cli(['deploy', ...PLACE, '-c', 'memoryMiB=512', '-c', 'pinPartitions=true']);
    expect(deploy.status, deploy.stderr).toBe(0);
    runs = Object.fromEntries((await json(['list', ...PLACE])).map(({ status, runId }) => [status, runId]));
  });

  test('keeps its bucket, its table and the settings that were left out, and shows what changed', async () => {
    expect(refusal.stderr).toMatch(/is version 1 .* redeploy/);
    expect(await findStack('localstack', StackName)).toMatchObject(before);
    expect(deploy.stderr).toContain('memoryMiB changes from 2048 to 512\npinPartitions changes from false to true\n');
    expect(await deployedSettings('localstack', await describeStack('localstack', StackName))).toMatchObject({
      memoryMiB: '512',
      timeoutSeconds: '600',
      readBuckets: 'my-data',
    });
  });

  test('keeps its results, logs and named models', async () => {
    expect((await json(['result', runs.succeeded, ...PLACE])).result).toEqual({ saved: true });
    expect((await cli(['logs', runs.succeeded, ...PLACE])).stdout).toContain('saved');
    const job = jobWith("return (await ctx.ps.open('kept')).pull();");
    expect(await resultOf('localstack', job, PLACE)).toEqual([0.1, -2, 1e100]);
  });

  test('resumes an unfinished run, which starts over and keeps what ctx.once gave', async () => {
    const { result, error } = await json(['resume', runs.failed, '--env', 'GO_ON', ...PLACE], { env: { GO_ON: '1' } });
    expect(result, error?.stack).toEqual({ drawn: 0.06246871825243616, total: 2999 * 3000, weights: 9000 });
  });

  test('runs the examples', async () => {
    const text = libsvmText(300, 250);
    const weights = await resultOf('localstack', 'examples/gradient-descent.ts', [
      fileWith('a.libsvm', text),
      2,
      ...PLACE,
    ]);
    expect(largestDifference(weights, plainDescent(text, 2))).toBeLessThan(1e-9);
    const counts = await resultOf('localstack', 'examples/word-count.ts', [fileWith('words.txt', 'a b a'), ...PLACE]);
    expect(counts).toEqual(Object.entries({ a: 2, b: 1 }));
  });

  // Another run on the stack would compete for the slots' environments.
  test.sequential('fetches no cached byte after the first pass', async () => {
    const job = jobWith(`const rows = ctx.range(0, 7, 1, 7).map((n) => new Float64Array(5000).fill(n)).cache();
      const sums = [];
      for (let pass = 0; pass < 4; pass++) sums.push(await rows.map((row) => row[pass]).sum());
      return sums;`);
    const { result, runId } = await run('localstack', job, ['--parallelism', 3, '--backups', 'off', ...PLACE]);
    expect(result).toEqual([21, 21, 21, 21]);
    const ofCache = (await gatewayLog({ runId, caller: 'task' })).filter(({ target }) => target.includes('-cache-'));
    expect(ofCache.map(({ operation }) => operation)).toEqual(Array(7).fill('PutObject'));
  });
});
