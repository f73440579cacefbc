import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BLOCK_BYTES, BlockReader, LINES } from '../../lib/formats/input/blocks.ts';

async function blocksOf(bytes, chunkSizes) {
  const chunks = [];
  for (let at = 0; at < bytes.length; at += chunks.at(-1).length)
    chunks.push(Buffer.from(bytes.subarray(at, at + chunkSizes[chunks.length % chunkSizes.length])));
  const reader = new BlockReader(
    (async function* () {
      yield* chunks;
    })(),
    0,
  );
  const blocks = [];
  for (;;) {
    const block = await reader.take(BLOCK_BYTES, LINES);
    if (block.bytes.length === 0) return { chunks, blocks };
    blocks.push(block);
  }
}

const linesOf = (lengths) => Buffer.from(lengths.map((length, at) => `${`${at},`.repeat(length)}\r\n`).join(''));

test('blocks are the same wherever the chunks of a stream end', async () => {
  const length = fc.oneof(fc.nat(20), fc.nat(BLOCK_BYTES / 4), fc.nat(2 * BLOCK_BYTES));
  const sizes = fc.array(fc.oneof(fc.nat(3), fc.nat(5 * BLOCK_BYTES)), { maxLength: 5 });
  const shown = ({ blocks }) => blocks.map(({ offset, bytes }) => [offset, bytes.length]);
  const property = fc.asyncProperty(fc.array(length, { maxLength: 30, size: 'max' }), sizes, async (lengths, some) => {
    const bytes = linesOf(lengths);
    const read = await blocksOf(bytes, [...some, 3000]);
    expect(Buffer.concat(read.blocks.map((block) => block.bytes)).equals(bytes)).toBe(true);
    expect(shown(read)).toEqual(shown(await blocksOf(bytes, [bytes.length])));
  });
  await fc.assert(property, { seed: 1, numRuns: 40 });
});

test('only the blocks at a seam are copies', async () => {
  const { chunks, blocks } = await blocksOf(linesOf(Array(60_000).fill(10)), [2 ** 20]);
  const copies = blocks.filter(({ bytes }) => !chunks.some((chunk) => chunk.buffer === bytes.buffer));
  expect(blocks.length).toBeGreaterThan(50);
  expect(copies.length).toBeLessThanOrEqual(2 * (chunks.length - 1));
});
