import { deepStrictEqual as equal } from 'node:assert';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { Arena, borrow, giveBack } from '../../lib/base/buffers.ts';
import { plainCodec as codec } from '../../lib/codec/codec.ts';
import { readSplits } from '../../lib/formats/read.ts';
import { Buckets } from '../../lib/shuffle/buckets.ts';
import { DiskStorage } from '../../lib/storage/disk.ts';
import { Scratch } from '../../lib/storage/scratch.ts';
import { SpillFolder } from '../../lib/storage/spool.ts';
import { fileWith, folderWith } from '../support/files.ts';
import { columnsOf, holds, shapes } from '../support/values.ts';
import { workerMemory } from '../support/workspace.ts';

// Whatever is given back is spoiled at once, so that a later use of it shows.
vi.mock('../../lib/base/buffers.ts', async (original) => {
  const real = await original();
  const spoil = (bytes) => {
    new Uint8Array(bytes.buffer).fill(0xfe);
    real.giveBack(bytes);
  };
  return { ...real, giveBack: vi.fn(spoil) };
});

const MIB = 2 ** 20;
const storage = new DiskStorage();

test('only memory that was borrowed is lent again, and to one borrower at a time', () => {
  const [bytes, own] = [borrow(MIB), new Uint8Array(MIB)];
  for (const each of [bytes, bytes.subarray(5), own]) giveBack(each);
  const [first, second] = [borrow(MIB - 100), borrow(MIB)];
  expect([first.buffer === bytes.buffer, first.length]).toEqual([true, MIB - 100]);
  expect([bytes.buffer, own.buffer].includes(second.buffer)).toBe(false);
});

// One record is longer than a range.
const texts = Array.from({ length: 12_000 }, (_, n) => `${n}`.repeat(n === 3000 ? 5 * 2 ** 18 : 300));
const rows = texts.map((text) => ({ text }));

test.each([
  ['text', texts.join('\n'), texts],
  ['csv', ['text', ...texts].join('\n'), rows],
  ['json', rows.map((row) => JSON.stringify(row)).join('\n'), rows],
  ['json', JSON.stringify(rows), rows],
])('a reader of %s is done with each range that it gives back', async (format, contents, expected) => {
  const file = await storage.stat(fileWith('input', contents));
  const records = [];
  giveBack.mockClear();
  const target = { storage, codec, emit: (batch) => records.push(...batch), warn() {} };
  await readSplits([{ file, start: 0, end: file.size }], { format, header: true }, target);
  equal(records, expected);
  expect(giveBack.mock.calls.length).toBeGreaterThan(1);
});

test('frames outlast the ranges that they lie across', async () => {
  const scratch = new Scratch(storage, join(folderWith(), 'scratch'));
  const blob = await scratch.putAs(
    'frames',
    texts.map((text) => codec.encodeFrame([text])),
  );
  const read = [];
  await scratch.eachFrame([blob], (frame) => read.push(...codec.decodeFrame(frame)[0]));
  equal(read, texts);
});

test('no decoded value is a view on its frame, with or without an arena', () => {
  const arena = new Arena(1000);
  const typed = [Uint8Array, Float64Array].map((type) => fc.array(fc.nat(255)).map((items) => type.from(items)));
  holds(
    fc.property(
      columnsOf([...shapes, ...typed], 30),
      fc.constantFrom(undefined, arena.allocate),
      (column, allocate) => {
        const frame = codec.encodeFrame(column).subarray(4);
        const [decoded, expected] = [codec.decodeFrame(frame, allocate), codec.decodeFrame(frame.slice())];
        frame.fill(0xfe);
        equal(decoded, expected);
      },
    ),
  );
});

test("an arena's arrays never overlap, and share a few chunks", () => {
  const { allocate } = new Arena(MIB);
  const arrays = Array.from({ length: 5000 }, (_, n) => allocate(n % 1000).fill(n));
  expect(arrays.every((bytes, n) => bytes.byteOffset % 8 === 0 && bytes.every((byte) => byte === n % 256))).toBe(true);
  expect(new Set(arrays.map(({ buffer }) => buffer)).size).toBeLessThan(30);
});

test.each([6 * MIB, 64 * MIB])('buckets that hold %d bytes keep their pairs when slabs are used again', (held) => {
  const spills = new SpillFolder(folderWith());
  const workspace = { codec, spills, ...workerMemory, budgetBytes: 128 * MIB };
  for (const task of ['first', 'second']) {
    const both = [0, 1].map(() => new Buckets(2, workspace, held));
    const valuesOf = (side) => texts.map((text) => `${task} ${side} ${text}`);
    const values = both.map((_, side) => valuesOf(side));
    for (let at = 0; at < texts.length; at += 2)
      for (const [side, buckets] of both.entries())
        buckets.scatter([at, at + 1], values[side].slice(at, at + 2), Int32Array.of(0, 1));
    for (const [side, buckets] of both.entries()) {
      buckets.flush();
      const odd = [...buckets.frames(1)].flatMap(([, some]) => some);
      equal(
        odd,
        values[side].filter((_, at) => at % 2),
      );
      buckets.discard();
    }
  }
  expect(workspace.spareSlabs.get('slabs').length).toBeGreaterThan(0);
  spills.clear();
});
