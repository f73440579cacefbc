import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { folderWith, jobWith } from '../support/files.ts';
import { gatewayScope } from '../support/gateway.ts';
import { backends, eventsOf, run, startCli } from '../support/run.ts';
import { rowsAfter } from './screen.ts';

describe.each(backends)('on %s', (on) => {
  test('a terminal shows the run while it goes on, and then only the summary', async () => {
    const gate = join(folderWith(), 'gate');
    const job = jobWith(
      `await ctx.range(0, 1000, 1, 2).count();
      ctx.metric('loss', 0.5);
      return ctx.range(0, 1, 1, 1).mapPartitions(async ([...rows]) => {
        while (!existsSync(${JSON.stringify(gate)})) await new Promise((resolve) => setTimeout(resolve, 50));
        return rows;
      }).count();`,
      "import { existsSync } from 'node:fs';",
    );
    const env = { TERM: 'xterm', NODE_OPTIONS: '--import=data:text/javascript,process.stderr.isTTY=true' };
    const { output, ended } = startCli([job, '--on', on], { env });
    onTestFinished(() => writeFileSync(gate, ''));
    const cost = on === 'local' ? 'estimated on AWS' : 'so far';
    const display = new RegExp(
      `^stage 1, count at job.ts:7 .* 0/1 task, 1 running \\(records: 1 in, 0 out\\)\n.* records/s · \\$0\\.0+\\d+ ${cost}\nloss 0.5$`,
    );
    await vi.waitFor(() => expect(rowsAfter(output.stderr).slice(2).join('\n')).toMatch(display), 120_000);
    writeFileSync(gate, '');
    const { stdout, stderr } = await ended;
    expect(stdout).toBe('1\n');
    expect(rowsAfter(stderr).slice(1, -1)).toEqual([
      expect.stringMatching(/^succeeded in .*: 2 stages, 3 tasks$/),
      expect.stringMatching(/^ {2}data +0 B read, \d+ B written$/),
      '  metrics  loss 0.5',
      expect.stringMatching(on === 'local' ? /an estimate of the same job on AWS$/ : /at us-east-1 prices of 20\d\d-/),
      expect.stringMatching(/Lambda \$0\.\d+, Step Functions \$0\.\d+, S3 \$0\.\d+, DynamoDB \$0\.\d+$/),
    ]);
  });

  test("tasks' logs are capped over the whole run, yet the last ones and a failed attempt's are kept", async () => {
    const job = jobWith(`
      const chat = () => { for (let i = 0; i < 100; i++) console.log('x'.repeat(2000)); };
      for (let pass = 0; pass < 3; pass++) await ctx.range(0, 6, 1, 6).foreach(chat);
      await ctx.range(0, 1, 1, 1).foreach(() => console.log('before the failure'));
      await ctx.range(0, 1, 1, 1).foreach(() => { console.log('last words'); throw new Error('boom'); }).catch(() => {});
      await ctx.range(0, 30, 1, 1).foreach((n) => console.log('at the end', n));`);
    const coldDrives = { rules: [{ fault: 'cold', operation: 'Invoke', match: '^drive' }] };
    const { env } = on === 'local' ? {} : await gatewayScope(coldDrives);
    const { runId, stderr } = await run(on, job, ['--attempts', 1], { env });
    expect(stderr.match(/^\[stage 0, partition \d\] x+$/gm)).toHaveLength(50);
    expect(stderr).not.toContain('\x1b');
    const events = await eventsOf(on, runId);
    const kept = events.filter(({ kind }) => kind === 'task-log').map(({ text }) => text);
    expect(kept).toHaveLength(1000 + 20 + 1 + 20);
    const atEnd = Array.from({ length: 20 }, (_, n) => `at the end ${n + 10}`);
    expect(kept.slice(-22)).toEqual(['before the failure', 'last words', ...atEnd]);
    expect(stderr).toMatch(/the last lines from tasks:\n(.*\n){19}\[stage 5, partition 0\] at the end 29\n/);
    expect(events.filter(({ kind }) => kind === 'warning')).toHaveLength(1);
  });
});
