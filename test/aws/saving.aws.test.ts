import { randomUUID } from 'node:crypto';
import { expect, test } from 'vitest';
import { gatedJob, json } from '../cli/gated.ts';
import { deployed } from '../support/aws.ts';
import { countBy, gatewayScope } from '../support/gateway.ts';
import { backends, run } from '../support/run.ts';

/** Saves three parts, of which the last fails while the gate is shut. */
async function saving() {
  const { stack, services } = await deployed();
  const output = `s3://${stack.bucket}/outputs/${randomUUID()}`;
  const gated = gatedJob(`const seen = ctx.accumulator(0);
    await ctx.range(0, 3, 1, 3).map((n) => {
      if (n === 2 && !isOpen()) throw new Error('shut');
      seen.add(1);
      return String(n).repeat(2000);
    }).saveAsTextFile('${output}');
    return [seen.value, await ctx.textFile('${output}', 1).map((line) => line[0] + line.length).collect()];`);
  const state = async () => ({
    files: (await services.s3.list(output)).length,
    uploads: (await (await services.s3.stagingAt(output)).unfinished(output)).length,
  });
  return { ...gated, state };
}

const SAVED = [3, ['02000', '12000', '22000']];

test.concurrent("no byte is copied into place, and a dead attempt's upload is aborted", async () => {
  const scope = await gatewayScope({ rules: [{ fault: 'kill-after', operation: 'UploadPart', times: 1 }] });
  const { job, open, state } = await saving();
  open();
  expect((await run('localstack', job, [], { env: scope.env })).result).toEqual(SAVED);
  expect(await state()).toEqual({ files: 4, uploads: 0 });
  const ofParts = (await scope.log()).filter(
    ({ target, operation }) => /part-/.test(target) && operation !== 'GetObject',
  );
  const calls = ofParts.map(({ caller, operation }) => ({ target: `${caller} ${operation}` }));
  expect(countBy(calls, 'target')).toEqual({
    'task CreateMultipartUpload': 4,
    'task UploadPart': 4,
    'drive CompleteMultipartUpload': 3,
    'drive AbortMultipartUpload': 1,
  });
});

test.concurrent.each(backends)('a save that fails on %s leaves nothing, and is whole after a resume', async (on) => {
  const { job, open, state } = await saving();
  const { runId, status } = await run(on, job, ['--attempts', 1, '--parallelism', 1]);
  expect([status, await state()]).toEqual(['failed', { files: 0, uploads: 0 }]);
  open();
  expect((await json(['resume', runId, '--on', on])).result).toEqual(SAVED);
  expect(await state()).toEqual({ files: 4, uploads: 0 });
});

test.concurrent('where tasks may not upload, Drive copies their parts', async () => {
  const { env } = await gatewayScope({
    rules: [{ fault: 'deny', operation: 'CreateMultipartUpload|ListMultipartUploads' }],
  });
  const { job, open } = await saving();
  open();
  expect((await run('localstack', job, [], { env })).result).toEqual(SAVED);
});
