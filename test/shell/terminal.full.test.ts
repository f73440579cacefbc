import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { PROMPT, ShellTerminal } from '../../scripts/terminal.ts';
import { folderWith } from '../support/files.ts';
import { backends, cli } from '../support/run.ts';

const [CTRL_C, CTRL_D, UP] = ['\x03', '\x04', '\x1b[A'];

async function open(args, cwd = folderWith()) {
  const terminal = new ShellTerminal(args, cwd, { KINDLING_HOME: join(cwd, 'home') });
  onTestFinished(() => terminal.hangUp());
  const runId = /^run (\S+)/m.exec(await terminal.until(PROMPT))?.[1];
  return { terminal, runId };
}

describe.each(backends)('on %s', (on) => {
  test("Glint's guide runs, and Ctrl-C in a stage drops that stage's pushes and keeps the rest", async () => {
    const cwd = folderWith();
    const [started, gate] = ['started', 'gate'].map((name) => join(cwd, name));
    onTestFinished(() => writeFileSync(gate, ''));
    const { terminal } = await open(['--on', on, '--quiet'], cwd);
    const amounts = '0, 2, -9, 5.5, 3.14, 55.5, 0.01, 10, 100, 1000';
    await terminal.enter(`const cells = ctx.parallelize([${amounts}].map((amount, at) => [at, amount]), 2).cache()`);
    await terminal.enter('const totals = ctx.ps.vector(10)');
    expect(await terminal.enter('await cells.foreach(([at, amount]) => {\r  totals.push([at], [amount]);\r})')).toBe(
      '',
    );
    expect(await terminal.enter("console.log((await totals.pull([...Array(10).keys()])).join(', '))")).toBe(amounts);

    terminal.type(`import * as fs from 'node:fs'; await cells.foreachPartition(async () => {
      totals.push([0], [1]);
      fs.writeFileSync(${JSON.stringify(started)}, '');
      while (!fs.existsSync(${JSON.stringify(gate)})) await new Promise((done) => setTimeout(done, 50));
    }); console.log('went', 'on')\r`);
    await vi.waitUntil(() => existsSync(started), 120_000);
    terminal.type(CTRL_C);
    expect(await terminal.until(PROMPT)).toMatch(/'on'\)\ninterrupted\n$/);
    writeFileSync(gate, '');
    expect(await terminal.enter('[await cells.count(), ...(await totals.pull([0, 1]))]')).toBe('[ 10, 0, 2 ]');
    terminal.type(CTRL_D);
    expect(await terminal.ended).toBe(0);
  });
});

test('the prompt completes, remembers, and can be interrupted', async () => {
  const cwd = folderWith({ 'edited.ts': 'export const n = 1;' });
  const { terminal, runId } = await open([], cwd);
  const complete = async (start, rest) => {
    terminal.type(start);
    await terminal.until(start);
    terminal.type('\t');
    await terminal.until(rest);
  };
  await complete('const numbers = ctx.paralleli', 'ze');
  await terminal.enter('([1, 2, 3])');
  await complete('numb', 'ers');
  await complete('.map((n) => n).zipWithU', 'niqueId');
  expect(await terminal.enter('().count()')).toBe('3');
  await complete('ctx.ps.vec', 'tor');
  terminal.type(CTRL_C);
  await terminal.until('^C');
  await terminal.until(PROMPT);

  terminal.type('function half(\r');
  await terminal.until('... ');
  terminal.type(CTRL_C);
  await terminal.until(PROMPT);
  expect(await terminal.enter('let turns = 0; typeof half')).toBe("'undefined'");

  for (const endless of ['for (;;) turns++', 'await new Promise((done) => setTimeout(done, 1e9))']) {
    terminal.type(`turns++; console.log('under', 'way'); ${endless}\r`);
    await terminal.until('under way');
    terminal.type(CTRL_C);
    expect(await terminal.until(PROMPT)).toMatch(/interrupted\n$/);
  }
  expect(await terminal.enter('numbers.filter(() => turns > 0).sum()')).toBe('6');

  await terminal.enter("import { n } from './edited.ts'");
  writeFileSync(join(cwd, 'edited.ts'), 'export const n = 2;');
  expect(await terminal.enter("import { n } from './edited.ts'")).toMatch(/edited.ts has changed since/);
  await terminal.enter('6 * 7');
  terminal.type('.exit\r');
  await terminal.until('succeeded');
  expect(await terminal.ended).toBe(0);
  expect(readFileSync(join(cwd, `home/runs/${runId}/run.json`), 'utf8')).toContain('"succeeded"');

  const again = await open([], cwd);
  expect(await again.terminal.enter(`${UP}${UP}`)).toBe('42');
  again.terminal.hangUp();
  const status = async () =>
    (await cli(['status', again.runId, '--json'], { env: { KINDLING_HOME: join(cwd, 'home') } })).stdout;
  await vi.waitFor(async () => expect(JSON.parse(await status()).status).toBe('succeeded'), 120_000);
});

test('Ctrl-C, pressed again and again, ends a shell whose line cannot be stopped', async () => {
  const { terminal } = await open([], folderWith({ 'spin.ts': "console.log('under', 'way'); for (;;);" }));
  terminal.type("import './spin.ts'\r");
  await terminal.until('under way');
  const presses = setInterval(() => terminal.type(CTRL_C), 100);
  await terminal.until('once more');
  await terminal.until('cancelled').finally(() => clearInterval(presses));
  expect(await terminal.ended).toBe(130);
});
