import { expect, test } from 'vitest';
import { json } from '../../cli/gated.ts';
import { deployed } from '../../support/aws.ts';
import { jobWith } from '../../support/files.ts';
import { cli, resultOf } from '../../support/run.ts';
import { filesOf, restoreData } from './archive.ts';

const ON = ['--on', 'localstack'];

test("today's stack opens what one of version 2 stored, and resumes its run", async () => {
  const { stack } = await deployed();
  const runs = await restoreData(filesOf('version-2.zip'), stack.bucket, stack.table);
  expect((await json(['result', runs.succeeded, ...ON])).result).toEqual({ saved: true });
  expect((await cli(['logs', runs.succeeded, ...ON])).stdout).toContain('saved');
  const job = jobWith("return (await ctx.ps.open('kept')).pull();");
  expect(await resultOf('localstack', job)).toEqual([0.1, -2, 1e100]);
  const drawn = Number(/drew (\S+)/.exec((await cli(['logs', runs.failed, ...ON])).stdout)[1]);
  const { result, error } = await json(['resume', runs.failed, '--env', 'GO_ON', ...ON], { env: { GO_ON: '1' } });
  expect(result, error?.stack).toEqual({ drawn, total: 2999 * 3000, weights: 9000 });
});
