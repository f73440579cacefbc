import { writeFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { MemoryBudget } from '../../lib/base/memory-budget.ts';
import { taskLimits } from '../../lib/worker/memory-shares.ts';
import { folderWith, jobWith, root } from '../support/files.ts';
import { ownProcesses } from '../support/gateway.ts';
import { backends, cli, resultOf, run } from '../support/run.ts';

const MIB = 2 ** 20;
const HEAP = `import { liveBytes } from '${root}/test/support/heap.ts';
  const heldBytes = () => { liveBytes(); return liveBytes() + process.memoryUsage().arrayBuffers; };`;

test('caches and reservations together never pass the limit', () => {
  const step = fc.tuple(fc.nat(2), fc.nat(1), fc.nat(5), fc.nat(50));
  const property = fc.property(fc.array(step, { maxLength: 60 }), (steps) => {
    const budget = new MemoryBudget(100);
    const caches = [budget.cache(0.5), budget.cache(0.8)];
    const reservations = [budget.reserve(), budget.reserve()];
    const reserved = [0, 0];
    for (const [kind, which, key, bytes] of steps) {
      if (kind === 0) {
        reserved[which] = bytes;
        reservations[which].resize(bytes);
      } else caches[which].set(`${key}`, bytes, bytes, kind === 1 ? 'group' : undefined);
      const [first, second] = caches.map((cache) => [...'012345'].reduce((sum, key) => sum + (cache.get(key) ?? 0), 0));
      expect(first).toBeLessThanOrEqual(50);
      expect(first + second + reserved[0] + reserved[1]).toBeLessThanOrEqual(100);
      expect(budget.cachedBytes).toBe(first + second);
    }
  });
  fc.assert(property, { seed: 1 });
});

test('a reservation evicts the least recently used entry of any cache, but none that is in use', () => {
  const budget = new MemoryBudget(100);
  const [a, b] = [budget.cache(1), budget.cache(1)];
  a.set('pinned', 1, 25);
  a.set('read', 1, 25);
  b.set('old', 1, 25);
  b.set('new', 1, 25);
  a.pin('pinned');
  a.get('read');
  budget.reserve().resize(25);
  expect([a.has('pinned'), a.has('read'), b.has('old'), b.has('new')]).toEqual([true, true, false, true]);
});

test('a scan of more than fits keeps its first entries', () => {
  const cache = new MemoryBudget(100).cache(1);
  for (const key of 'abcd') cache.set(key, 1, 40, 'scan');
  expect([...'abcd'].filter((key) => cache.has(key))).toEqual(['a', 'b']);
});

const node = (kind, ...parents) => ({ operator: { kind }, parents });
const SOURCE = node('range');
const COUNT = { kind: 'count' };
const COMBINE = { kind: 'shuffle', combiner: {} };

test.each([
  ['a scan', [SOURCE], COUNT, 0, [120, 480]],
  ['a reduction between two shuffles', [SOURCE, node('combine', 0)], COMBINE, 0, [120, 120]],
  ['the same beside a broadcast', [SOURCE, node('combine', 0)], COMBINE, 200, [100, 0]],
  [
    'a chain, of which two hold data at once',
    [SOURCE, ...[0, 1, 2, 3, 4].map((n) => node('sort', n))],
    COUNT,
    0,
    [120, 240],
  ],
  ['zips, which all hold data at once', [SOURCE, ...[0, 1, 2, 3, 4].map((n) => node('zip', n, 0))], COUNT, 0, [100, 0]],
])('of 600 bytes, the limits of %s', (_, nodes, action, broadcastBytes, [operatorBytes, partitionBytes]) => {
  expect(taskLimits({ nodes, action }, 600, broadcastBytes)).toEqual({ operatorBytes, partitionBytes });
});

describe.concurrent.each(backends)('on %s', (on) => {
  test('a full cache, old broadcasts and full operators together stay within --memory', async () => {
    // Records are 64 KB each, so that estimates are exact and the heap that the engine's code takes is small beside them.
    const job = jobWith(
      `const blocks = (count, partitions) => ctx.range(0, count, 1, partitions).map((n) => new Float64Array(8192).fill(n));
      const before = await ctx.range(0, 1, 1, 1).map(heldBytes).first();
      await blocks(480, 3).cache().count();
      for (const megabytes of [12, 24]) {
        const table = ctx.broadcast(new Uint8Array(megabytes * ${MIB}));
        await ctx.range(0, 1, 1, 1).foreach(() => table.value);
      }
      const table = ctx.broadcast(new Uint8Array(16 * ${MIB}));
      const zipped = [1, 2, 3].reduce((rdd) => rdd.zip(blocks(190, 1)), blocks(190, 1));
      return (await zipped.map(([, block]) => (block[0] === 1 ? heldBytes() + table.value[0] : 0)).max()) - before;`,
      HEAP,
    );
    const heldBytes = await resultOf(
      on,
      job,
      ['--memory', 64, '--parallelism', 1, '--backups', 'off'],
      await ownProcesses(on),
    );
    expect(heldBytes).toBeGreaterThan(48 * MIB);
    expect(heldBytes).toBeLessThan(68 * MIB);
  });

  test('cached records are instances of their class after a resume', async () => {
    const job = jobWith(
      `const points = ctx.range(0, 5000, 1, 1).map((n) => new Point(n)).cache();
      await points.count();
      const [folder] = ctx.args;
      return points.filter((point) => statSync(folder + '/mended') && point instanceof Point).count();`,
      "import { statSync } from 'node:fs'; class Point { constructor(x) { this.x = x; this.name = 'point ' + x; } } ",
    );
    const [folder, options] = [folderWith(), await ownProcesses(on)];
    const { runId, status } = await run(on, job, [folder, '--attempts', 1], options);
    expect(status).toBe('failed');
    writeFileSync(`${folder}/mended`, '');
    expect((await cli(['resume', runId, '--on', on], options)).stdout.trim()).toBe('5000');
  });
});

test.runIf(backends.includes('localstack'))(
  "a function drops an idle run's data to make way for another's",
  async () => {
    const options = await ownProcesses('localstack');
    const hoarding = jobWith(
      'await ctx.range(0, 1, 1, 1).count();',
      `const hoard = new Uint8Array(200 * ${MIB}); export const size = () => hoard.length; `,
    );
    const measuring = jobWith('return ctx.range(0, 1, 1, 1).map(heldBytes).first();', HEAP);
    await resultOf('localstack', hoarding, ['--memory', 256], options);
    expect(await resultOf('localstack', measuring, ['--memory', 256], options)).toBeLessThan(100 * MIB);
  },
);
