import { deepStrictEqual as equal, ok } from 'node:assert';
import { checks } from '../support/checks.ts';
import { liveBytes } from '../support/heap.ts';

/** Runs under `--memory 2`, on a file of 32 MB in which one line of 600 is a page's address. */

export const PAGES = 500;
export const pageOf = (n) => `https://example.com/${n}`;

/** Keeps the addresses in an array, which no operator can see or spill. */
async function keepsLittleElse(strings) {
  const kept = [];
  const rows = await strings
    .filter((text) => text.startsWith('https:'))
    .map((page) => [page, [1, PAGES].includes(kept.push(page)) ? liveBytes() : 0])
    .collect();
  equal(
    rows.map(([page]) => page),
    Array.from({ length: PAGES }, (_, n) => pageOf(n)),
  );
  const grownBytes = rows.at(-1)[1] - rows[0][1];
  ok(grownBytes < 4e6, `the heap grew by ${grownBytes} bytes`);
}

export default checks({
  lines: (ctx) => keepsLittleElse(ctx.textFile(ctx.args[0], 1)),
  'CSV cells': (ctx) => keepsLittleElse(ctx.csvFile(ctx.args[0], { header: false }).map(([cell]) => cell)),
  'shuffled strings': (ctx) => keepsLittleElse(ctx.textFile(ctx.args[0], 1).repartition(1)),
});
