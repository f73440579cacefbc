import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { planSplits } from '../../lib/formats/splits.ts';
import { every, readCut, utf16le } from './reading.ts';

const SEEDED = { seed: 6, numRuns: 60 };
const lineBreak = fc.constantFrom('\n', '\r\n', '\r');
const textOf = (...pieces) => fc.array(fc.constantFrom(...pieces), { maxLength: 5 }).map((parts) => parts.join(''));

async function expectAtEverySize(contents, options, expected) {
  const size = Buffer.byteLength(contents);
  for (let length = 1; length <= size; length++) {
    const { records, skipped } = await readCut(contents, options, every(length, size));
    expect({ records, skipped }, `splits of ${length}`).toEqual({ skipped: 0, ...expected });
  }
}

describe('the records are the same at every split size', () => {
  test('lines, with any break, wide characters, U+2028, a byte-order mark and no final break', async () => {
    const text = textOf('a', 'é', '漢', '😀', '\u2028', ' ', '\n', '\r', '\r\n');
    await fc.assert(
      fc.asyncProperty(fc.array(text, { maxLength: 4 }), fc.boolean(), async (parts, hasMark) => {
        const whole = parts.join('');
        const records = [...whole.matchAll(/([^\r\n]*)(?:\r\n|\r|\n)|([^\r\n]+)$/g)].map(
          (match) => match[1] ?? match[2],
        );
        await expectAtEverySize((hasMark ? '\ufeff' : '') + whole, { format: 'text' }, { records });
      }),
      SEEDED,
    );
  });

  test('CSV with quoted line breaks, quotes and delimiters', async () => {
    const cell = textOf('a', 'é', ',', '"', '\n', '\r\n', '\r', ' ');
    const rows = fc.array(fc.tuple(cell, cell), { maxLength: 3 });
    const quote = (text) => (/^[aé]+$/.test(text) ? text : `"${text.replaceAll('"', '""')}"`);
    await fc.assert(
      fc.asyncProperty(rows, lineBreak, fc.boolean(), async (cells, end, hasLastBreak) => {
        const text =
          [['x', 'y'], ...cells].map((row) => row.map(quote).join(',')).join(end) + (hasLastBreak ? end : '');
        await expectAtEverySize(text, { format: 'csv' }, { records: cells.map(([x, y]) => ({ x, y })) });
      }),
      { ...SEEDED, numRuns: 30 },
    );
  });

  test('CSV with stray quotes, and the count of skipped rows', async () => {
    const options = { format: 'csv', header: false, delimiter: ',', onMalformed: 'skip' };
    await fc.assert(
      fc.asyncProperty(fc.array(textOf('a', ',', '"', '\n', '\r', ' '), { maxLength: 6 }), async (parts) => {
        const { records, skipped } = await readCut(parts.join(''), options);
        await expectAtEverySize(parts.join(''), options, { records, skipped });
      }),
      SEEDED,
    );
  });

  test('JSON Lines, a JSON array and LIBSVM', async () => {
    await expectAtEverySize('{"a":"é"}\r\n\r\n[1]\n2', { format: 'json' }, { records: [{ a: 'é' }, [1], 2] });
    await expectAtEverySize(' [{"a":"],\\""},\n[1],2]\n', { format: 'json' }, { records: [{ a: '],"' }, [1], 2] });
    const point = (label, indices, values) => ({
      label,
      features: { indices: Int32Array.from(indices), values: Float64Array.from(values) },
    });
    const records = [point(1, [0, 4], [0.5, 2]), point(-1, [], []), point(2, [1], [3])];
    await expectAtEverySize('+1 1:.5 5:2\r\n# note\r-1\n2 2:3', { format: 'libsvm' }, { records });
  });

  test('gzip and UTF-16, which one split reads whole', async () => {
    for (const contents of [gzipSync('a\né\n'), utf16le('\ufeffa\né\n')])
      await expectAtEverySize(contents, { format: 'text' }, { records: ['a', 'é'] });
  });
});

test('lines far longer than a split or a fetched range stay whole', async () => {
  const lines = ['a', 'é'.repeat(2_500_000), '', 'b'.repeat(300_000), 'c'];
  const contents = Buffer.from(lines.join('\r\n'));
  for (const length of [1_000_001, 5_000_004, 6_000_000]) {
    const { records } = await readCut(contents, { format: 'text' }, every(length, contents.length));
    expect(records.map((line, at) => line === lines[at])).toEqual(lines.map(() => true));
  }
});

describe('a large CSV file is read in parallel', () => {
  const cells = {
    'quoted line breaks': (n) => `row ${n}\n"more",\nend`,
    'cells that look like rows': (n) => `${n},a\n`.repeat(n % 50 === 0 ? 3000 : 1).trim(),
    'quotes that fit either reading': (n) => `${n}\n`,
  };
  test.each(Object.keys(cells))('with %s', async (name) => {
    const rows = Array.from({ length: name.startsWith('cells') ? 2000 : 20_000 }, (_, n) => [
      String(n),
      cells[name](n),
    ]);
    const contents = Buffer.from(rows.map(([id, text]) => `${id},"${text.replaceAll('"', '""')}"\n`).join(''));
    const cuts = every(Math.ceil(contents.length / 7), contents.length);
    const { records, counts } = await readCut(contents, { format: 'csv', header: false }, cuts);
    expect(JSON.stringify(records) === JSON.stringify(rows)).toBe(true);
    expect(Math.min(...counts)).toBeGreaterThan(rows.length / 14);
  });

  test('with no quotes, looking back no further than the limit on a row', async () => {
    const row = `1,${'x'.repeat(997)}\n`;
    const contents = Buffer.alloc(row.length * 20_000, row);
    const start = contents.length - 2500;
    const { counts, ranges } = await readCut(contents, { format: 'csv', header: false }, [start]);
    expect(counts).toEqual([19_998, 2]);
    const lastSplit = ranges.slice(ranges.findLastIndex((range) => range.start === 0) + 1);
    expect(Math.min(...lastSplit.map((range) => range.start))).toBeGreaterThan(start - 18 * 2 ** 20);
  });
});

test('a reader hands over a few thousand records at a time', async () => {
  expect((await readCut('\n'.repeat(50_000), { format: 'text' })).largestBatch).toBe(4096);
});

test('a reader asks for the next range before it works on this one', async () => {
  const { ranges, rangesAtBatch } = await readCut(Buffer.alloc(6 * 2 ** 20, `${'x'.repeat(999)}\n`), {
    format: 'text',
  });
  expect(ranges).toHaveLength(3);
  expect(rangesAtBatch[0]).toBe(2);
  expect(rangesAtBatch.indexOf(3)).toBeLessThan(rangesAtBatch.length / 10);
});

describe('planning', () => {
  const plan = async (files, minPartitions) => {
    const storage = {
      stat: async () => undefined,
      list: async () => files.map(([name, size]) => ({ path: `/d/${name}`, size, version: '' })),
    };
    const { tasks } = await planSplits(storage, {
      paths: ['/d'],
      options: { format: 'text' },
      minPartitions,
      cwd: '/',
      splitBytes: 2 ** 26,
    });
    return tasks;
  };

  test('packs thousands of small files into a few tasks', async () => {
    const tasks = await plan(
      Array.from({ length: 10_000 }, (_, n) => [`f${n}`, 100]),
      2,
    );
    expect(tasks).toHaveLength(3);
    expect(new Set(tasks.flat().map(({ file }) => file.path)).size).toBe(10_000);
  });

  test('cuts a large file by size, and never a gzip file', async () => {
    expect(await plan([['a', 10 * 2 ** 26]], 2)).toHaveLength(10);
    expect((await plan([['a.gz', 10 * 2 ** 26]], 4)).flat()).toMatchObject([{ start: 0, end: 10 * 2 ** 26 }]);
  });
});
