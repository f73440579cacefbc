import { randomUUID } from 'node:crypto';
import { CreateBucketCommand, S3Client } from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { loadModel } from '../../lib/ml/index.ts';
import { deployed } from '../support/aws.ts';
import { jobWith } from '../support/files.ts';
import { gatewayScope, sumOf } from '../support/gateway.ts';
import { resultOf } from '../support/run.ts';

const { services } = await deployed();
const bucket = `models-${randomUUID()}`;
await new S3Client({ forcePathStyle: true }).send(new CreateBucketCommand({ Bucket: bucket }));
const IMPORTS = "import { boostedTrees, loadModel } from 'kindling/ml';";

test('more rounds of trees store under a byte for each row, and a model goes to S3 and back', async () => {
  const rows = 100_000;
  const job = jobWith(
    `const [trees, path] = [Number(ctx.args[0]), ctx.args[1]];
     const points = ctx.range(0, ${rows}, 1, 2).map((n) => ({ label: Number(n % 50 > 30), features: [n % 50, n % 7] }));
     await (await boostedTrees(points, { trees, depth: 1, tasks: 2 })).save(path);
     return (await loadModel(path, ctx)).predict([40, 0]);`,
    IMPORTS,
  );
  const bytes = [];
  for (const trees of [1, 4]) {
    const [scope, path] = [await gatewayScope(), `s3://${bucket}/${trees}.model`];
    const result = await resultOf('localstack', job, [trees, path], { env: scope.env });
    expect((await loadModel(await services.s3.read(path))).predict([40, 0])).toEqual(result);
    bytes.push(sumOf(await scope.log({ service: 's3' }), 'bytesSent'));
  }
  expect(bytes[0]).toBeGreaterThan(rows);
  expect(bytes[1] - bytes[0]).toBeLessThan(rows);
});
