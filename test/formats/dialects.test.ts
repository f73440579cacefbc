import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { inferredTypes } from '../../lib/formats/csv/inference.ts';
import { every, read, readAtEverySize, readCut, warnings } from './reading.ts';
import { write, writeWarnings } from './writing.ts';

const csv = (text, options = {}) => readAtEverySize(text, { format: 'csv', ...options });
const cellsOf = async (text, options) => (await csv(text, options)).records.map(Object.values);
const messageOf = (text, options) =>
  read('csv', text, options).then(
    () => 'no error',
    (error) => error.message,
  );
const SKIP = { onMalformed: 'skip' };
/** More rows than are looked at to detect a dialect. */
const filler = (delimiter) => `0${delimiter}${'x'.repeat(98)}\n`.repeat(2100);

describe('quoting', () => {
  test('backslash escapes are detected, and a backslash before a closing quote is not taken for one', async () => {
    expect(await cellsOf('a,b\n1,"he said \\"no\\", twice"\n2,"\\\\ \\n\n\\""\n3,C:\\\n')).toEqual([
      ['1', 'he said "no", twice'],
      ['2', '\\ \\n\n"'],
      ['3', 'C:\\'],
    ]);
    expect(await cellsOf('a,b\n"C:\\",1\n"D:\\\\",2\n')).toEqual([
      ['C:\\', '1'],
      ['D:\\\\', '2'],
    ]);
    expect(await cellsOf('a,b\n1,"{""k"":""\\""x\\""""}"\n')).toEqual([['1', '{"k":"\\"x\\""}']]);
  });

  test('a tab-separated file without quoting keeps its rows and its quotes', async () => {
    const lines = ['n\tname', '1\t"Heat" wave', '2\t"open', '3\tplain', '4\t12"', '5\tend'];
    const rows = lines.slice(1).map((line) => line.split('\t'));
    expect(await cellsOf(lines.join('\n'))).toEqual(rows);
    expect(warnings).toEqual([]);
    expect(await cellsOf(lines.toSpliced(1, 1).join('\n'))).toEqual(rows.slice(1));
    expect(warnings).toEqual([expect.stringContaining('{ quote: false }')]);
    expect(await cellsOf('n\tname\n1\t"two\nlines"\n2\t"a ""b"""\n')).toEqual([
      ['1', 'two\nlines'],
      ['2', 'a "b"'],
    ]);
  });

  test.each([
    ['\t', '1\t"Heat" wave\n', '{ quote: false }'],
    ['\t', '1\t"open\n2\tplain\n3\t12"\n', '{ quote: false }'],
    [',', '1,"a \\"b\\" c"\n', '{ escape: "\\\\" }'],
  ])('evidence past the sample names the option, and not skipping: %j %j', async (delimiter, row, option) => {
    const message = await messageOf(`a${delimiter}b\n${filler(delimiter)}${row}`);
    expect(message).toContain(option);
    expect(message).not.toContain('onMalformed');
  });

  test('rows between two stray quotes get a warning, and an address does not', async () => {
    expect((await csv('a,b\n1,"x\n2,y\n3,z"\n')).warnings).toEqual([
      expect.stringMatching(/look like rows.*quote: false/),
    ]);
    expect((await csv('a,b\n1,"x\n2,y\n3,z"\n', { quote: '"' })).warnings).toEqual([]);
    expect((await csv('a,b\n1,"1 High St\nLeeds, UK"\n')).warnings).toEqual([]);
  });

  test('another quote, escape and comment', async () => {
    const text = "% it's, 'open\na,b\n'x,\n% kept',\"\n%,'\n'it^'s',^\n";
    expect(await cellsOf(text, { quote: "'", escape: '^', comment: '%' })).toEqual([
      ['x,\n% kept', '"'],
      ["it's", '^'],
    ]);
  });

  test('comments that no option names are not read unseen', async () => {
    const message = await messageOf('# made on Monday, by hand\n# more\na,b\n1,2\n');
    expect(message).toContain('{ comment: "#" }');
    expect(message).not.toContain('onMalformed');
    expect((await csv('a,b\n1,2\n# one, two\n')).warnings).toEqual([expect.stringContaining('{ comment: "#" }')]);
    expect((await csv('# one, two\na,b\n1,2\n')).warnings).toEqual([expect.stringContaining('{ comment: "#" }')]);
  });
});

describe('skipping loses only the bad row', () => {
  test.each([
    ['a quote that is never closed', 'a,b\n1,"x\n2,y\n3,z\n', ['2', '3'], 1],
    ['one that the next quoted cell seems to close', 'a,b\n1,"x\n2,y\n3,"z\nz"\n4,"w"\n', ['2', '3', '4'], 1],
    ['several', 'a,b\n1,"x\r\n2,"y\r\n3,z\r\n4,"w', ['3'], 3],
    ['one that a stray quote closes in another column', 'a,b,c\n1,"x,p\n2,y,q\n3,z,6"\n', ['2', '3'], 1],
  ])('%s', async (_, text, kept, count) => {
    const { records, skipped } = await csv(text, SKIP);
    expect([records.map(({ a }) => a), skipped]).toEqual([kept, count]);
  });

  test('in a large file, read in parallel', async () => {
    const rows = Array.from(
      { length: 30_000 },
      (_, n) => `${n},${n % 5000 === 7 ? '"open' : n % 3000 === 0 ? '"a\nb"' : 'plain text'}\n`,
    );
    const text = `a,b\n${rows.join('')}`;
    const { records, skipped } = await readCut(text, { format: 'csv', ...SKIP }, every(37_001, text.length));
    expect(skipped).toBe(6);
    expect(records.map(({ a }) => Number(a))).toEqual([...rows.keys()].filter((n) => n % 5000 !== 7));
  });

  test('any text gives the same rows and count at every split, in every syntax', async () => {
    const text = fc.array(fc.constantFrom('a', ',', '"', '"', '\\', '#', '\n', '\n', '\r', ' '), {
      maxLength: 20,
      size: 'max',
    });
    const syntax = fc.record({ escape: fc.constantFrom('"', '\\'), comment: fc.constantFrom(false, '#') });
    const options = { format: 'csv', header: false, delimiter: ',', quote: '"', blankRows: 'drop', ...SKIP };
    await fc.assert(
      fc.asyncProperty(
        text,
        syntax,
        async (parts, more) => void (await readAtEverySize(parts.join(''), { ...options, ...more })),
      ),
      { seed: 17, numRuns: 150 },
    );
  });

  test('and so does a long one, where splits must look back', async () => {
    const pieces = fc.constantFrom('some plain text', ',', ',"', '",', '"\n', '""', '\\"', '\n#', '\n', '\r\n', ' ');
    const options = { format: 'csv', header: false, delimiter: ',', quote: '"', comment: '#', ...SKIP };
    for (const [seed, escaper] of ['"', '\\'].entries()) {
      const text = fc.sample(pieces, { seed, numRuns: 60_000 }).join('');
      const [whole, cut] = await Promise.all(
        [[], every(9973, text.length)].map((cuts) => readCut(text, { ...options, escape: escaper }, cuts)),
      );
      expect([JSON.stringify(cut.records) === JSON.stringify(whole.records), cut.skipped]).toEqual([
        true,
        whole.skipped,
      ]);
    }
  });

  test('is not advised when most rows are misread', async () => {
    expect(await messageOf('a,b\n1,2,3\n4,5,6\n7,8,9\n', { skipRows: 0 })).toMatch(/most rows are so(?!.*onMalformed)/);
  });
});

describe('typed cells', () => {
  test('the usual words for nothing are null, unless nulls names others', async () => {
    const text = 'code,x,day\nNA,NA,NULL\nb,\\N,#N/A\nc,n/a,NaT\nd,-999,None\n';
    const columns = { x: 'number', day: 'date' };
    expect(await cellsOf(text, { columns })).toEqual([
      ['NA', null, null],
      ['b', null, null],
      ['c', null, null],
      ['d', -999, null],
    ]);
    expect(await cellsOf('a,x\n-,-999\nNA,2\n', { columns: { x: 'number' }, nulls: ['-', '-999'] })).toEqual([
      [null, null],
      ['NA', 2],
    ]);
    expect(await messageOf('a,x\nb,NA\n', { columns: { x: 'number' }, nulls: [] })).toContain('list it in nulls');
  });

  test('lost digits get a warning, and bigint keeps them', async () => {
    const text = 'id,x\n9007199254740993,a\n"-12,345,678,901,234,567,891",b\n';
    expect((await csv(text, { columns: { id: 'number' } })).warnings).toEqual([
      expect.stringMatching(/9007199254740993 in column 'id'.*"bigint"/),
    ]);
    expect(await cellsOf(text, { columns: { id: 'bigint' } })).toEqual([
      [9007199254740993n, 'a'],
      [-12345678901234567891n, 'b'],
    ]);
    expect(await messageOf('id\n1.5\n', { columns: { id: 'bigint' } })).toContain('not a whole number');
  });

  test.each([
    [
      'number',
      ['1234567890123456.78', '1e400', '1e-400', '0.12345678901234567891'],
      [
        '0',
        '0.00',
        '0.30000000000000004',
        '9007199254740994',
        '1.500000000000000000',
        '1.000000000000000056e-01',
        'inf',
      ],
    ],
    ['date', ['2026-01-31 10:00:00.123456'], ['2026-01-31 10:00:00.123000']],
  ])('only a %s that is really changed gets one', async (type, changed, kept) => {
    for (const cell of [...changed, ...kept]) {
      await read('csv', `x\n${cell}\n`, { columns: { x: type } });
      expect(warnings.length, cell).toBe(changed.includes(cell) ? 1 : 0);
    }
  });
});

describe('inferTypes', () => {
  const infer = async (text, given = {}, cuts = []) => {
    const options = { format: 'csv', ...given };
    const inferred = inferredTypes((await readCut(text, { ...options, isSurvey: true }, cuts)).records, options);
    return (await readCut(text, { ...options, inferred }, cuts)).records;
  };

  test.each([
    [
      ['1', '2.5', '', 'NA', '-1e-7'],
      [1, 2.5, null, null, -1e-7],
    ],
    [
      ['1', '9007199254740993'],
      [1n, 9007199254740993n],
    ],
    [
      ['true', 'FALSE', ''],
      [true, false, null],
    ],
    [
      ['1,5', '2,250'],
      [1.5, 2.25],
    ],
    [
      ['2026-01-31', '2026-02-01 10:00:00+01'],
      [new Date('2026-01-31'), new Date('2026-02-01T09:00Z')],
    ],
    [
      ['01/02/2026', '13/02/2026'],
      [new Date('2026-02-01'), new Date('2026-02-13')],
    ],
    ...[
      ['1', '007'],
      ['1', '+47'],
      ['12e4'],
      ['1,250'],
      ['1.250'],
      ['1.5', '9007199254740993'],
      ['0.12345678901234567891'],
      ['NA', 'NA'],
      ['01/02/2026'],
      ['2026-01-31 10:00:00.000001'],
      ['1', 'true'],
      ['10.0.0.1'],
    ].map((cells) => [cells, cells]),
  ])('%j, at every split', async (cells, values) => {
    const text = `k;x\n${cells.map((cell) => `a;${cell}\n`).join('')}`;
    for (const length of [1, 7, text.length])
      expect((await infer(text, {}, every(length, text.length))).map(({ x }) => x)).toEqual(values);
  });

  test('heeds a cell far into the file, and columns', async () => {
    const rows = await infer(`a,b,c\n${'1,2,3\n'.repeat(40_000)}01,2,3\n`, { columns: { c: 'string' } }, [200_000]);
    expect([rows[0], rows.at(-1)]).toEqual([
      { a: '1', b: 2, c: '3' },
      { a: '01', b: 2, c: '3' },
    ]);
    expect(await infer('1,x\n2,y\n', { header: false })).toEqual([
      [1, 'x'],
      [2, 'y'],
    ]);
  });
});

describe('rows that may not be data', () => {
  test.each(['10,20\n30,40\n', 'Ana,1.5\nBo,2\n', '2026-01-31,x\n2026-02-01,y\n'])(
    'a header like %j gets a warning',
    async (text) => {
      expect((await csv(text)).warnings).toEqual([
        expect.stringMatching(/«.+» looks like a row of values.*header: false/),
      ]);
      expect((await csv(text, { header: true })).warnings).toEqual([]);
    },
  );

  test.each(['country,2020,2021\nPeru,1.5,2\n', 'id,1,2\n7,8,9\n', 'a,b\nTotal,1\nx,2\n', 'a,b\n1,2\n\n \n'])(
    '%j gets none',
    async (text) => {
      expect((await csv(text)).warnings).toEqual([]);
    },
  );

  test('a closing row of totals gets a warning, and can be dropped', async () => {
    const text = 'name,n\nSum,1\nBo,2\nGrand Total:,3\n\n';
    expect(await csv(text)).toMatchObject({
      records: { length: 3 },
      warnings: [expect.stringMatching(/«Grand Total:,3».*totalRow/)],
    });
    expect(await cellsOf(text, { totalRow: 'drop' })).toEqual([
      ['Sum', '1'],
      ['Bo', '2'],
    ]);
    expect((await csv(text, { totalRow: 'keep' })).warnings).toEqual([]);
  });

  test('blank rows that had cells are counted, and can be kept', async () => {
    const text = 'a,b\n , \n\nx,y\n,\n';
    expect((await csv(text)).warnings).toEqual([expect.stringMatching(/^dropped 2 rows .*blankRows/)]);
    expect(await cellsOf(text, { blankRows: 'keep' })).toEqual([
      [' ', ' '],
      ['x', 'y'],
      ['', ''],
    ]);
    expect((await csv('a\n1\n\n2\n')).warnings).toEqual([expect.stringMatching(/^dropped 1 row /)]);
  });
});

describe("Kindling's own CSV", () => {
  const saved = { delimiter: ',', hasHeader: true, escapesFormulas: true };

  test('says how many cells were protected, and only marked output is unprotected', async () => {
    const bytes = await write('csv', [[{ a: '@ana' }, { a: "'=1" }, { a: "'tis" }, { a: '-5' }]]);
    expect(writeWarnings).toEqual([expect.stringMatching(/^put ' before 2 CSV cells .*escapeFormulas/)]);
    expect((await read('csv', bytes)).map(({ a }) => a)).toEqual(["'@ana", "''=1", "'tis", '-5']);
  });

  test('comes back unchanged and without a warning', async () => {
    const cell = fc
      .array(fc.constantFrom("'", '=', '-', '@', '5', ' ', '\t', '\n', ',', '"', '\\', '# ', 'Total'), { maxLength: 4 })
      .map((parts) => parts.join(''));
    const table = fc
      .subarray(['=a', "'@b", ' 1'], { minLength: 1 })
      .chain((names) =>
        fc.array(fc.record(Object.fromEntries(names.map((name) => [name, cell]))), { minLength: 1, maxLength: 4 }),
      );
    await fc.assert(
      fc.asyncProperty(table, async (rows) => {
        const records = rows.map((row) => ({ ...row }));
        const outcome = await readCut(await write('csv', [records]), { format: 'csv' }, [9], undefined, { saved });
        expect([outcome.records, outcome.warnings]).toEqual([records, []]);
      }),
      { seed: 17, numRuns: 300 },
    );
  });
});
