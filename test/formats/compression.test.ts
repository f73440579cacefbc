import fc from 'fast-check';
import { zipSync } from 'fflate';
import { describe, expect, test } from 'vitest';
import { STREAMS, ZIP64 } from './compressed.ts';
import { every, latin1, read, readAtEverySize, readCut, utf16le } from './reading.ts';

const LINES = ['a', 'bc', 'd'];

describe.each(Object.entries(STREAMS))('%s', (name, [first, second]) => {
  const both = Buffer.concat([first, second]);

  test('streams are read end to end, at any split', async () => {
    expect((await readCut(both, { format: 'text' }, every(20, both.length))).records).toEqual(LINES);
  });

  test('a file that is cut short or changed is an error, even when skipping', async () => {
    const cut = [11, first.length - 1, first.length + 5, both.length - 1].map((size) => both.subarray(0, size));
    const changed = Buffer.from(both);
    changed[name === 'zstd' ? both.indexOf('a\nb') : 12] ^= 1;
    for (const contents of [...cut, changed])
      await expect(read('text', contents, { onMalformed: 'skip' })).rejects.toThrow(
        `/data/input is a truncated or damaged ${name} file`,
      );
  });
});

test('many Zstandard frames, and one that holds no data', async () => {
  const contents = Buffer.concat([Buffer.from('502a4d1802000000ffff', 'hex'), ...Array(30_000).fill(STREAMS.zstd[1])]);
  expect((await read('text', contents)).join('')).toBe('cd'.repeat(30_000));
});

describe('zip', () => {
  const text = Buffer.from('a\nbc\nd\n');

  test('the one file is read, stored or deflated, beside folders and what macOS adds', async () => {
    for (const level of [0, 6])
      expect(
        await read('text', zipSync({ data: { 'x.txt': text }, '__MACOSX/._x.txt': Uint8Array.of(1) }, { level })),
      ).toEqual(LINES);
    expect(await read('text', ZIP64)).toEqual(LINES);
  });

  test('several files, a changed byte and a missing end are refused', async () => {
    await expect(read('text', zipSync({ a: text, b: text }))).rejects.toThrow('zip archive of 2 files');
    const stored = Buffer.from(zipSync({ x: text }, { level: 0 }));
    await expect(read('text', stored.subarray(0, -30))).rejects.toThrow('truncated or damaged zip');
    stored[stored.indexOf('bc')] ^= 1;
    await expect(read('text', stored)).rejects.toThrow('checksum is wrong');
  });
});

describe('a separator', () => {
  test('ends the same records at every split, even one that can overlap itself', async () => {
    const text = fc
      .array(fc.constantFrom('a', '|', '\n', 'é'), { maxLength: 14, size: 'max' })
      .map((parts) => parts.join(''));
    await fc.assert(
      fc.asyncProperty(text, fc.constantFrom('|', '||', '|a|', '\n\n', 'é|', 'a|'), async (whole, separator) => {
        const records = whole.split(separator);
        if (records.at(-1) === '') records.pop();
        expect((await readAtEverySize(whole, { format: 'text', separator })).records).toEqual(records);
      }),
      { seed: 17, numRuns: 150 },
    );
  });

  test('is found in any encoding', async () => {
    const options = { format: 'text', separator: '§' };
    expect((await readAtEverySize(latin1('caf\xe9\xa7b'), { ...options, encoding: 'windows-1252' })).records).toEqual([
      'café',
      'b',
    ]);
    expect((await readAtEverySize(utf16le('\ufeffcafé§b'), options)).records).toEqual(['café', 'b']);
    expect((await readAtEverySize(latin1('caf\xe9<>b'), { format: 'text', separator: '<>' })).records).toEqual([
      'café',
      'b',
    ]);
  });
});
