import fc from 'fast-check';
import { expect, test } from 'vitest';
import { numberFeatures } from '../../lib/ml/data/numbering.ts';

test('distinct indices are numbered in rising order, whether they lie close or far apart', () => {
  const lists = fc
    .constantFrom(31, 100, 5000, 2 ** 31, 2 ** 53 - 2)
    .chain((max) => fc.array(fc.integer({ min: 0, max }), { maxLength: 200, size: 'max' }));
  fc.assert(
    fc.property(lists, (indices) => {
      const { features, columns } = numberFeatures(new Float64Array(indices));
      expect([...features]).toEqual([...new Set(indices)].sort((a, b) => a - b));
      expect(Array.from(columns, (place) => features[place])).toEqual(indices);
    }),
    { seed: 1 },
  );
});
