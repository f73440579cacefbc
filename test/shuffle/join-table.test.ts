import { deepStrictEqual as equal, notStrictEqual } from 'node:assert';
import fc from 'fast-check';
import { test } from 'vitest';
import { plainCodec } from '../../lib/codec/codec.ts';
import { keysEqual } from '../../lib/keys/hash.ts';
import { JoinTable } from '../../lib/shuffle/operators/join-table.ts';
import { holds, values } from '../support/values.ts';

const columnsOf = (pairs) => [0, 1].map((half) => pairs.map((pair) => pair[half]));

function joined(large, small, keepsUnmatched) {
  const table = new JoinTable();
  for (const batch of [small.slice(0, 3), small.slice(3)]) table.add(...columnsOf(batch));
  const rows = [];
  const note = (keys, streamed, matches) => rows.push(...keys.map((key, at) => [key, streamed[at], matches[at]]));
  table.prober({ keepsUnmatched, areValuesOwn: false }, plainCodec, note)(...columnsOf(large));
  return rows;
}

test('a join table gives what two loops give, in their order', () => {
  const key = fc.constantFrom(0, 1, '1', null, Number.NaN, [1, 'a'], [1], { a: 1 }, 2 ** 40, new Date(1));
  const pairs = (size) => fc.array(fc.tuple(key, fc.oneof(fc.nat(), fc.string({ maxLength: 1 }))), { size });
  holds(
    fc.property(pairs('medium'), fc.oneof(pairs('xsmall'), pairs('large')), fc.boolean(), (large, small, keeps) => {
      const expected = large.flatMap(([key, value]) => {
        const rows = small.filter(([other]) => keysEqual(key, other)).map(([, match]) => [key, value, match]);
        return rows.length === 0 && keeps ? [[key, value, null]] : rows;
      });
      equal(joined(large, small, keeps), expected);
    }),
    40,
  );
});

test('a streamed value comes out as a shuffle would copy it', () => {
  holds(
    fc.property(values, (value) => {
      const [[, copy]] = joined([[0, value]], [[0, 0]], false);
      equal(plainCodec.encode(copy), plainCodec.encode(value));
      if (typeof value === 'object' && value !== null) notStrictEqual(copy, value);
    }),
    300,
  );
});
