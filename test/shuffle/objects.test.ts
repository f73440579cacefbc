import { setImmediate } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { plainCodec as codec } from '../../lib/codec/codec.ts';
import { ShuffleWriter } from '../../lib/shuffle/write/writer.ts';
import { Scratch, sliceBlob } from '../../lib/storage/scratch.ts';
import { SpillFolder } from '../../lib/storage/spool.ts';
import { folderWith } from '../support/files.ts';
import { workerMemory } from '../support/workspace.ts';

test('each map task writes one object, and a reducer reads its ranges a few at a time', async () => {
  const objects = new Map();
  const reads = { now: 0, most: 0, bytes: 0 };
  const storage = {
    write: async (path, bytes) => objects.set(path, bytes),
    async read(path, { start, end }) {
      reads.most = Math.max(reads.most, ++reads.now);
      reads.bytes += end - start;
      await setImmediate();
      reads.now--;
      return objects.get(path).subarray(start, end);
    },
  };
  const [scratch, spills] = [new Scratch(storage, 'run'), new SpillFolder(folderWith())];
  const maps = [...Array(100).keys()];
  const ranges = [];
  for (const map of maps) {
    // Every other task has no memory to spare.
    const writer = new ShuffleWriter(4, (key) => key, {
      codec,
      spills,
      ...workerMemory,
      budgetBytes: map % 2 ? 0 : 2 ** 20,
    });
    // Reads are widened to the blocks that have checksums, so a partition spans several.
    writer.write([3, 2, 1, 0], Array(4).fill(String(map).padEnd(40_000)));
    const { spool, offsets } = writer.finish();
    ranges.push(sliceBlob(await spool.store(scratch, 'shuffle', 0), offsets[2], offsets[3]));
  }
  const pairs = [];
  await scratch.eachFrame(ranges, (frame) => {
    const [[key], [value] = [key]] = codec.decodeFrame(frame);
    pairs.push([key, Number(value)]);
  });
  expect(pairs).toEqual(maps.map((map) => [2, map]));
  expect([objects.size, reads.most]).toEqual([100, 16]);
  expect(reads.bytes).toBeLessThan([...objects.values()].reduce((sum, bytes) => sum + bytes.length, 0) / 3);
});
