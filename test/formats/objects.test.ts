import fc from 'fast-check';
import { expect, test } from 'vitest';
import { plainCodec } from '../../lib/codec/codec.ts';
import { shapes } from '../support/values.ts';
import { read } from './reading.ts';
import { write } from './writing.ts';

const four = (make) => [0, 1, 2, 3].map(make);

/** A block for each layout of a column, and then one value of each kind. */
const BATCHES = [
  four((n) => n - 1),
  four((n) => n / 2),
  four((n) => 'é'.repeat(n)),
  four((n) => [n, `\u0100${n}`]),
  four((n) => new Array(n).fill(n)),
  four((n) => ({ a: n, b: null })),
  four((n) => new Int16Array(n)),
  [undefined, true, 7, -0, 'a', 2n, Symbol.for('s'), [1], { b: 2 }, new Map([[1, 2]]), new Set([3]), new Date(5), /a/g],
];
const VERSION_1 =
  '894b4f424a0a010013000000010401ffffffff000000000100000002000000230000000104020000000000000000000000000000e03f0000' +
  '00000000f03f000000000000f83f0f00000001040301000102030ce9e9e9e9e9e92c00000001040402010000000001000000020000000300' +
  '0000030102020202110001300000013100000132000001330021000000010405010001020301010000000200000002000000030000000300' +
  '0000030000001f00000001040602026102620100000000010000000200000003000000000001010101150000000104070301000102030000' +
  '000000000000000000003c000000010d0000000304070500000000000000800602610702320802730a0104010c01026204020d0104010402' +
  '0f010403100000000000001440110261026700000000';
const VERSION_2 =
  '894b4f424a0a020011000000040000004146ae3b078c842701ffffffff0000000001000000020000002100000004000000fa688e2a8c47b2' +
  'ad020000000000000000000000000000e03f000000000000f03f000000000000f83f0d000000040000000c50a1ee160aa2b2030100010203' +
  '0ce9e9e9e9e9e92a00000004000000a2716b281c10c1c6040201000000000100000002000000030000000301020202021100013000000131' +
  '0000013200000133001f0000000400000071fe8fcccf52473805010001020301010000000200000002000000030000000300000003000000' +
  '1d00000004000000816919d02d237589060202610262010000000001000000020000000300000000000101010113000000040000008e2749' +
  '18e6c13cc5070301000102030000000000000000000000003a0000000d000000047364b52cd4913a00000003040705000000000000008006' +
  '02610702320802730a0104010c01026204020d01040104020f0104031000000000000014401102610267000000000000000000000000b462' +
  '1e4c';

test('the bytes of an object file are those of format 2', async () => {
  expect((await write('object', BATCHES)).toString('hex')).toBe(VERSION_2);
});

test.each([
  [1, VERSION_1],
  [2, VERSION_2],
])('format %d opens', async (_, hex) => {
  expect(await read('object', Buffer.from(hex, 'hex'))).toEqual(BATCHES.flat());
});

test('a block of format 1 may count its records in two bytes', async () => {
  const header = Buffer.from('894b4f424a0a0100 24030000 01 c801 01'.replaceAll(' ', ''), 'hex');
  const numbers = Int32Array.from({ length: 200 }, (_, n) => n);
  const file = Buffer.concat([header, new Uint8Array(numbers.buffer), Buffer.alloc(4)]);
  expect(await read('object', file)).toEqual([...numbers]);
});

test('any records come back as they were', async () => {
  const batch = fc.oneof(...shapes.map((shape) => fc.array(shape, { minLength: 1 })));
  const property = fc.asyncProperty(fc.array(batch, { maxLength: 3 }), async (batches) => {
    const encoded = (records) => records.map((record) => plainCodec.encode(record));
    expect(encoded(await read('object', await write('object', batches)))).toEqual(encoded(batches.flat()));
  });
  await fc.assert(property, { seed: 1 });
});

test('blocks may span the ranges in which a file is read, gzipped or not', async () => {
  const batches = four((n) => [String(n).repeat(200_000), n]);
  for (const compression of [undefined, 'gzip'])
    expect(await read('object', await write('object', batches, { compression }))).toEqual(batches.flat());
});

test('a file that is cut short anywhere, or has any byte changed, is refused by name', async () => {
  const bytes = await write('object', BATCHES.slice(0, 3));
  for (let at = 0; at < bytes.length; at++) {
    await expect(read('object', bytes.subarray(0, at))).rejects.toThrow('/data/input is truncated or damaged');
    for (const mask of [1, 3, 0x80]) {
      const changed = bytes.map((byte, place) => (place === at ? byte ^ mask : byte));
      await expect(read('object', changed)).rejects.toThrow(at < 8 ? '/data/input ' : 'input is truncated or damaged');
    }
  }
});

test('a block that is lost, repeated or moved is noticed, and so is a second file joined on', async () => {
  const bytes = await write('object', [[1], [2]]);
  const [header, a, b, end] = [0, 8, 28, 48].map((start, at, starts) => bytes.subarray(start, starts[at + 1]));
  expect(await read('object', Buffer.concat([header, a, b, end]))).toEqual([1, 2]);
  for (const blocks of [[a], [b], [b, a], [a, a, b]])
    await expect(read('object', Buffer.concat([header, ...blocks, end]))).rejects.toThrow('wrong checksum');
  await expect(read('object', Buffer.concat([bytes, bytes]))).rejects.toThrow('has bytes after its end');
});

test('a newer or foreign file is refused', async () => {
  const bytes = await write('object', [[1]]);
  await expect(read('object', Buffer.from(bytes).fill(3, 6, 7))).rejects.toThrow('newer Kindling (format 3)');
  await expect(read('object', 'plain text here')).rejects.toThrow('not written by saveAsObjectFile');
  await expect(read('text', bytes)).rejects.toThrow('objectFile');
});
