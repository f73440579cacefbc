import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { root } from '../support/files.ts';
import { every, latin1, read, readCut, utf16le, warnings } from './reading.ts';

const column = async (type, cells, options = {}) => {
  const text = `id,x\n${cells.map((cell) => `1,"${cell}"\n`).join('')}`;
  return (await read('csv', text, { columns: { x: type }, ...options })).map(({ x }) => x);
};

describe('files as people save them give the records of the clean one', () => {
  const columns = { price: 'number', day: 'date' };
  const records = [
    { name: 'José', price: 1234.5, day: new Date('2026-01-31') },
    { name: 'Bo', price: null, day: new Date('2026-02-01') },
  ];
  const clean = 'name,price,day\nJosé,1234.5,2026-01-31\nBo,,2026-02-01\n';
  const german = 'name;price;day\r\nJosé;1.234,50;31.01.2026\r\nBo;;01.02.2026\r\n';

  test.each([
    ['clean', clean],
    ['a byte-order mark before a quoted name', `\ufeff${clean.replace('name', '"name"')}`],
    ["Excel's Unicode text", utf16le(`\ufeff${clean.replaceAll(',', '\t').replaceAll('\n', '\r\n')}`)],
    ['German Excel', latin1(german)],
    ['a sep line', `sep=:\n${clean.replaceAll(',', ':')}`],
    ['pipes and lone CRs', clean.replaceAll(',', '|').replaceAll('\n', '\r')],
    ['American formats', 'name,price,day\nJosé,"1,234.50",1/31/2026\nBo, ,2/1/2026'],
    ['blank rows', `\n,,\n${clean.replace('\nBo', '\n\n,,\n \nBo')},,\n\x1a`],
    ['a title', `Prices, winter 2026\n${german}`],
    ['a padded title and a blank row', `Prices,,\n,,\n${clean}`],
    ['empty columns at the end', clean.replaceAll('\n', ',,\n')],
    ['spaces and another case in the header', clean.replace('price,day', ' PRICE ,Day')],
    ['spaces after commas', clean.replaceAll(',', ', ')],
    ['columns in another order', 'day,name,price\n2026-01-31,José,1234.5\n2026-02-01,Bo,\n'],
  ])('%s', async (_, contents) => {
    expect(
      (await readCut(contents, { format: 'csv', columns }, every(11, Buffer.byteLength(contents)))).records,
    ).toEqual(records);
  });
});

describe('the header', () => {
  test.each(['Sales report\na,b\n1,2\n', 'Sales,\na,b\n1,2\n', 'Sales\n\na;b\n1;2\n', '# x\n# y\na\tb\n1\t2\n'])(
    'is found below a title, with a warning: %j',
    async (text) => {
      expect(await read('csv', text)).toEqual([{ a: '1', b: '2' }]);
      expect(warnings).toEqual([expect.stringMatching(/taken for a title.*skipRows/)]);
    },
  );

  test('is where skipRows says', async () => {
    expect(await read('csv', 'an "open,quote\n,"\na,b\n1,2\n', { skipRows: 2 })).toEqual([{ a: '1', b: '2' }]);
    expect(await read('csv', 'x,y\n1,2\n', { skipRows: 1, header: false, columns: { 1: 'number' } })).toEqual([
      ['1', 2],
    ]);
    expect(warnings).toEqual([]);
  });

  test('of one column is no title', async () => {
    expect(await read('csv', 'tags\na;b\nc;d\n')).toEqual([{ tags: 'a;b' }, { tags: 'c;d' }]);
    expect(await read('csv', 'net price\n1,5\n2,5\n', { columns: { 'net price': 'number' } })).toEqual([
      { 'net price': 1.5 },
      { 'net price': 2.5 },
    ]);
  });

  test('keeps repeated, empty and awkward names apart', async () => {
    const [row] = await read('csv', ',a,a,__proto__,"}; throw 1; //"\n0,1,2,3,4\n');
    expect(Object.entries(row)).toEqual([
      ['_c0', '0'],
      ['a', '1'],
      ['a_2', '2'],
      ['__proto__', '3'],
      ['}; throw 1; //', '4'],
    ]);
  });

  test('may be wider than the first fetch', async () => {
    const names = Array.from({ length: 3000 }, (_, at) => `${'c'.repeat(100)}${at}`);
    expect(Object.keys((await read('csv', `${names}\n${names.map((_, at) => at)}\n`))[0])).toEqual(names);
  });

  test('may be absent before a first row of many lines', async () => {
    const cell = 'line\n'.repeat(60_000);
    expect(await read('csv', `"${cell}";1\nb;2\n`, { header: false })).toEqual([
      [cell, '1'],
      ['b', '2'],
    ]);
  });

  test('that leaves columns unnamed gets a warning', async () => {
    expect(await read('csv', 'Who,,What\na,b,c\n')).toEqual([{ Who: 'a', _c1: 'b', What: 'c' }]);
    expect(warnings).toEqual([expect.stringContaining('leaves columns unnamed')]);
  });

  test('must have the names in columns', async () => {
    await expect(read('csv', 'a,b\n1,2\n', { columns: { c: 'number' } })).rejects.toThrow(
      "no column 'c': its header is «a, b»",
    );
  });
});

describe('the delimiter', () => {
  test('is not taken from the text of cells', async () => {
    const { records } = await readCut('id,full text\n1,a;b\n2,c;d\n3,e;f,g\n4,h;i\n', {
      format: 'csv',
      onMalformed: 'skip',
    });
    expect(records.map((row) => row['full text'])).toEqual(['a;b', 'c;d', 'h;i']);
    expect(await read('csv', '1,5;2,5\n3,5;4,5\n', { header: false })).toEqual([
      ['1,5', '2,5'],
      ['3,5', '4,5'],
    ]);
  });

  test('is asked for when two fit', async () => {
    await expect(read('csv', 'a,b;c\nd,e;f\n')).rejects.toThrow(/ambiguous.*delimiter/);
    expect(await read('csv', 'a,b;c\nd,e;f\n', { delimiter: ';' })).toEqual([{ 'a,b': 'd,e', c: 'f' }]);
  });
});

describe('typed cells', () => {
  test('numbers in every notation', async () => {
    const cells = [
      '1,234',
      '1,234,567.5',
      '12,34,567',
      "1'000",
      '(5)',
      '\u22122',
      '+1e3',
      '.5',
      'NaN',
      '-Infinity',
      '',
    ];
    expect(await column('number', cells)).toEqual([
      1234,
      1234567.5,
      1234567,
      1000,
      -5,
      -2,
      1000,
      0.5,
      Number.NaN,
      -Infinity,
      null,
    ]);
    expect(await column('number', ['1,234', '1.234', '1\u00a0234,5', '0,125'])).toEqual([1.234, 1234, 1234.5, 0.125]);
    expect(await column('number', ['1.234', '2.500'])).toEqual([1.234, 2.5]);
  });

  test('an ambiguous number names the option, even when skipping', async () => {
    await expect(column('number', ['5', '1,234'], { onMalformed: 'skip' })).rejects.toThrow(
      /line 3 .*'1,234' in column x is ambiguous.*decimal/,
    );
    await expect(read('csv', 'a;x\nb;1.234\n', { columns: { x: 'number' } })).rejects.toThrow('ambiguous');
    expect(await column('number', ['1,234'], { decimal: '.' })).toEqual([1234]);
    expect(await column('number', ['1,234'], { decimal: ',' })).toEqual([1.234]);
  });

  test('dates in every notation', async () => {
    const days = [
      '2026-02-01',
      '2026/2/1',
      '20260201',
      '1 Feb 2026',
      '01-Feb-26',
      'Sunday, February 1, 2026',
      '2026-02-01T01:30+01:30',
    ];
    expect(await column('date', days)).toEqual(days.map(() => new Date('2026-02-01')));
    expect(await column('date', ['2/1/2026 1:05:09.25 PM', '2/13/2026 12:00 AM'])).toEqual([
      new Date('2026-02-01T13:05:09.250Z'),
      new Date('2026-02-13'),
    ]);
  });

  test('an ambiguous date names the option, even when skipping', async () => {
    await expect(column('date', ['01/02/2026'], { onMalformed: 'skip' })).rejects.toThrow(/ambiguous.*dateOrder/);
    await expect(column('date', ['13/02/26'])).rejects.toThrow('ambiguous');
    expect(await column('date', ['01/02/2026'], { dateOrder: 'dmy' })).toEqual([new Date('2026-02-01')]);
    expect(await column('date', ['01/02/26'], { dateOrder: 'mdy' })).toEqual([new Date('2026-01-02')]);
  });

  test('booleans', async () => {
    expect(await column('boolean', ['TRUE', 'no', '1', ' False ', ''])).toEqual([true, false, true, false, null]);
  });

  test.each([
    ['number', ['0x10', '1,2,3', '12 34', '$5', '5%', 'n/b', '-', '1e']],
    ['date', ['2026-02-30', '13/13/2026', '46053', '2026-01-01 25:00', '1 Foo 2026']],
    ['boolean', ['maybe', '2']],
  ])('what is no %s is malformed', async (type, cells) => {
    for (const cell of cells) await expect(column(type, [cell]), cell).rejects.toThrow(/line 2 .* in column x is not/);
  });

  test('a cell that contradicts its column is malformed', async () => {
    await expect(column('number', ['1.5', '2.5', '3,5'])).rejects.toThrow(/line 4 .*decimal point/);
    await expect(column('date', ['13/1/2026', '14/1/2026', '1/15/2026'])).rejects.toThrow(/line 4 .*order dmy/);
  });
});

describe('a malformed row', () => {
  test.each([
    ['3', 'has 1 cell where the header has 2'],
    ['3,4,5', 'has 3 cells'],
    ['"3"x,4', 'text follows a closing quote'],
    ['3,"4', 'never closed'],
  ])('%s is named with its line, or skipped and counted', async (row, cause) => {
    const text = `a,b\n"1\n",5" nail\n${row}`;
    await expect(readCut(text, { format: 'csv' }, [10])).rejects.toThrow(
      new RegExp(`input, line 4 \\(byte 17\\): .*${cause}.*«${row}»`),
    );
    expect(await readCut(text, { format: 'csv', onMalformed: 'skip' })).toMatchObject({
      records: [{ a: '1\n', b: '5" nail' }],
      skipped: 1,
    });
  });

  test('over the limit is refused, even when skipping', async () => {
    const contents = Buffer.concat([Buffer.from('a,b\n1,2\n3,"'), Buffer.alloc(20 * 2 ** 20, '4,5\n')]);
    await expect(read('csv', contents, { onMalformed: 'skip' })).rejects.toThrow(
      /line 3 .*limit of 16 MB.*never closed/,
    );
  });
});

describe('csv-spectrum', () => {
  const folder = join(root, 'node_modules/csv-spectrum');
  test.each(readdirSync(join(folder, 'csvs')))('%s', async (name) => {
    const expected = JSON.parse(readFileSync(join(folder, 'json', name.replace('.csv', '.json')), 'utf8'));
    // This case's answer is not in an array, and has a phone number that is not the one in its CSV.
    const rows =
      name === 'location_coordinates.csv'
        ? [{ ...expected, 'Contact Phone Number': expect.stringMatching(/^\d{10}$/) }]
        : expected;
    expect(await read('csv', readFileSync(join(folder, 'csvs', name)))).toEqual(rows);
  });
});

describe('vega-datasets', () => {
  const folder = join(root, 'node_modules/vega-datasets/data');
  test.each(readdirSync(folder).filter((name) => /\.[ct]sv$/.test(name)))(
    '%s gives the same rows in 1 and 7 splits',
    async (name) => {
      const contents = readFileSync(join(folder, name));
      const whole = await read('csv', contents);
      const { records } = await readCut(
        contents,
        { format: 'csv' },
        every(Math.ceil(contents.length / 7), contents.length),
      );
      // None of these files has a line break in a cell.
      expect(whole).toHaveLength(
        contents
          .toString()
          .trim()
          .split(/\r\n?|\n/).length - 1,
      );
      expect(Object.keys(whole[0]).length).toBeGreaterThan(1);
      expect(JSON.stringify(records) === JSON.stringify(whole)).toBe(true);
      expect(warnings).toEqual([]);
    },
  );
});
