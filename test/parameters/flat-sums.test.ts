import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FlatSums } from '../../lib/parameters/model/flat-sums.ts';

const [OFFSET, SIZE, LIMIT] = [6, 6, 1000];
const start = () => Float64Array.from({ length: 3 * SIZE }, (_, at) => at / 7);

test('a sparse add equals its cells added one by one, with repeats and with values near the limit', () => {
  const cell = fc.tuple(fc.nat(SIZE - 1), fc.double({ min: -LIMIT, max: LIMIT, noNaN: true }));
  const property = fc.property(fc.array(cell, { maxLength: 20, size: 'max' }), (cells) => {
    const [sums, expected] = [new FlatSums(start(), LIMIT, false), start()];
    for (const [index, value] of cells) expected[OFFSET + index] += -0.9 * value;
    const [indices, values] = [0, 1].map((side) => cells.map((each) => each[side]));
    expect(sums.addSparse(OFFSET, SIZE, indices, values, -0.9)).toBe(true);
    expect(sums.cells).toEqual(expected);
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});

test.each([false, true])('a bad index or value at any place changes nothing (whole numbers: %s)', (isWhole) => {
  const sums = new FlatSums(start(), LIMIT, isWhole);
  const indices = [0, 1, 1, 2, 5, 0, 3, 3, 4, 1];
  const values = indices.map((_, at) => 10 * at + 1);
  for (const at of indices.keys()) {
    for (const bad of [SIZE, -1, 0.5, 2 ** 32, '1', 1n, undefined])
      expect(sums.addSparse(OFFSET, SIZE, indices.with(at, bad), values, 2)).toBe(false);
    for (const bad of [Number.NaN, -LIMIT, '1', 1n, null, ...(isWhole ? [0.25] : [])]) {
      expect(sums.addSparse(OFFSET, SIZE, indices, values.with(at, bad), 2)).toBe(false);
      expect(sums.addDense(OFFSET, values.with(at, bad), 2)).toBe(false);
    }
    expect(sums.cells).toEqual(start());
  }
});
