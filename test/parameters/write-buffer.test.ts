import fc from 'fast-check';
import { expect, test } from 'vitest';
import { applyWrites, indexAt } from '../../lib/parameters/model/cells.ts';
import { shapeOf, wholeOf } from '../../lib/parameters/model/model.ts';
import { WriteBuffer } from '../../lib/parameters/model/write-buffer.ts';
import { encodeCells, SegmentReader, storedSegment, writesAsSegments } from '../../lib/parameters/shards/segments.ts';

const reader = new SegmentReader({ get: async (bytes) => bytes }, 0);
const write = fc.record({
  kind: fc.constantFrom('add', 'add', 'set', 'clear'),
  row: fc.nat(2),
  col: fc.nat(30),
  value: fc.integer({ min: -3, max: 3 }),
  repeats: fc.constantFrom(1, 1, 1, 300),
});

test.each([
  ['small dense', 40, false],
  ['larger dense', 10_000, false],
  ['sparse', 2 ** 50, true],
])('the writes of several tasks to a %s matrix equal the same writes made one by one', async (_, cols, sparse) => {
  const shape = shapeOf(3, cols, { sparse });
  const whole = wholeOf(shape);
  const property = fc.asyncProperty(fc.array(fc.array(write, { maxLength: 40, size: 'max' })), async (tasks) => {
    const base = sparse
      ? { ...whole, indices: Float64Array.of(1), values: Float64Array.of(9) }
      : { ...whole, values: new Float64Array(shape.size).fill(9, 1, 2) };
    const expected = new Map([[1, 9]]);
    const segments = tasks.flatMap((writes) => {
      const buffer = new WriteBuffer(shape);
      for (const { kind, row, col, value, repeats } of writes) {
        const index = row * cols + col;
        if (kind === 'clear' && sparse) {
          buffer.clearRow(index);
          for (const key of expected.keys()) if (Math.floor(key / cols) === row) expected.delete(key);
          continue;
        }
        const [indices, values] = [index, value].map((each) => new Float64Array(repeats).fill(each));
        buffer.write({ ...whole, indices, values }, kind === 'set');
        expected.set(index, kind === 'set' ? value : (expected.get(index) ?? 0) + repeats * value);
      }
      return writesAsSegments(shape, buffer.read()).map((each) =>
        each.cells ? storedSegment(each.cells, encodeCells(each.cells)) : each,
      );
    });
    const result = applyWrites(shape, base, await reader.combine(shape, segments, whole));
    const found = new Map();
    result.values.forEach((value, at) => void ((sparse || value !== 0) && found.set(indexAt(result, at), value)));
    expect(found).toEqual(new Map([...expected].filter(([, value]) => sparse || value !== 0)));
  });
  await fc.assert(property, { seed: 1, numRuns: 30 });
});
