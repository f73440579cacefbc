import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { plainCodec as codec } from '../../lib/codec/codec.ts';
import { Grouper } from '../../lib/shuffle/operators/grouper.ts';
import { asJoin } from '../../lib/shuffle/operators/join.ts';
import { SpillFolder } from '../../lib/storage/spool.ts';
import { folderWith } from '../support/files.ts';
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

test('a join that takes over the table of the one before sees none of its keys', () => {
  const kind = { keepsLeft: true, keepsRight: true };
  const many = Array.from({ length: 5000 }, (_, n) => (n % 2 ? n : `key ${n}`));
  expect(joined(many, [], kind, 2 ** 28)).toHaveLength(5000);
  expect(joined([3, 'key 4'], [3, 5], kind, 2 ** 28)).toEqual(['3 0 0', '5 null 1', 'key 4 1 null']);
});
