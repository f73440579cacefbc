import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DiskStorage } from '../../lib/storage/disk.ts';
import { DamagedData, Scratch, sliceBlob } from '../../lib/storage/scratch.ts';
import { SpillFolder, Spool } from '../../lib/storage/spool.ts';
import { folderWith } from '../support/files.ts';

const BLOCK = 4096;
const root = folderWith();
const scratch = new Scratch(new DiskStorage(root), root, 'run');
const bytesOf = (size) => new Uint8Array(size).map((_, at) => 1 + ((at * 31 + (at >> 12)) % 255));
const nearBlocks = fc
  .tuple(fc.nat(3), fc.oneof(fc.integer({ min: -5, max: 5 }), fc.nat(BLOCK)))
  .map(([blocks, more]) => Math.max(1, blocks * BLOCK + more));

test('any range of an object reads back as it was written', () =>
  fc.assert(
    fc.asyncProperty(nearBlocks, nearBlocks, nearBlocks, async (...places) => {
      const [start, end, size] = places.sort((a, b) => a - b);
      const bytes = bytesOf(size);
      const blob = await scratch.put('any', bytes, 0);
      expect(Buffer.compare(await scratch.get(blob), bytes)).toBe(0);
      expect(Buffer.compare(await scratch.get(sliceBlob(blob, start, end)), bytes.subarray(start, end))).toBe(0);
    }),
    { seed: 1 },
  ));

test.each([9 * 2 ** 20, 9 * 2 ** 20 + 7])('so does one of %i bytes that was gathered on disk', async (size) => {
  const [bytes, spool] = [bytesOf(size), new Spool(new SpillFolder(root))];
  for (let at = 0; at < size; at += 100_003) spool.append(bytes.subarray(at, at + 100_003));
  expect(Buffer.compare(await scratch.get(await spool.store(scratch, 'large')), bytes)).toBe(0);
});

const damages = {
  'cut short': (stored, at) => stored.subarray(0, at),
  'cut short between blocks': (stored, at) => stored.subarray(0, at - (at % (BLOCK + 4))),
  'zeroed from some place on': (stored, at) => stored.fill(0, Math.max(0, at - 4)),
  'changed in one bit': (stored, at) => stored.fill(stored[at] ^ 4, at, at + 1),
};

test.each(Object.keys(damages))('an object that is %s is named', (damage) =>
  fc.assert(
    fc.asyncProperty(nearBlocks, fc.nat(), async (size, place) => {
      const blob = await scratch.put('any', bytesOf(size), 0);
      const path = scratch.locate(blob.key);
      const stored = readFileSync(path);
      writeFileSync(path, damages[damage](stored, place % stored.length));
      await expect(scratch.get(blob)).rejects.toThrow(`${path} is damaged or missing`);
    }),
    { seed: 2, numRuns: 40 },
  ),
);

test('a missing object is damage too', async () => {
  const blob = await scratch.put('any', bytesOf(10), 0);
  rmSync(scratch.locate(blob.key));
  await expect(scratch.get(blob)).rejects.toThrow(DamagedData);
});

test('a run reads the objects of a run that it reuses, and deletes only its own', async () => {
  const later = new Scratch(scratch.storage, folderWith(), 'later', () => root);
  const [theirs, own] = [await scratch.put('any', bytesOf(3), 0), await later.put('any', bytesOf(3), 0)];
  await later.delete([theirs.key, own.key]);
  expect([await later.get(theirs), await later.has(own.key)]).toEqual([bytesOf(3), false]);
});
