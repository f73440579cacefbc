import { expect, test } from 'vitest';
import { compileInitializer } from '../../lib/parameters/model/initializer.ts';
import { newValues } from '../../lib/parameters/model/values.ts';

const NORMAL = { kind: 'randomNormal', mean: 0, sd: 1, seed: 2 ** 40 + 7 };
const UNIFORM = { kind: 'randomUniform', min: 0, max: 1, seed: 2 ** 40 + 7 };

function draw(type, initializer, index, count) {
  const values = newValues(type, count);
  compileInitializer(type, initializer)(values, 0, index, count);
  return values;
}

test('normal draws follow the bell into its tails, and neighbours and seeds are unrelated', () => {
  const count = 2 ** 21;
  const [values, others] = [NORMAL, { ...NORMAL, seed: NORMAL.seed + 1 }].map((each) =>
    draw('float64', each, 0, count),
  );
  // The share of the normal distribution above each point.
  for (const [point, share] of [
    [0, 0.5],
    [0.2, 0.4207403],
    [1, 0.1586553],
    [2, 0.0227501],
    [3, 0.0013499],
    [3.7, 0.0001078],
  ]) {
    for (const sign of [1, -1]) {
      const found = values.reduce((sum, value) => sum + Number(sign * value > point), 0);
      expect(Math.abs(found - share * count)).toBeLessThan(4 * Math.sqrt(count * share * (1 - share)));
    }
  }
  for (const paired of [values.subarray(1), values.subarray(32), others])
    expect(Math.abs(paired.reduce((sum, value, at) => sum + value * values[at], 0))).toBeLessThan(4 * Math.sqrt(count));
});

test('a uniform draw stays below max where float32 would round up to it', () => {
  const values = draw('float32', { ...UNIFORM, min: 2 ** 23, max: 2 ** 23 + 2 }, 0, 100);
  expect(new Set(values)).toEqual(new Set([2 ** 23, 2 ** 23 + 1]));
});

test('the draws never change, since named models store only their seed', () => {
  const sums = [NORMAL, UNIFORM].flatMap((each) =>
    ['float64', 'float32'].map((type) => draw(type, each, 2 ** 32 - 100_000, 100_000).reduce((a, b) => a + b)),
  );
  expect(sums).toMatchInlineSnapshot(`
    [
      605.270064337241,
      605.2700723155258,
      49873.181327110906,
      49873.18132906118,
    ]
  `);
  expect(draw('float64', NORMAL, 1000, 3)).toEqual(draw('float64', NORMAL, 0, 1003).subarray(1000));
});
