import { describe, expect, test } from 'vitest';
import { sliceCount } from '../../lib/shuffle/write/ranges.ts';
import { folderWith, jobWith } from '../support/files.ts';
import { backends, eventsOf, run } from '../support/run.ts';

const ROWS = 80_000;

/** Lines of 500 bytes with a key and their own number. A third of them have one key. */
const SORT = `
  const line = (n) => String(n % 3 ? (n * 7919) % 5003 : 2500).padStart(4, '0') + String(n).padStart(496);
  await ctx.range(0, ${ROWS}, 1, 1).map(line).saveAsTextFile(ctx.args[0]);
  const found = [];
  for (const ascending of [true, false]) {
    const sorted = ctx.textFile(ctx.args[0], 2).sortBy((text) => text.slice(0, 4), ascending, 2);
    const parts = await sorted.map((text) => (text === line(Number(text.slice(4))) ? Number(text.slice(4)) : -1)).glom().collect();
    const key = (n) => Number(line(n).slice(0, 4));
    const keys = Array.from({ length: ${ROWS} }, (_, n) => key(n));
    const expected = keys.map((_, n) => n).sort((a, b) => (ascending ? 1 : -1) * (keys[a] - keys[b]));
    found.push([String(parts.flat()) === String(expected), parts.every((part) => part.length > ${ROWS} / 3)]);
  }
  return found;`;

describe.each(backends)('on %s', (on) => {
  test('partitions larger than an operator may hold are sorted stably and evenly, and reducers do not spill', async () => {
    const { result, error, runId } = await run(on, jobWith(SORT), [`${folderWith()}/lines`, '--memory', 80]);
    expect(result, error?.stack).toEqual([
      [true, true],
      [true, true],
    ]);
    const events = await eventsOf(on, runId);
    const reducers = events
      .filter(({ kind, name }) => kind === 'stage' && name === 'collect')
      .map(({ stage }) => stage);
    const spilled = events.filter(({ stage, stats }) => stats && reducers.includes(stage));
    expect(spilled.map(({ stats }) => stats.spilledBytes)).toEqual([0, 0, 0, 0]);
  });
});

test('slices never call for a merge level, or outnumber what the sample can tell apart', () => {
  const samples = (maps, keys) =>
    Array(maps).fill({ count: 1e7, bytes: 2 ** 30, sampled: Array(keys).fill([0, 0, 0]) });
  expect(sliceCount(samples(2, 1000), 4)).toBe(64);
  expect(sliceCount(samples(2, 8), 4)).toBe(2);
  expect(sliceCount(samples(1000, 1000), 1000)).toBe(1);
});
