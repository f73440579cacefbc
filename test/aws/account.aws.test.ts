import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { S3 } from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { openS3 } from '../../lib/backends/aws/services/s3.ts';
import { Meter } from '../../lib/runs/usage.ts';
import { gatedJob, json, RUN_ID, until } from '../cli/gated.ts';
import { deployed } from '../support/aws.ts';
import { folderWith, jobWith } from '../support/files.ts';
import { countBy, gatewayScope } from '../support/gateway.ts';
import { cli, resultOf, run, startCli } from '../support/run.ts';

/** What a real account does and LocalStack alone would not. Every request here goes to LocalStack. */

const ON = ['--on', 'localstack'];

test.concurrent('a run takes half of the concurrency and says so, and never more than leaves room for its launchers', async () => {
  const { services } = await deployed();
  const { env } = await gatewayScope({ quota: 10 });
  const runs = await Promise.all([[], ['--parallelism', 1000]].map((args) => run('aws', jobWith(''), args, { env })));
  const records = await Promise.all(runs.map(({ runId }) => services.records.get(runId)));
  expect(records.map(({ settings }) => settings.parallelism)).toEqual([5, 9]);
  expect(runs[0].stderr).toMatch(/at most 5 tasks run at once, half of the account's/);
});

test.concurrent("a task's role may write scratch data and parameters, and no code, plan, journal or record", async () => {
  const { stack } = await deployed();
  const job = jobWith(`
    return ctx.range(0, 1, 1, 1).mapAsync(async () => {
      const statusOf = async (service, path, method, headers, body) => (await fetch(process.env.AWS_ENDPOINT_URL + path, {
        method,
        body,
        headers: {
          ...headers,
          'x-amz-date': '20000101T000000Z',
          authorization: 'AWS4-HMAC-SHA256 Credential=test/20000101/us-east-1/' + service + '/aws4_request, SignedHeaders=host, Signature=0',
          'user-agent': 'app/' + process.env.AWS_SDK_UA_APP_ID,
        },
      })).status;
      const putObject = (key) => statusOf('s3', '/${stack.bucket}/' + key, 'PUT', {}, 'x');
      const putItem = (pk) => statusOf('dynamodb', '/', 'POST',
        { 'x-amz-target': 'DynamoDB_20120810.PutItem', 'content-type': 'application/x-amz-json-1.0' },
        JSON.stringify({ TableName: '${stack.table}', Item: { pk: { S: pk }, sk: { S: '-' } } }));
      const keys = ['data/x', 'driver.json', 'worker.json', 'page-1', 'rounds/x'].map((key) => 'scratch/none/' + key);
      return Promise.all([
        ...[...keys, 'runs/none/result.json', 'models/none', 'uploads/none'].map(putObject),
        ...['cells#none', 'journal#none', 'live#none', 'runs'].map(putItem),
      ]);
    }).first();`);
  expect(await resultOf('localstack', job)).toEqual([200, ...Array(7).fill(403), 200, 400, 400, 400]);
});

test.concurrent('result writes only where this machine asked or agrees, and leaves the stored copy', async () => {
  const { stack, services } = await deployed();
  const [cwd, elsewhere] = [folderWith({ 'notes.txt': 'mine' }), folderWith()];
  const job = jobWith("await ctx.range(0, 2, 1, 1).saveAsTextFile('out-' + ctx.args.length);");
  const { runId } = await run('localstack', job, ['--detach'], { cwd });
  const local = `s3://${stack.bucket}/runs/${runId}/local`;
  const strays = [join(cwd, 'notes.txt'), join(cwd, '.config/x'), join(elsewhere, 'new.txt'), job];
  for (const path of strays)
    for (const kind of ['saved', 'removed']) await services.s3.write(`${local}/${kind}${path}`, Buffer.from('stray'));
  const result = (args, env = {}) => cli(['result', runId, ...ON, ...args], { cwd, env });
  const textsOf = (paths) => paths.map((path) => existsSync(path) && readFileSync(path, 'utf8'));
  const [before, part] = [textsOf(strays), join(cwd, 'out-0/part-00000')];

  // Another machine asked for nothing.
  expect((await result([], { KINDLING_HOME: folderWith() })).stderr).toMatch(/out-0", which no command.*--allow/);
  expect(existsSync(part)).toBe(false);
  expect((await result([])).status).toBe(1);
  expect(textsOf([...strays, part])).toEqual([...before, '0\n1\n']);
  await result(['--allow', elsewhere]);
  expect(textsOf(strays)).toEqual(before.with(2, 'stray'));
  expect(await services.s3.stat(`${local}/saved${part}`)).toBeDefined();
});

test.concurrent('watching outlasts expired credentials and a lost network, and names the run when it cannot', async () => {
  const scope = await gatewayScope();
  const { job, count, open } = gatedJob('await ctx.range(0, 1, 1, 1).foreach(gate); return 7;');
  const first = startCli([job, '--json', ...ON], { env: scope.env });
  await until(() => count('waiting') > 0 && RUN_ID.test(first.output.stderr));
  const [runId] = RUN_ID.exec(first.output.stderr);
  const failing = (fault, times) => ({ fault, caller: 'cli', times });
  await scope.set({ rules: [failing('expired', 2), failing('offline', 13)] });
  await until(async () => (await scope.log({ fault: '*' })).length === 13);
  expect(first.child.exitCode).toBe(null);
  await scope.set({ rules: [failing('deny')] });
  const { stdout, stderr, status } = await first.ended;
  expect([status, JSON.parse(stdout)]).toMatchObject([1, { runId, status: 'running' }]);
  expect(stderr).toContain(`to reattach: run-job result ${runId} --on localstack`);
  open();
  expect((await json(['result', runId, ...ON])).result).toBe(7);
});

test('requests for buckets in two regions each go to their own, and a slow read is asked for again', async () => {
  const { stack } = await deployed();
  const far = `far-${Date.now()}`;
  await new S3({ forcePathStyle: true }).createBucket({ Bucket: far });
  const paths = [stack.bucket, far].map((bucket) => `s3://${bucket}/uploads/${far}`);
  const stall = { fault: 'stall', operation: 'GetObject', skip: 40, times: 1, delayMs: 200_000 };
  const scope = await gatewayScope({ bucketRegions: { [far]: 'eu-west-1' }, rules: [stall] });
  const s3 = openS3({ userAgentAppId: scope.env.AWS_SDK_UA_APP_ID }, new Meter());
  await Promise.all(paths.map((path) => s3.write(path, Buffer.from(path))));
  const read = async (path) => expect(Buffer.from(await s3.read(path)).toString()).toBe(path);
  await Promise.all(Array.from({ length: 40 }, (_, at) => read(paths[at % 2])));
  expect(countBy(await scope.log(), 'status')[301]).toBe(1);

  await read(paths[0]);
  const [slow, again] = (await scope.log()).slice(-2);
  expect([slow.fault, again.target]).toEqual(['stall', slow.target]);
  // The socket's own time-out would have taken 20 s.
  expect(again.startedAtMs - slow.startedAtMs).toBeLessThan(20_000);
});

test.concurrent('doctor checks the set-up and times its jobs, for under a cent, and says what is missing', async () => {
  const { isOk, checks, timings, costUsd } = await json(['doctor', ...ON]);
  expect(isOk, JSON.stringify(checks)).toBe(true);
  expect(checks.map(({ name }) => name)).toEqual(['credentials', 'stack', 'quotas', 'rounds', 'features']);
  expect(timings.map(({ name }) => name)).toEqual(['a round', 'a cold start', 'an S3 read']);
  for (const { measuredMs } of [timings[0], timings[2]]) expect(measuredMs).toBeGreaterThan(0);
  expect(costUsd).toBeLessThan(0.01);
  expect(await cli(['doctor', ...ON, '--stack', 'Absent'])).toMatchObject({
    status: 2,
    stdout: expect.stringMatching(/ok +credentials.*\nFAILED +stack +the stack Absent is not deployed/),
  });
});
