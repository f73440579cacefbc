import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { PermanentError } from '../../lib/base/errors.ts';
import { latin1, read, readCut, utf16be, utf16le, warnings } from './reading.ts';

describe('encodings', () => {
  const text = 'Zürich\r\n“São Paulo” – 5 €\r\n';
  const lines = ['Zürich', '“São Paulo” – 5 €'];
  const windows = latin1('Z\xfcrich\r\n\x93S\xe3o Paulo\x94 \x96 5 \x80\r\n');

  test.each([
    ['UTF-8 with a mark', `\ufeff${text}`],
    ['UTF-16LE', utf16le(`\ufeff${text}`)],
    ['UTF-16BE', utf16be(`\ufeff${text}`)],
    ['UTF-16LE without a mark', utf16le(text)],
    ['UTF-16BE without a mark', utf16be(text)],
    ['Windows-1252', windows],
    ['UTF-16 in gzip', gzipSync(utf16le(`\ufeff${text}`))],
  ])('%s is detected', async (_, contents) => {
    expect(await read('text', contents)).toEqual(lines);
    expect(await read('wholeText', contents)).toEqual([['/data/input', text]]);
  });

  test('Windows-1252 is announced, unless it was asked for', async () => {
    expect(await read('text', windows, { encoding: 'cp1252' })).toEqual(lines);
    expect(warnings).toEqual([]);
    await read('text', windows);
    expect(warnings).toEqual([expect.stringMatching(/input .* Windows-1252; set the encoding option/)]);
  });

  test.each([
    ['windows-1251', '\xcf\xf0\xe8\xe2\xe5\xf2', 'Привет'],
    ['windows-1250', '\xa3\xf3d\x9f', 'Łódź'],
    ['shift_jis', '\x93\x8c\x8b\x9e', '東京'],
    ['gbk', '\xb1\xb1\xbe\xa9', '北京'],
    ['macintosh', 'caf\x8e', 'café'],
  ])('%s is refused until it is named', async (encoding, bytes, line) => {
    const contents = latin1(`ok\n${bytes}\n`);
    await expect(read('text', contents)).rejects.toThrow(/line 2 \(byte 3\): .*encoding cannot be told.*encoding:/);
    expect(await read('text', contents, { encoding })).toEqual(['ok', line]);
  });

  test('a bad byte in UTF-8 is a malformed line, and never U+FFFD', async () => {
    const contents = Buffer.concat([Buffer.from('é\n'), latin1('caf\xe9\n'), Buffer.from('\ufffd\n')]);
    await expect(read('text', contents)).rejects.toThrow('line 2 (byte 3): the text is not valid utf-8, in «caf\\xe9»');
    await expect(read('wholeText', contents)).rejects.toThrow('line 2 (byte 3)');
    expect(await readCut(contents, { format: 'text', onMalformed: 'skip' })).toMatchObject({
      records: ['é', '\ufffd'],
      skipped: 1,
    });
    await expect(read('text', utf16le('\ufeffa\ud800b'))).rejects.toThrow('is not valid utf-16le');
  });
});

describe('compression', () => {
  const members = Buffer.concat([gzipSync('a\nb'), gzipSync(''), gzipSync('c\nd\n')]);

  test('gzip members are read end to end, whatever the name', async () => {
    expect(await read('text', members)).toEqual(['a', 'bc', 'd']);
  });

  test('a gzip file cut anywhere in a member is an error, even when skipping', async () => {
    const whole = [gzipSync('a\nb').length, gzipSync('a\nb').length + gzipSync('').length];
    for (let size = 1; size < members.length; size++) {
      if (whole.includes(size)) continue;
      const reading = read('text', members.subarray(0, size), { onMalformed: 'skip' }, '/data/x.gz');
      await expect(reading, `at ${size}`).rejects.toThrow('/data/x.gz is a truncated or damaged gzip file');
    }
    const long = gzipSync('line\n'.repeat(200_000));
    await expect(read('text', long.subarray(0, -1))).rejects.toThrow('truncated');
  });

  test.each([
    ['bzip2', '425a6839314159265359'],
    ['zstd', '28b52ffd0400'],
    ['xz', 'fd377a585a0000'],
    ['LZ4', '04224d1864'],
    ['.xlsx', '504b03041400'],
    ['parquetFile', '504152311504'],
    ['UTF-32', 'fffe000061000000'],
  ])('a file in another format is named: %s', async (name, hex) => {
    await expect(read('csv', Buffer.from(hex, 'hex'))).rejects.toThrow(name);
    await expect(read('text', gzipSync(Buffer.from(hex, 'hex')))).rejects.toThrow(name);
  });
});

test('a line over the limit is refused without reading on, even when skipping', async () => {
  const contents = Buffer.concat([gzipSync('ok\n'), ...Array(2000).fill(gzipSync(Buffer.alloc(2 ** 22, 'x')))]);
  await expect(read('text', contents, { onMalformed: 'skip' })).rejects.toThrow(
    /line 2 .*over the limit of 64 MB, starting «xxx/,
  );
});

describe('JSON', () => {
  test.each([
    ['an array on many lines', '[\n  {"a": 1},\n  {"a": [2, "]"]}\n]\n', [{ a: 1 }, { a: [2, ']'] }]],
    ['an empty array', '[ ]', []],
    [
      'lines that are arrays',
      '["a",1]\n["b",2]\n',
      [
        ['a', 1],
        ['b', 2],
      ],
    ],
    ['an empty file', '', []],
  ])('%s', async (_, text, records) => expect(await read('json', text)).toEqual(records));

  test('a single line that is an array goes by the name or the option', async () => {
    expect(await read('json', '[1,2]\n')).toEqual([1, 2]);
    expect(await read('json', '[1,2]\n', {}, '/part-00000.jsonl')).toEqual([[1, 2]]);
    expect(await read('json', '[\n1,\n2]\n', {}, '/misnamed.jsonl')).toEqual([1, 2]);
    expect(await read('json', '[1,2]\n', { layout: 'lines' })).toEqual([[1, 2]]);
    await expect(read('json', '{}', { layout: 'array' })).rejects.toThrow('not an array');
  });

  test('an array of many blocks', async () => {
    const records = Array.from({ length: 20_000 }, (_, id) => ({ id, text: `é"],\\${id}` }));
    expect(await read('json', gzipSync(JSON.stringify(records)))).toEqual(records);
  });

  test('a malformed record names its file, line and text, and is not worth a retry', async () => {
    const text = '{"a":1}\n\n{"a":oops}\n{"a":3}\n';
    const error = await readCut(text, { format: 'json' }, [5]).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(PermanentError);
    expect(error.message).toMatch(/^\/data\/input, line 3 \(byte 9\): .*«{"a":oops}».*onMalformed/);
    expect(await readCut(text, { format: 'json', onMalformed: 'skip' })).toMatchObject({
      records: [{ a: 1 }, { a: 3 }],
      skipped: 1,
    });
    expect(await readCut('[1,oops,3]', { format: 'json', onMalformed: 'skip' })).toMatchObject({
      records: [1, 3],
      skipped: 1,
    });
  });

  test('an array that is cut short or followed by more is an error, even when skipping', async () => {
    for (const text of ['[', '[1,2', '[1,', '[{"a":"]'])
      await expect(read('json', text, { onMalformed: 'skip' })).rejects.toThrow('never closed');
    await expect(read('json', '[1] [2]')).rejects.toThrow('more follows the end');
  });
});

describe('LIBSVM', () => {
  const rowsOf = async (text, options = {}) =>
    (await read('libsvm', text, options)).map(({ label, features }) => [
      label,
      [...features.indices],
      [...features.values],
    ]);

  test('comments, qid, signed labels, tabs, rows with no features and indices out of order', async () => {
    const text = '# head\n+1 qid:7 1:0.5\t3:1e-2 # note é\n\n  -1\n0.5 9:1 2:-2 \n3#x';
    expect(await rowsOf(text)).toEqual([
      [1, [0, 2], [0.5, 0.01]],
      [-1, [], []],
      [0.5, [1, 8], [-2, 1]],
      [3, [], []],
    ]);
  });

  test('index 0 points to zeroBased, even when skipping', async () => {
    await expect(rowsOf('1 1:1\n1 0:2\n', { onMalformed: 'skip' })).rejects.toThrow(
      /line 2 .*«1 0:2».*zeroBased: true/,
    );
    expect(await rowsOf('1 0:2 4:1', { zeroBased: true })).toEqual([[1, [0, 4], [2, 1]]]);
  });

  test.each([
    'x 1:1',
    '1,2 1:1',
    '1 1',
    '1 1:',
    '1 :1',
    '1 1:0,5',
    '1 1:0x10',
    '1 1:nan',
    '1 1:1e999',
    '1 1.5:1',
    '1 -1:1',
    '1 2:1 2:1',
    '1 3000000000:1',
    '1 1:.',
    '1 1:2:3',
  ])('%s is malformed', async (line) => {
    const text = `7 1:1\n${line}\n8 2:2\n`;
    await expect(rowsOf(text)).rejects.toThrow(`«${line}»`);
    expect(await rowsOf(text, { onMalformed: 'skip' })).toEqual([
      [7, [0], [1]],
      [8, [1], [2]],
    ]);
  });

  test('numbers are exactly what Number reads', async () => {
    const doubles = fc
      .sample(fc.double({ noNaN: true, noDefaultInfinity: true }), { seed: 6, numRuns: 2000 })
      .map(String);
    const decimals = fc.sample(fc.stringMatching(/^-?\d{1,12}\.\d{0,24}$/), { seed: 6, numRuns: 4000 });
    const texts = [...doubles, ...decimals, '-0', '9007199254740993', '0.9007199254740993'];
    const rows = await rowsOf(texts.map((text) => `${text} 1:${text}`).join('\n'));
    expect(rows).toEqual(texts.map((text) => [Number(text), [0], [Number(text)]]));
  });
});
