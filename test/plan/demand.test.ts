import { deepStrictEqual as equal } from 'node:assert';
import { inspect } from 'node:util';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { analyzeModule } from '../../lib/closures/compile/analyze.ts';
import { parseModule } from '../../lib/closures/compile/syntax.ts';
import { ALL, demandOfStep, fieldUseOf } from '../../lib/plan/demand.ts';
import { holds } from '../support/values.ts';

/** What a reader is told, when its rows go through steps of `[operator, source]` and are then collected. */
function useOf(...steps) {
  const flowsOf = (source) => analyzeModule('job', parseModule(`(${source})`), new Set(), () => 1).sites[0].facts.flows;
  return fieldUseOf(steps.reduceRight((after, [name, f]) => demandOfStep(name, { flows: flowsOf(f) }, after), ALL));
}

test.each([
  ['(row) => row.a + row["b c"]', ['a', 'b c']],
  ['({ a, n: { b } = {} }) => [a, b]', ['a', 'n']],
  ['(row) => { const { a } = row, same = row; return a ? same?.b : [1].map(() => row.c); }', ['a', 'b', 'c']],
  ['(row) => (row && row !== null ? row.a.trim() : 0)', ['a']],
  ['(row) => [1].map((row) => row.a)', []],
  ['(row) => { var again = again ? again.n : row; return again.a; }', ['n', 'a']],
  ['() => 1', []],
])('%s reads only %j', (source, fields) => expect(useOf(['map', source]).fields).toEqual(fields));

test.each([
  '(row) => row',
  '(row) => ({ ...row })',
  '(row) => row[name]',
  '(row) => helper(row)',
  '(row) => row.hasOwnProperty("a")',
  '(row) => (row?.valueOf)()',
  '(row) => "a" in row',
  '(row) => { for (const name in row) return name; }',
  '({ a, ...rest }) => rest',
  '({ [name]: a }) => a',
  '(...all) => all[0].a',
  'function () { return arguments[0].a; }',
  '(row) => eval("row.a")',
  '(row, other = row) => other.a',
  '(row) => { let other; other = row; return other.a; }',
  '(row) => { row.__proto__ = getters; return row.a; }',
  '([key, value]) => key',
])('%s is given every field', (source) => expect(useOf(['map', source])).toBeUndefined());

test('fields are followed through pairs, objects and copies', () => {
  const steps = [
    ['filter', '(row) => row.a !== 1'],
    ['map', '(row) => ({ ...row, sum: row.b + 1 })'],
    ['keyBy', '(row) => row.c'],
    ['flatMapValues', '(row) => [{ row }]'],
    ['map', '([key, { row }]) => [key, row.d]'],
  ];
  expect(useOf(...steps).fields.sort()).toEqual(['a', 'b', 'c', 'd']);
});

test('rows share a date only where it is neither changed nor kept', () => {
  const source = '(row) => [row.a.getTime(), row.b < row.c, row.d, row.e.setTime(0), helper(row.f), +row.d]';
  expect(useOf(['map', source]).sharedFields).toEqual(['a', 'b', 'c']);
});

/** In a form, `@` stands for an expression and `#` for a field's name. */
const FORMS = `
  @?.# | @?.# | @?.# | @?.# | @?.["#"] | @?.[0] | @?.[1] | @?.[name] | [@, @] | [...[@], @] | [, @] | ({ a: @, n: @ }) |
  ({ ...@, b: @ }) | ({ [name]: @ }) | ({ __proto__: Object(@) }) | ({ n: @, get a() { return this.n?.b; } }) |
  ({ n: @, getTime() { return keep(this); } }) | ({ n: @, valueOf() { return this.n?.d?.setTime(7); } }) |
  (@ ? @ : @) | (@ ?? @) | (@ && @) | (!@) | (typeof @) | (@ === @) | (@ == null) | (@ == "[object Object]") | (@ < @) |
  (+@) | (@, @) | keep(@) | @?.getTime?.() | x?.d?.getTime?.() | x?.d?.setTime?.(x.d.getTime() + 1) |
  @?.hasOwnProperty("#") | Object.keys(@ ?? {}) | ("#" in Object(@)) | (() => @)() | (delete x?.#) | (x.# = @) |
  (x = @) | (function () { return @; })()`
  .split('|')
  .map((form) => form.trim());
const FUNCTIONS = [
  '(x) => @',
  '(x) => @',
  '(x) => { const y = @; keep(y?.#); return [y?.#, @]; }',
  '(x) => { const { #: y, ...rest } = @ ?? {}; return y ?? rest; }',
  '(x) => { const { #: y = @ } = @ ?? {}; if (@) return y; return @; }',
  '({ #: x, n: y }) => [@, y?.#]',
  '([y, x]) => @',
  'function (x) { return arguments[0]?.# ?? @; }',
];

function filled(forms, expression) {
  return fc.constantFrom(...forms).chain((form) => {
    const parts = form.split(/([@#])/).map((part) => {
      if (part === '@') return expression;
      return part === '#' ? fc.constantFrom('a', 'b', 'd', 'n') : fc.constant(part);
    });
    return fc.tuple(...parts).map((texts) => texts.join(''));
  });
}

const leaf = fc.constantFrom('x', 'x', 'x?.a', 'x?.b', 'x?.d', 'x?.n', 'x?.[1]', 'null');
const expressions = (depth) => (depth === 0 ? leaf : fc.oneof(leaf, filled(FORMS, expressions(depth - 1))));
const OPERATORS = {
  map: (f) => (x) => [f(x)],
  filter: (f) => (x) => (f(x) ? [x] : []),
  keyBy: (f) => (x) => [[f(x), x]],
  flatMap: (f) => (x) => [...f(x)],
  mapValues: (f) => (x) => [[pair(x)[0], f(x[1])]],
  flatMapValues: (f) => (x) => Array.from([...f(pair(x)[1])], (value) => [x[0], value]),
};

function pair(x) {
  if (Array.isArray(x) && x.length === 2) return x;
  throw new Error('not a pair');
}

/** All that the steps give or keep, as text. */
function outcomeOf(steps, { fields = ['a', 'b', 'd', 'n'], sharedFields = [] } = {}) {
  const [kept, day] = [[], new Date(5)];
  let records = [0, 1, 2].map((a) => {
    const row = { a, b: `b${a}`, d: sharedFields.includes('d') ? day : new Date(5), n: { a: 1, b: 2 } };
    return Object.fromEntries(Object.entries(row).filter(([name]) => fields.includes(name)));
  });
  try {
    for (const [operator, source] of steps) {
      const f = new Function('keep', 'name', `'use strict'; return ${source};`)((x) => kept.push(x), 'b');
      records = records.flatMap(OPERATORS[operator](f));
    }
  } catch (error) {
    records = [error.message];
  }
  const text = inspect([records, kept], { depth: 20, getters: true, showHidden: true });
  day.setTime(6);
  return [text, inspect([records, kept], { depth: 20, getters: true, showHidden: true }), inherited([records, kept])];
}

/** What an object's prototype holds, which `inspect` leaves out. */
function inherited(value, depth = 6) {
  if (Object(value) !== value || depth === 0) return String(typeof value);
  return [value.a, value.b, value.n, ...Object.values(value)].map((inner) => inherited(inner, depth - 1)).join();
}

test('any callbacks give the same on rows that lack what they are said not to read', () => {
  const operator = fc.constantFrom('map', 'map', ...Object.keys(OPERATORS));
  const step = fc.tuple(operator, filled(FUNCTIONS, expressions(3)));
  let spared = 0;
  const property = fc.property(fc.array(step, { minLength: 1, maxLength: 3 }), (steps) => {
    const use = useOf(...steps);
    if (!use) return;
    spared++;
    equal(outcomeOf(steps, use), outcomeOf(steps));
  });
  holds(property, 1500);
  expect(spared).toBeGreaterThan(300);
});
