import { deepStrictEqual as equal } from 'node:assert';
import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { plainCodec as codec } from '../../lib/codec/codec.ts';
import { Grouper } from '../../lib/shuffle/operators/grouper.ts';
import { asGroups } from '../../lib/shuffle/operators/groups.ts';
import { asJoin } from '../../lib/shuffle/operators/join.ts';
import { SpillFolder } from '../../lib/storage/spool.ts';
import { folderWith } from '../support/files.ts';
import { holds } from '../support/values.ts';
import { workerMemory } from '../support/workspace.ts';

const spills = new SpillFolder(folderWith());
afterAll(() => spills.clear());

function joined(left, right, kind, budgetBytes) {
  const grouper = new Grouper({ codec, spills, ...workerMemory, budgetBytes }, 2);
  grouper.add(0, left, [...left.keys()]);
  grouper.add(1, right, [...right.keys()]);
  const rows = [];
  grouper.drain(
    asJoin(kind, (keys, lefts, rights) => rows.push(...keys.map((key, at) => `${key} ${lefts[at]} ${rights[at]}`))),
  );
  return rows.sort();
}

function byNestedLoops(left, right, { keepsLeft, keepsRight }) {
  return [
    ...left.flatMap((key, l) => right.flatMap((other, r) => (key === other ? [`${key} ${l} ${r}`] : []))),
    ...left.flatMap((key, l) => (keepsLeft && !right.includes(key) ? [`${key} ${l} null`] : [])),
    ...right.flatMap((key, r) => (keepsRight && !left.includes(key) ? [`${key} null ${r}`] : [])),
  ].sort();
}

test('every kind of join gives the rows of nested loops, in memory or spilled', () => {
  // One key is frequent enough for its rows to fill several batches.
  const keys = fc.array(fc.oneof(fc.constant('hot'), fc.nat(60)), { maxLength: 120, size: 'max' });
  const kinds = fc.record({ keepsLeft: fc.boolean(), keepsRight: fc.boolean() });
  fc.assert(
    fc.property(keys, keys, kinds, fc.constantFrom(3000, 2 ** 28), (left, right, kind, budgetBytes) => {
      expect(joined(left, right, kind, budgetBytes)).toEqual(byNestedLoops(left, right, kind));
    }),
    { seed: 1, numRuns: 60 },
  );
  expect(spills.spilledBytes).toBeGreaterThan(0);
});

test('fractions keep their values in groups and joins, beside whole numbers and other values', () => {
  const fractions = fc.constantFrom(0.5, -0, Number.NaN, 2 ** 40, -Infinity);
  const values = [fractions, fc.oneof(fractions, fc.nat(3)), fc.oneof(fractions, fc.constantFrom(null, '1'))];
  const batch = fc.oneof(...values.map((value) => fc.array(fc.tuple(fc.nat(5), value), { minLength: 1 })));
  const byKey = (rows) => rows.sort(([a], [b]) => a - b);
  holds(
    fc.property(fc.array(batch, { maxLength: 3 }), fc.constantFrom(300, 2 ** 28), (batches, budgetBytes) => {
      const read = (reader) => {
        const grouper = new Grouper({ codec, spills, ...workerMemory, budgetBytes }, 2);
        for (const pairs of batches) grouper.add(0, ...[0, 1].map((half) => pairs.map((pair) => pair[half])));
        grouper.add(1, [0, 1], [0.25, 0.25]);
        const rows = [];
        grouper.drain(
          reader((keys, lefts, rights) => rows.push(...keys.map((key, at) => [key, lefts[at], rights[at]]))),
        );
        return byKey(rows);
      };
      const pairs = byKey(batches.flat());
      equal(
        read(asGroups).flatMap(([key, lefts]) => lefts.map((left) => [key, left])),
        pairs,
      );
      equal(
        read((consume) => asJoin({ keepsLeft: true, keepsRight: false }, consume)),
        pairs.map(([key, left]) => [key, left, key < 2 ? 0.25 : null]),
      );
    }),
  );
});

test('a join that takes over the table of the one before sees none of its keys', () => {
  const kind = { keepsLeft: true, keepsRight: true };
  const many = Array.from({ length: 5000 }, (_, n) => (n % 2 ? n : `key ${n}`));
  expect(joined(many, [], kind, 2 ** 28)).toHaveLength(5000);
  expect(joined([3, 'key 4'], [3, 5], kind, 2 ** 28)).toEqual(['3 0 0', '5 null 1', 'key 4 1 null']);
});
