import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folderWith, root } from '../support/files.ts';
import { backends, cli } from '../support/run.ts';
import { piped } from './transcript.ts';

const project = {
  'words.txt': 'a b a\nc a\n',
  'lib/point.ts': `console.log('point.ts runs');
    export const scale = { by: 2 };
    export class Point { constructor(readonly x: number) {} scaled() { return this.x * scale.by; } }`,
  'lib/make.ts': `import shout from 'shout'; import { Point } from './point.ts';
    export { shout };
    export default (x: number) => new Point(x);`,
  'lib/old.cjs': 'exports.half = (n) => n / 2;',
  'lib/broken.ts': "throw new Error('not today');",
  'node_modules/motto/package.json': '{ "name": "motto" }',
  'node_modules/motto/index.js':
    "module.exports = () => require('node:fs').readFileSync(__dirname + '/motto.txt', 'utf8');",
  'node_modules/motto/motto.txt': 'onward',
  'node_modules/shout/package.json': '{ "name": "shout" }',
  'node_modules/shout/index.js': 'module.exports = (text) => text.toUpperCase();',
};

test.each(backends)('lines build on each other, and outlive errors, on %s', async (on) => {
  const cwd = folderWith(project);
  const { stdout, stderr, status, expected } = await piped(
    on,
    [
      "import { Point, scale } from './lib/point.ts'; import shout from 'shout'; import * as path from 'node:path';",
      [
        'let step: number = 10; const seen = ctx.accumulator(0); function shift(n: number) { return n + step; }',
        'point.ts runs',
      ],
      'class Box { constructor(readonly n: number) {} get shifted() { return shift(this.n); } }',
      [
        "console.log('once'); const boxes = ctx.range(0, 4, 1, 2).map((n) => (seen.add(1), new Box(n))).cache();",
        'once',
      ],
      ['boxes.map((box) => box.shifted).collect()', '[ 10, 11, 12, 13 ]'],
      ["boxes.map(({ n }) => { if (n === 3) throw new Error('three'); return n; }).count()"],
      [
        'const step = 20; [await boxes.map((box) => box.shifted).max(), await boxes.first(), seen]',
        '[ 23, Box { n: 0 }, { value: 4 } ]',
      ],
      "const counts = ctx.textFile(ctx.args[0]).flatMap((line) => line.split(' '))",
      '  .map((word) => (seen.add(1), [shout(word), 1]))',
      '  .reduceByKey((a, b) => a + b, 1)',
      ['await counts.count()', '3'],
      [
        'await counts.map(([word, n]) => ({ word, n })).filter(({ n }) => n > 1).show(); seen.value',
        'word  n',
        '────  ─',
        'A     3',
        '9',
      ],
      "import make, * as maker from './lib/make.ts'; scale.by = 3;",
      [
        "ctx.range(2, 3, 1, 1).map(make).map((p) => [p instanceof Point, p.scaled(), maker.shout === shout, path.extname('a.b')]).first()",
        '3',
        "[ true, 6, true, '.b' ]",
      ],
      [
        "import motto from 'motto'; [motto(), await ctx.range(0, 1, 1, 1).map(motto).first()]",
        "[ 'onward', 'onward' ]",
      ],
      "await counts.keys().saveAsTextFile('out')",
    ],
    ['words.txt', '--attempts', 1],
    { cwd },
  );
  expect(stdout, stderr).toBe(expected);
  expect(stderr).toMatch(/^StageError: stage 1 \(count at line6:1\), partition 1 failed at line6:1: three/);
  expect(stderr).not.toMatch(/once|runs|warning/);
  expect(readFileSync(join(cwd, 'out/part-00000'), 'utf8').split('\n').sort()).toEqual(['', 'A', 'B', 'C']);
  expect(status).toBe(1);
});

test('a line may be any TypeScript, and a bad one says what is wrong', async () => {
  const errors = [
    ['const = 1', /SyntaxError: Expected identifier.*\n +at line\d+:1:7/],
    ['a = 2', /"a" is a constant; declare it again/],
    ['ctx.range(0, 1).map((n) => n + typo)', /a task uses "typo", which is not initialized yet/],
    ['ctx.range(0, 1).foreach(() => { i++; })', /a task assigns to "i"/],
    ['await new Promise(() => {})', /the line awaits a promise that can never settle/],
    ["void Promise.reject(new Error('unheard'))", /Error: unheard/],
    ["import './nowhere.ts'", /Could not resolve ".\/nowhere.ts"; check the path/],
    ["import './lib/broken.ts'", /Error: not today\n +at .*broken.ts:1:7/],
    ["import { Nothing } from './lib/old.cjs'", /exports no value named "Nothing"/],
    ["await import('./lib/' + a)", /write it as a string/],
    ['return 1', /no function to return from/],
    ['export default 1', /a line cannot export/],
    ['.clear', /there is no command .clear/],
    ['.map((n) => n)', /goes on with a line that has run already/],
    ['.save words.txt', /takes the name of a .ts file/],
    ['.save lib/make.ts', /lib\/make.ts exists/],
  ];
  const { stdout, stderr, expected } = await piped(
    'local',
    [
      ['const { a, b: [c = 2], ...rest } = { a: 1, b: [], d: 3 }; ({ a, c, rest })', '{ a: 1, c: 2, rest: { d: 3 } }'],
      ['{ a,\n  c }', '{ a: 1, c: 2 }'],
      ['{ const a = 5; console.log(a); }', '5'],
      ['const a = a + 1; a', '2'],
      ["'text'", "'text'"],
      ['`two\n\nlines`', "'two\\n\\nlines'"],
      '// a comment\n/* and\nanother */',
      'interface Row { n: number }',
      'export enum Size { Small, Large }',
      ['early(); function early() { return later(); } function later() { return 1; }\nearly()', '1'],
      'const later = () => Size.Large + 1',
      ['[later.name, await ctx.range(0, 1, 1, 1).map(early).first()]', "[ 'later', 2 ]"],
      [
        'for (var i = 0, unset; i < 3; i++) continue\nvar i; let empty; [i, unset, empty]',
        '[ 3, undefined, undefined ]',
      ],
      ["if (i < 0) console.log('less')\nelse console.log('more')", 'more'],
      ['const escape = 7; ctx.range(0, 1, 1, 1).map(() => escape).first()', '7'],
      ['class Unit { n = 1 }; const old = ctx.parallelize([new Unit()]).cache(); old.count()', '1'],
      [
        'class Unit { n = 2 }; old.map((unit) => [unit.n, new Unit().n, unit instanceof Unit]).first()',
        '[ 1, 2, false ]',
      ],
      ["const { half } = require('./lib/old.cjs'); (await import('./lib/old.cjs')).half === half", 'true'],
      "import { perWorker } from 'kindling'; const tally = perWorker(() => ({ n: 0 }));",
      ['ctx.range(0, 1, 1, 1).map(() => ++tally().n).first()', '1'],
      ['ctx.range(0, 1, 1, 1).map(() => ++tally().n).first()', '2'],
      "import { linearRegression } from 'kindling/ml'",
      'const model = await linearRegression(ctx.range(0, 9, 1, 1).map((x) => ({ features: [x], label: 2 * x })))',
      ['Math.round((await model.predictor()).predict([10]))', '20'],
      ...errors.map(([line]) => line),
      ['ctx.range(0, 4).map(half).sum()', '3'],
      'function unfinished() {',
    ],
    ['--parallelism', 1],
    { cwd: folderWith(project) },
  );
  expect(stdout, stderr).toBe(expected);
  for (const [, error] of errors) expect(stderr).toMatch(error);
  expect(stderr).toMatch(/the input ended in the middle of a statement\n$/);
});

test('.save writes the lines that worked as a job, which gives what they gave', async () => {
  const cwd = folderWith(project);
  const { stdout, stderr, expected } = await piped(
    'local',
    [
      "import make from './lib/make.ts'",
      ['const limit: number = 3, unit = `a\n b` // so far', 'point.ts runs'],
      'const rows = ctx.range(0, limit)',
      'rows.nothing()',
      ['rows.count()', '3'],
      "import make from './lib/make.ts'; import { half as limit } from './lib/old.cjs'",
      'const rows = rows.map(make).map((point) => limit(point.x))',
      'function total(): Promise<number> { return rows.sum(); }',
      ['[await total(), unit]', "[ 1.5, 'a\\n b' ]"],
      '.save jobs/saved.ts',
      'const half = 1; rows.nothing()',
      ['half', '1'],
      'const list = [1]',
      'list.push(2); nothing()',
      ['list.length', '2'],
      '.save jobs/lacking.ts',
    ],
    [],
    { cwd },
  );
  expect(stdout, stderr).toBe(expected);
  expect(stderr.match(/^warning: .*/gm)).toEqual([
    expect.stringMatching(/uses "half", but leaves out line10/),
    expect.stringMatching(/uses "list", but leaves out line13, which may have changed it/),
  ]);
  expect(readFileSync(join(cwd, 'jobs/saved.ts'), 'utf8')).toContain('function total(): Promise<number>');
  const job = await cli(['jobs/saved.ts', '--quiet'], { cwd });
  expect(job).toMatchObject({ status: 0, stdout: 'point.ts runs\n3\n[1.5,"a\\n b"]\n' });
});

test("the manual's first example shows what it says", async () => {
  const [, example] = /^\$ run-job shell words.txt\n(.*?)^kindling> .save/ms.exec(
    readFileSync(join(root, 'docs/shell.md'), 'utf8'),
  );
  const lines = example
    .split('kindling> ')
    .slice(1)
    .map((each) => each.trimEnd().split('\n'));
  const { stdout, stderr, status, expected } = await piped('local', lines, ['words.txt'], { cwd: folderWith(project) });
  expect({ stdout, status }, stderr).toEqual({ stdout: expected, status: 0 });
});
