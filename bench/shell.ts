import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { OPENED, PROMPT, ShellTerminal } from '../scripts/terminal.ts';
import { printHeader, printRow } from './process.ts';

/** How long a local shell keeps its user waiting, from a key to the next prompt in a real terminal. */

const SHELLS = 5;
const ACTIONS = 40;
const RECORDS = 10_000;

const times = { prompt: [] as number[], first: [] as number[], cached: [] as number[] };

async function timeLine(terminal: ShellTerminal, line: string, expected: number): Promise<number> {
  const startedAtMs = performance.now();
  const shown = await terminal.enter(line);
  const elapsedMs = performance.now() - startedAtMs;
  if (shown !== String(expected)) throw new Error(`${line} gave ${shown}, not ${expected}`);
  return elapsedMs;
}

const folder = mkdtempSync(join(tmpdir(), 'kindling-bench-'));
for (let shell = 0; shell < SHELLS; shell++) {
  const terminal = new ShellTerminal([], folder, { KINDLING_HOME: folder });
  await terminal.until(OPENED);
  const openedAtMs = performance.now();
  await terminal.until(PROMPT);
  times.prompt.push(performance.now() - openedAtMs);
  const caching = `const rows = ctx.range(0, ${RECORDS}).map((id) => ({ id, name: 'row ' + id })).cache(); rows.count()`;
  times.first.push(await timeLine(terminal, caching, RECORDS));
  for (let limit = 1; limit <= ACTIONS; limit++)
    times.cached.push(await timeLine(terminal, `rows.filter(({ id }) => id < ${limit}).count()`, limit));
  terminal.type('.exit\r');
  await terminal.ended;
}
rmSync(folder, { recursive: true });

printHeader(['Wait', 'Median, ms', 'Longest, ms']);
for (const [name, all] of [
  ['From the command to the prompt', times.prompt],
  [`The first line, which caches ${RECORDS} records`, times.first],
  ['A new filter and count of that cache', times.cached],
] as const) {
  const sorted = all.toSorted((a, b) => a - b);
  printRow([name, ...[sorted[sorted.length >> 1], Math.max(...sorted)].map((ms) => ms.toFixed(0))]);
}
