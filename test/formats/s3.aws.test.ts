import { randomBytes } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CreateBucketCommand, S3Client } from '@aws-sdk/client-s3';
import { describe, expect, test } from 'vitest';
import { uploadArguments } from '../../lib/backends/aws/client/upload.ts';
import { DAY_MS, RUN_LIFETIME_DAYS, UPLOAD_LIFETIME_DAYS } from '../../lib/backends/aws/layout.ts';
import { mapConcurrently } from '../../lib/base/concurrency.ts';
import { deployed } from '../support/aws.ts';
import { describeChecks } from '../support/describe-checks.ts';
import { folderWith, jobWith } from '../support/files.ts';
import { countBy, gatewayScope } from '../support/gateway.ts';
import { cli, resultOf, run } from '../support/run.ts';
import { INPUTS } from './files.job.ts';
import { LAKES } from './tables.ts';

const { stack, services } = await deployed();
const { s3 } = services;
const bucket = `files-${randomBytes(4).toString('hex')}`;
await new S3Client({ forcePathStyle: true }).send(new CreateBucketCommand({ Bucket: bucket }));

async function prefixWith(files, inBucket = bucket) {
  const prefix = `s3://${inBucket}/${randomBytes(4).toString('hex')}`;
  await mapConcurrently(Object.entries(files), 16, ([name, text]) => s3.write(`${prefix}/${name}`, Buffer.from(text)));
  return prefix;
}

async function contentsOf(prefix) {
  const entry = async ({ path }) => [path.slice(prefix.length + 1), Buffer.from(await s3.read(path)).toString()];
  return Object.fromEntries(await mapConcurrently(await s3.list(prefix), 16, entry));
}

await describeChecks(new URL('./files.job.ts', import.meta.url), async () => [
  await prefixWith({ ...INPUTS, 'data/': '', 'data/sub/': '', 'data/sub_$folder$': '' }),
  await prefixWith({}),
]);

test('over 1,000 parts are published, listed and packed into a few tasks', async () => {
  const job = jobWith(`await ctx.range(0, 1100, 1, 1100).saveAsTextFile(ctx.args[0]);
    const lines = ctx.textFile(ctx.args[0]);
    return [await lines.getNumPartitions(), await lines.collect()];`);
  const [partitions, lines] = await resultOf('local', job, [await prefixWith({}), '--parallelism', 2]);
  expect([partitions, lines]).toEqual([2, Array.from({ length: 1100 }, (_, n) => String(n))]);
});

test('a large object is uploaded and copied in parts', async () => {
  const [folder, prefix] = [folderWith(), await prefixWith({})];
  const bytes = Buffer.alloc(129 * 2 ** 20, randomBytes(1001));
  writeFileSync(join(folder, 'large'), bytes);
  await s3.upload(`${prefix}/a +é`, join(folder, 'large'), 'copy');
  await s3.copy(`${prefix}/b`, `${prefix}/a +é`, bytes.length);
  const start = 127 * 2 ** 20;
  expect((await s3.stat(`${prefix}/b`)).size).toBe(bytes.length);
  expect(bytes.subarray(start).equals(await s3.read(`${prefix}/b`, { start, end: bytes.length }))).toBe(true);
  await s3.delete([`${prefix}/a +é`, `${prefix}/b`]);
});

describe('replacing an output in S3', () => {
  const old = { 'part-00000': 'old\n', 'part-00007': 'old\n', _SUCCESS: '', 'notes.txt': 'mine' };
  const job = jobWith(
    `await ctx.range(0, 3, 1, 3).map((n) => String(n).repeat(2000)).saveAsTextFile(ctx.args[0], { overwrite: true });`,
  );
  const parts = Object.fromEntries([0, 1, 2].map((n) => [`part-0000${n}`, `${String(n).repeat(2000)}\n`]));

  async function replace(rules) {
    const [prefix, scope] = await Promise.all([prefixWith(old), gatewayScope({ rules })]);
    await resultOf('localstack', job, [prefix], { env: scope.env });
    await expect
      .poll(async () => (await scope.log({ operation: 'Invoke' })).every((entry) => entry.endedAtMs), {
        timeout: 120_000,
      })
      .toBe(true);
    expect(await contentsOf(prefix)).toEqual({ ...parts, _SUCCESS: '', 'notes.txt': 'mine' });
    const log = await scope.log();
    expect(Object.keys(countBy(log, 'fault')).sort()).toEqual([...new Set(rules.map(({ fault }) => fault))].sort());
    return log.filter(
      ({ target, operation }) => target.startsWith(bucket) && /^(Put|Copy|Complete|Delete)/.test(operation),
    );
  }

  test('takes _SUCCESS away first and writes it last, and no task touches it', async () => {
    const writes = await replace([]);
    expect(writes.map(({ operation }) => operation)).toEqual([
      'DeleteObjects',
      'CompleteMultipartUpload',
      'CompleteMultipartUpload',
      'CompleteMultipartUpload',
      'DeleteObjects',
      'PutObject',
    ]);
    expect(countBy(writes, 'caller')).toEqual({ drive: 6 });
  });

  test('is finished by the next driver when one dies midway, and survives lost replies', async () => {
    await replace([
      { fault: 'kill-after', caller: 'drive', operation: 'CompleteMultipartUpload', skip: 1, times: 1 },
      { fault: 'lost-reply', caller: 'drive', operation: 'DeleteObjects', times: 2 },
    ]);
  });

  test('ends the same when every driver and task runs twice', async () => {
    await replace([
      { fault: 'duplicate', operation: 'Invoke', match: 'drive', times: 1, skip: 1 },
      { fault: 'duplicate', operation: 'Invoke', match: 'task', times: 2, delayMs: 300 },
    ]);
  });
});

test('a bucket that was not granted says how to grant it, and a missing one is named', async () => {
  const scope = await gatewayScope({ guardsAllBuckets: true });
  const job = jobWith(
    'return Promise.all(ctx.args.map((path) => ctx.textFile(path).count().catch((error) => error.message)));',
  );
  const prefix = await prefixWith({ a: 'a' });
  const [denied] = await resultOf('localstack', job, [prefix], { env: scope.env });
  expect(denied).toContain(`-c readBuckets=${bucket}`);
  expect(await resultOf('local', job, [`s3://${bucket}-none/a`])).toEqual([
    expect.stringMatching(/bucket of .* does not exist/),
  ]);
});

test('a local run reads S3 without a region', async () => {
  const env = { AWS_REGION: undefined, AWS_DEFAULT_REGION: undefined, AWS_CONFIG_FILE: join(folderWith(), 'none') };
  const job = jobWith('return ctx.textFile(ctx.args[0], 1).collect();');
  expect(await resultOf('local', job, [await prefixWith({ a: 'a' })], { env })).toEqual(['a']);
});

describe('uploads', () => {
  /** The bucket, with every object as old as `ageDays`. */
  function counting(ageDays) {
    const sent = [];
    const stat = async (url) => {
      const found = await s3.stat(url);
      return found && { ...found, modifiedMs: found.modifiedMs - ageDays * DAY_MS };
    };
    return { sent, stat, upload: (url, file, mode) => s3.upload(url, file, mode, sent.push(url)) };
  }

  test('send the same contents once, and again before a run could outlive them', async () => {
    const text = randomBytes(8).toString('hex');
    const folder = folderWith({ 'a.txt': text, 'b.txt': text, '.env': 'secret', 'c.csv': text });
    const args = [
      `${folder}/*.txt`,
      `--table=${folder}/c.csv`,
      `${folder}/.*`,
      '/',
      '',
      '7',
      'https://example.invalid/x',
      '{"a":1}',
    ];
    for (const [ageDays, count] of [
      [0, 1],
      [1, 0],
      [UPLOAD_LIFETIME_DAYS - RUN_LIFETIME_DAYS, 1],
    ]) {
      const storage = counting(ageDays);
      const uploads = await uploadArguments(args, storage, stack.bucket);
      expect(uploads.map(({ path }) => path.slice(folder.length + 1))).toEqual(['a.txt', 'b.txt', 'c.csv']);
      expect(storage.sent).toHaveLength(count);
    }
    expect(await uploadArguments([folder], counting(0), stack.bucket)).toHaveLength(3);
  });

  test('leave out a local file that no argument names, and the run says so', async () => {
    const { error } = await run('localstack', jobWith("await ctx.textFile('a.txt').count();"), [], {
      cwd: folderWith({ 'a.txt': 'a' }),
    });
    expect(error.message).toMatch(/a\.txt matches no file.*as an argument of run-job/);
  });
});

test('output of a detached run is downloaded by result, once, and never over something else', async () => {
  const cwd = folderWith();
  const job = jobWith(`await ctx.range(0, 2, 1, 1).saveAsTextFile('out');
    const vector = ctx.ps.vector(2);
    await vector.save('w.npy');
    await vector.load('w.npy');`);
  const { runId } = await run('localstack', job, ['--detach'], { cwd });
  writeFileSync(join(cwd, 'w.npy'), 'mine');
  const result = () => cli(['result', runId, '--on', 'localstack'], { cwd });
  expect(await result()).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/w\.npy already exists.*kept at s3:/s),
  });
  expect([readFileSync(join(cwd, 'w.npy'), 'utf8'), readFileSync(join(cwd, 'out/part-00000'), 'utf8')]).toEqual([
    'mine',
    '0\n1\n',
  ]);
  for (const name of readdirSync(cwd)) rmSync(join(cwd, name), { recursive: true });
  expect((await result()).status).toBe(0);
  expect([readFileSync(join(cwd, 'w.npy'), 'latin1').slice(1, 6), existsSync(join(cwd, 'out'))]).toEqual([
    'NUMPY',
    false,
  ]);
  expect(await s3.list(`s3://${stack.bucket}/runs/${runId}/local/saved`)).toHaveLength(3);
});

await describeChecks(
  new URL('./lakes.job.ts', import.meta.url),
  async () => [await prefixWith(LAKES), await prefixWith({})],
  ['local'],
);

test('a selective listing asks S3 only for the folders that are wanted', async () => {
  const prefix = await prefixWith({ top: '', 'a=1/b=1/x': '', 'a=1/b=2/x': '', 'a=2/b=1/x': '' });
  const files = await s3.list(prefix, { isSelective: true, enters: (names) => names.at(-1).endsWith('1') });
  expect(files.map(({ path }) => path.slice(prefix.length)).sort()).toEqual(['/a=1/b=1/x', '/top']);
});
