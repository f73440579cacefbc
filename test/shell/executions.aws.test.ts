import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ListExecutionsCommand, SFNClient } from '@aws-sdk/client-sfn';
import { expect, onTestFinished, test, vi } from 'vitest';
import { deployed, historyOf } from '../support/aws.ts';
import { folderWith } from '../support/files.ts';
import { gatewayScope } from '../support/gateway.ts';
import { cli, startCli } from '../support/run.ts';

test('an idle shell has no execution, and a cold Drive gets back past an error and an interruption', async () => {
  const cwd = folderWith();
  const [started, gate, tally] = ['started', 'gate', 'tally'].map((name) => JSON.stringify(join(cwd, name)));
  const scope = await gatewayScope({ rules: [{ fault: 'cold', operation: 'Invoke', match: '^drive' }] });
  const { child, output, ended } = startCli(['shell', '--on', 'localstack', '--quiet'], { cwd, env: scope.env });
  onTestFinished(() => {
    writeFileSync(JSON.parse(gate), '');
    child.kill();
  });
  const until = (condition) => vi.waitUntil(condition, { timeout: 120_000, interval: 100 });

  child.stdin.write(`import * as fs from 'node:fs'; let turns = 0; const drawn = Math.random(); console.log(drawn);
    await ctx.once(() => fs.appendFileSync(${tally}, 'x')); throw new Error('on purpose');
    for (;;) { turns++; await ctx.range(0, 1, 1, 1).foreachPartition(async () => {
      if (turns < 2) return;
      fs.writeFileSync(${started}, '');
      while (!fs.existsSync(${gate})) await new Promise((done) => setTimeout(done, 50));
    }); }\n`);
  await until(() => existsSync(JSON.parse(started)));
  child.kill('SIGINT');
  await until(() => output.stderr.includes('interrupted'));
  writeFileSync(JSON.parse(gate), '');
  child.stdin.write("ctx.range(0, 1, 1, 1).map(() => turns + ' turns, ' + drawn).first()\n");
  await until(() => output.stdout.includes('turns'));

  const [{ runId }] = await scope.log({ operation: 'StartExecution' });
  const { stack, services } = await deployed();
  const listing = new ListExecutionsCommand({ stateMachineArn: stack.stateMachineArn, statusFilter: 'RUNNING' });
  await until(
    async () => !(await new SFNClient({}).send(listing)).executions.some(({ name }) => name.startsWith(runId)),
  );
  const history = await historyOf(stack, (await services.records.get(runId)).execution);
  expect(history.map(({ type }) => type)).toContain('MapStateEntered');
  const status = await cli(['status', runId, '--on', 'localstack', '--json']);
  expect(JSON.parse(status.stdout).status).toBe('running');

  child.stdin.end();
  const { stdout, stderr } = await ended;
  const [drawn] = stdout.split('\n');
  expect(stdout).toBe(`${drawn}\n'2 turns, ${drawn}'\n`);
  expect(stderr).toMatch(/^Error: on purpose\n +at line2:1:\d+\ninterrupted\n$/);
  expect(readFileSync(JSON.parse(tally), 'utf8')).toBe('x');
  expect((await services.records.get(runId)).status).toBe('succeeded');
});
