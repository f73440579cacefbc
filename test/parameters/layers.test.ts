import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MemoryBudget } from '../../lib/base/memory-budget.ts';
import { indexAt } from '../../lib/parameters/model/cells.ts';
import { shapeOf, wholeOf } from '../../lib/parameters/model/model.ts';
import { WriteBuffer } from '../../lib/parameters/model/write-buffer.ts';
import { joinResults, storeResult, workOn } from '../../lib/parameters/shards/piece-work.ts';
import { cutByWeight, pieceOf } from '../../lib/parameters/shards/pieces.ts';
import { SegmentCache } from '../../lib/parameters/shards/segment-cache.ts';
import { SegmentReader } from '../../lib/parameters/shards/segment-reader.ts';
import {
  cellCount,
  cutIntoSegments,
  storeSegments,
  storeWrites,
  writesOf,
} from '../../lib/parameters/shards/segments.ts';
import { EMPTY, layersToMerge, segmentsWithin, withLayer } from '../../lib/parameters/shards/version.ts';
import { gather, readRange } from '../../lib/parameters/shards/version-reading.ts';
import { memoryScratch } from './memory-scratch.ts';

const write = fc.record({
  kind: fc.constantFrom('add', 'add', 'add', 'set', 'clear'),
  row: fc.nat(5),
  col: fc.nat(30),
  value: fc.integer({ min: -3, max: 3 }),
  length: fc.constantFrom(1, 1, 1, 8, 400),
});
const stages = fc.array(fc.array(fc.array(write, { maxLength: 8 }), { maxLength: 3 }), { maxLength: 7, size: 'max' });

/** One task's writes, made to a buffer and to a plain map of `{ isSet, value }`. Returns the rows that it empties. */
function makeWrites(shape, writes, buffer, plain) {
  const emptied = new Set();
  for (const { kind, row, col, value, length } of writes) {
    const first = row * Math.floor(shape.size / shape.cols / 6) * shape.cols;
    if (kind === 'clear' && shape.isSparse) {
      buffer.clearRow(first);
      emptied.add(first);
      for (const index of plain.keys()) if (index >= first && index < first + shape.cols) plain.delete(index);
      continue;
    }
    const indices = Float64Array.from({ length }, (_, at) => first + ((col + 7 * at) % shape.cols));
    const values =
      shape.type === 'int64' ? new BigInt64Array(length).fill(BigInt(value)) : new Float64Array(length).fill(value);
    if (kind === 'set' || !buffer.tryAddAt(indices, 1, values, 1))
      buffer.write({ ...wholeOf(shape), width: 1, indices, values }, kind === 'set');
    for (const index of indices) {
      const old = kind === 'set' ? { isSet: true, value: 0 } : (plain.get(index) ?? { isSet: false, value: 0 });
      plain.set(index, { ...old, value: old.value + value });
    }
  }
  return emptied;
}

test.each([
  ['small dense', 6, 40, {}],
  ['narrow float32', 600, 32, { type: 'float32' }],
  ['int64, with rows of two entries', 60, 300, { type: 'int64' }],
  ['wide dense', 6, 5000, { type: 'int32' }],
  ['sparse', 6, 2 ** 50, { sparse: true }],
  ['averaged dense', 600, 32, { merge: 'mean' }],
  ['averaged sparse', 6, 2 ** 50, { merge: 'mean', sparse: true }],
])(
  'stages of writes to a matrix (%s), landed in pieces, equal the same writes made one by one',
  async (_, rows, cols, options) => {
    const shape = shapeOf(rows, cols, options);
    const whole = wholeOf(shape);
    const start = shape.isSparse ? 0 : 9;
    const property = fc.asyncProperty(stages, fc.constantFrom(0, 1e6), async (all, cacheBytes) => {
      const scratch = memoryScratch();
      const reader = new SegmentReader(scratch, new SegmentCache(new MemoryBudget(cacheBytes).cache(1)), true);
      const expected = new Map();
      let version = {
        initializer: { kind: 'fill', value: shape.type === 'int64' ? BigInt(start) : start },
        layers: [],
      };
      for (const tasks of all) {
        const writes = [];
        const pushes = new Map();
        for (const task of tasks) {
          const [buffer, plain] = [new WriteBuffer(shape), new Map()];
          for (const first of makeWrites(shape, task, buffer, plain))
            for (const map of [expected, pushes])
              for (const index of map.keys()) if (index >= first && index < first + cols) map.delete(index);
          for (const [index, { isSet, value }] of plain) {
            if (isSet) expected.set(index, value);
            pushes.set(index, isSet ? [] : [...(pushes.get(index) ?? []), value]);
          }
          writes.push(...(await storeWrites(scratch, 'writes', writesOf(buffer), 0)));
        }
        for (const [index, values] of pushes) {
          const gain = values.reduce((a, b) => a + b, 0) / (shape.isMean ? Math.max(1, values.length) : 1);
          expected.set(index, (expected.get(index) ?? start) + gain);
        }
        const merged = layersToMerge(version, cellCount(writes));
        const results = [];
        for (const part of cutByWeight(whole, writes, shape.blockCells, 600)) {
          const piece = { ...pieceOf(part, [{ shape, offset: 0, version }]), inputs: [segmentsWithin(writes, part)] };
          results.push(await storeResult(scratch, await workOn({ kind: 'land', merged }, piece, reader)));
        }
        version = withLayer(version, merged, joinResults(results).layers[0]);
      }
      const indices = Float64Array.from([whole.end - 1, ...expected.keys()]);
      const byKey = Array.from(await gather(reader, shape, version, indices, 1), Number);
      expect(byKey).toEqual(Array.from(indices, (index) => expected.get(index) ?? start));
      const cells = { ...(await readRange(reader, shape, version, whole)), width: 1 };
      const isWanted = ([, value]) => shape.isSparse || value !== start;
      const found = Array.from(cells.values, (value, at) => [indexAt(cells, at), Number(value)]).filter(isWanted);
      expect(found.join(' ')).toBe(
        [...expected]
          .filter(isWanted)
          .sort(([a], [b]) => a - b)
          .join(' '),
      );
    });
    await fc.assert(property, { seed: 1, numRuns: 15 });
  },
);

test('a stage of few rows reads and writes as little on a stored table 100 times as large', async () => {
  const traffic = [];
  for (const rows of [4000, 400_000]) {
    const scratch = memoryScratch();
    const reader = new SegmentReader(scratch);
    const shape = shapeOf(rows, 32, { type: 'float32' });
    const land = async (version, ids) => {
      const buffer = new WriteBuffer(shape);
      buffer.tryAddAt(
        ids.map((id) => 32 * id),
        32,
        new Float32Array(32 * ids.length).fill(1),
        1,
      );
      const inputs = [[...writesOf(buffer)]];
      const merged = layersToMerge(version, 32 * ids.length);
      const piece = { part: wholeOf(shape), operands: [{ shape, offset: 0, version }], inputs };
      const { layers } = await storeResult(scratch, await workOn({ kind: 'land', merged }, piece, reader));
      return withLayer(version, merged, layers[0]);
    };
    const cells = { ...wholeOf(shape), width: 32, values: new Float32Array(shape.size).fill(1) };
    const full = withLayer(EMPTY, 0, await storeSegments(scratch, cutIntoSegments(shape, cells)));
    scratch.bytes = 0;
    const next = await land(
      full,
      Float64Array.from({ length: 20 }, (_, at) => (at * rows) / 20),
    );
    traffic.push(scratch.bytes);
    expect(Array.from(await gather(reader, shape, next, Float64Array.of(0, 32), 1))).toEqual([2, 1]);
  }
  expect(traffic[1]).toBe(traffic[0]);
  expect(traffic[0]).toBeLessThan(3 * 20 * 128);
});
