import { deepStrictEqual as equal } from 'node:assert';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { takeBlame } from '../../lib/base/blame.ts';
import { analyzeModule } from '../../lib/closures/compile/analyze.ts';
import { parseModule } from '../../lib/closures/compile/syntax.ts';
import { KeyTable } from '../../lib/keys/key-table.ts';
import { WordDictionary } from '../../lib/keys/word-dictionary.ts';
import { inCodedColumnsTo } from '../../lib/worker/batching.ts';
import { fuse } from '../../lib/worker/fuse.ts';
import { holds } from '../support/values.ts';

function callback(source) {
  const { splitting } = analyzeModule('job', parseModule(`(${source})`), new Set(), () => 1).sites[0].facts;
  return { code: source, call: new Function(`return ${source}`)(), splitting };
}

/** The keys that come out of the steps, as a table finds them again by their codes, and how many had one. */
function keysOf(batches, steps, dictionaryBytes = 2 ** 20) {
  const table = new KeyTable();
  const found = { keys: [], coded: 0 };
  const { end } = inCodedColumnsTo(
    (keys, _, codes) => {
      const numbers = new Int32Array(keys.length);
      if (codes) table.addCoded(keys, codes, 0, keys.length, numbers);
      else for (const [at, key] of keys.entries()) numbers[at] = table.add(key);
      found.keys.push(...Array.from(numbers, (number) => table.keys[number]));
      found.coded += codes?.subarray(0, keys.length).filter((code) => code >= 0).length ?? 0;
      if (table.size > 5) table.clear();
    },
    () => new WordDictionary(dictionaryBytes, { resize() {} }),
  );
  const loop = fuse({ steps: steps.map(([operator, source]) => ({ operator, f: callback(source) })), end });
  for (const batch of batches) loop(batch);
  return found;
}

const SPLITTERS = [
  "(line) => line.split(' ')",
  "(line) => line.split('.')",
  "(line) => line.split('\\ud83d')",
  'function (line) { return line.trim().split(/\\s+/); }',
  '(line) => line.toLowerCase().split(/\\W+/g)',
  '(line) => line.split(/[^a-zé\\]]/)',
  '(line) => line.split(/\\./)',
  '(line) => line.replace(/a/g, "INPUT $&").split(/ +/)',
];
const unit = fc.constantFrom(...'ab A  .]\t\n\0é İ中\ud83d', '\ude00', 'a'.repeat(5), 'a'.repeat(11));
const batches = fc.array(fc.array(fc.string({ unit, maxLength: 20 })));

test.each(SPLITTERS)('%s gives the same words through a dictionary of any size', (source) => {
  const { call } = callback(source);
  const keyOf = fc.constantFrom('word', 'word.toUpperCase()', '[word, 1]');
  holds(
    fc.property(batches, keyOf, fc.constantFrom(0, 512, 2 ** 20), (lines, key, bytes) => {
      const toPair = `(word) => [${key}, 1]`;
      const steps = [
        ['flatMap', source],
        ['map', toPair],
      ];
      const pairs = lines.flat().flatMap(call).map(callback(toPair).call);
      equal(
        keysOf(lines, steps, bytes).keys,
        pairs.map(([key]) => key),
      );
    }),
  );
  expect(callback(source).splitting).toBeDefined();
});

test.each([
  "(line) => line.split('')",
  "(line) => line.split(', ')",
  "(line) => line.split(' ', 2)",
  "(line) => other.split(' ')",
  "(line) => line.text.split(' ')",
  "(line) => line.replace('a', log).split(' ')",
  "(line) => { log(line); return line.split(' '); }",
  "(line, other = log()) => line.split(' ')",
  "async (line) => line.split(' ')",
  '(line) => line.split(separator)',
  '(line) => line.split(/( )/)',
  '(line) => line.split(/\\s*/)',
  '(line) => line.split(/\\b/)',
  '(line) => line.split(/a/i)',
  '(line) => line.split(/[^a]/u)',
  '(line) => line.split(/[a][b]/)',
])('%s is called as it is', (source) => expect(callback(source).splitting).toBeUndefined());

const TO_PAIR = ['map', '(word) => [word, 1]'];

test('many words, and texts of any length, keep their order', () => {
  const words = Array.from({ length: 70_000 }, (_, n) => n.toString(36));
  const long = [0, 1, 2, 3, 0].map((n) => words.slice(n * 13_000, (n + 1) * 13_000).join(' '));
  const batches = [
    [words.join(' ')],
    long,
    Array(9).fill('中'.repeat(2 ** 16 - 2)),
    Array(9).fill(' '.repeat(2 ** 16)),
  ];
  const { keys, coded } = keysOf(batches, [['flatMap', SPLITTERS[0]], TO_PAIR], 2 ** 30);
  equal(keys, batches.flat().join(' ').split(' '));
  expect(coded).toBe(65_000 + 9 * (2 ** 16 + 1));
});

test('a text that grows too long before it is split goes to the callback', () => {
  const source = `(line) => line.replace(/a/g, 'b c d e f ').split(' ')`;
  const line = 'a'.repeat(30_000);
  equal(keysOf([[line]], [['flatMap', source], TO_PAIR]).keys, callback(source).call(line));
});

test.each([
  ['Bad', { record: 'bad', input: { text: 'x Bad y' } }],
  [null, { record: null, input: { text: null } }],
])('an error at %s names the record that entered the chain', (fault, expected) => {
  const rows = [...Array(9000).fill('one two three'), fault && `x ${fault} y`, 'z'].map((text) => ({ text }));
  const steps = [
    ['map', '(row) => row.text'],
    ['flatMap', SPLITTERS[4]],
    ['map', "(word) => (word === 'bad' ? word.no.such : [word, 1])"],
  ];
  let blamed = null;
  try {
    keysOf([rows], steps);
  } catch (error) {
    blamed = takeBlame(error);
  }
  expect(blamed).toEqual(expected);
});

test('a record that is no string goes to the callback', () => {
  const steps = [['flatMap', SPLITTERS[0]], TO_PAIR];
  expect(keysOf([['a b', { split: () => new Set(['c']) }, 'a']], steps).keys).toEqual(['a', 'b', 'c', 'a']);
  expect(() => keysOf([[5]], steps)).toThrow('line.split is not a function');
});

test('of two steps that split, the last is through the dictionary, and only a key that is the word has its code', () => {
  const steps = [
    ['flatMap', "(line) => line.split('.')"],
    ['flatMap', SPLITTERS[0]],
    ['flatMap', "(word) => [[word, 1], ['a', 1]]"],
  ];
  expect(keysOf([['a b.c']], steps)).toEqual({ keys: ['a', 'a', 'b', 'a', 'c', 'a'], coded: 4 });
});
