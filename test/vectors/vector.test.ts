import fc from 'fast-check';
import { expect, test } from 'vitest';
import { axpy, dot, norm } from '../../lib/api/vectors.ts';

const SIZE = 8;
/** Whole numbers keep every sum exact. Indices come in any order, and repeat. */
const cells = fc.array(fc.tuple(fc.nat(SIZE - 1), fc.integer({ min: -9, max: 9 })), { maxLength: 10 });

function formsOf(pairs) {
  const dense = new Array(SIZE).fill(0);
  for (const [index, value] of pairs) dense[index] += value;
  const [indices, values] = [0, 1].map((side) => pairs.map((pair) => pair[side]));
  const rising = [...dense.keys()].filter((index) => dense[index] !== 0);
  return [
    dense,
    Float32Array.from(dense),
    { indices, values },
    { indices: Int32Array.from(rising), values: Float64Array.from(rising, (index) => dense[index]) },
  ];
}

test('dot, axpy and norm give one answer for every form of a vector', () => {
  fc.assert(
    fc.property(cells, cells, (one, other) => {
      const [as, bs] = [formsOf(one), formsOf(other)];
      const [a, b] = [as[0], bs[0]];
      for (const x of as) {
        for (const y of bs) expect(dot(x, y)).toBe(a.reduce((sum, value, at) => sum + value * b[at], 0));
        expect(axpy(3, x, [...b])).toEqual(b.map((value, at) => value + 3 * a[at]));
        expect(norm(x)).toBeCloseTo(Math.hypot(...a), 12);
      }
    }),
    { seed: 1, numRuns: 60 },
  );
});

test('dot adds in the order of the indices, and finds a bad one at any place', () => {
  const values = [1e16, 1, -1e16, 1, 0.1, 1e16, -1e16, 0.3, 0.7];
  const indices = [...values.keys()];
  const ones = new Float64Array(values.length).fill(1);
  expect(dot({ indices, values }, ones)).toBe(values.reduce((sum, value) => sum + value));
  expect(dot({ indices, values: values.with(2, Number.NaN) }, ones)).toBeNaN();
  for (const at of indices)
    for (const bad of [9, -1, 0.5])
      expect(() => dot({ indices: indices.with(at, bad), values }, ones)).toThrow(`index ${bad} is outside`);
});

test('axpy changes y and returns it', () => {
  const y = Float64Array.of(1, 2);
  expect(axpy(2, [1, 1], y)).toBe(y);
  expect([...y]).toEqual([3, 4]);
});

test('norm neither overflows nor underflows', () => {
  expect(norm([3e200, 4e200]) / 5e200).toBeCloseTo(1, 14);
  expect(norm([3e-200, 0, 4e-200]) / 5e-200).toBeCloseTo(1, 14);
  expect([norm([]), norm([0]), norm([Number.NaN])]).toEqual([0, 0, Number.NaN]);
});

test('a sparse vector of any length gives the dot product of a plain loop, to the sign of a zero', () => {
  const dense = Array.from({ length: 12 }, (_, at) => at / 7);
  for (let length = 0; length <= 12; length++) {
    const sparse = { indices: [...dense.keys()].slice(0, length), values: Array(length).fill(-0.3) };
    expect(dot(sparse, dense)).toBe(dense.slice(0, length).reduce((sum, cell) => sum + -0.3 * cell, 0));
  }
});

test.each([
  [() => dot([1, 2], [1]), 'dot: the lengths 2 and 1 differ'],
  [() => dot([1], { indices: [1], values: [1] }), 'dot: index 1 is outside a vector of 1 cells'],
  [() => norm({ indices: [0, 1], values: [1] }), 'norm: the lengths 2 and 1 differ'],
  [() => axpy(1, { indices: [-1], values: [1] }, [0]), 'axpy: index -1 is outside'],
  [() => axpy(1, [1], { indices: [], values: [] }), 'must be dense'],
  [() => axpy([1], [1], 2), 'takes a number first'],
  [() => norm(Promise.resolve([1])), 'await it first'],
  [() => dot([1], { label: 1 }), 'dot takes an array, a typed array or { indices, values }, not { label: 1 }'],
  [() => dot(undefined, [1]), 'not undefined'],
])('bad input is named: %#', (call, message) => expect(call).toThrow(message));
