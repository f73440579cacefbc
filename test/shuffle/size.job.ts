import { deepStrictEqual as equal } from 'node:assert';
import { checks } from '../support/checks.ts';

export default checks({
  async 'an index too large to ride along is read by range'(ctx) {
    const placed = ctx
      .range(0, 3000, 1, 3)
      .map((n) => [n % 1000, n])
      .partitionBy(1000, (key) => key);
    equal(await placed.take(4), [
      [0, 0],
      [0, 1000],
      [0, 2000],
      [1, 1],
    ]);
  },
});
