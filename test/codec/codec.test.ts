import { deepStrictEqual as equal } from 'node:assert';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ByteWriter, FrameSplitter, TYPED_ARRAYS } from '../../lib/codec/bytes.ts';
import { Codec, plainCodec } from '../../lib/codec/codec.ts';
import { estimateItems } from '../../lib/codec/size.ts';
import { ValueMap } from '../../lib/keys/value-map.ts';
import { tree } from '../support/trees.ts';
import { columnsOf, holds, shapes, values } from '../support/values.ts';

class Point {
  x = 1;
}
class Bag extends Map {
  label = 'bag';
}
class Row extends Array {}
class Fault extends RangeError {}
const classes = { Point, Bag, Row, Fault };
const codec = new Codec({
  keyOf: (prototype) => prototype.constructor.name,
  prototypeOf: (key) => classes[key].prototype,
});

const alone = (value) => codec.decode(codec.encode(value));
const inFrame = (...columns) => [...codec.decodeFrames(codec.encodeFrame(...columns))][0];

test('any value comes back as it went in', () => {
  holds(fc.property(values, (value) => equal([alone(value), codec.copy(value)], [value, value])));
});

test('any column comes back as it went in', () => {
  holds(
    fc.property(columnsOf(shapes, 12), (column) => {
      equal(inFrame(column, column.toReversed()), [column, column.toReversed()]);
    }),
    300,
  );
});

test('one odd value among others that are alike is kept', () => {
  holds(
    fc.property(columnsOf(shapes, 12), values, fc.nat(12), (column, odd, at) => {
      equal(inFrame(column.toSpliced(at, 0, odd)), [column.toSpliced(at, 0, odd)]);
    }),
    300,
  );
});

test.each(
  Object.entries({
    'an array with holes': Object.assign(new Array(3), { 1: 'x' }),
    'a match': /(?<letter>b)/.exec('abc'),
    'an object with no prototype': Object.assign(Object.create(null), { a: 1 }),
    'a buffer': Buffer.from('abc'),
    'an array buffer': Uint8Array.of(1, 2).buffer,
    'a data view': new DataView(Uint8Array.of(1, 2, 3).buffer, 1),
    'part of a typed array': Float64Array.of(1, 2, 3).subarray(1),
    'a regular expression': /a\/b/gi,
    'a URL': new URL('https://example.com/a?b'),
    'a registered symbol': Symbol.for('x'),
    'an error': Object.assign(new TypeError('bad', { cause: [1] }), { code: 7 }),
    'a long string': 'é😀'.repeat(50_000),
    'an instance': new Point(),
    'an instance that is a map': new Bag([[1, new Point()]]),
    'an instance that is an array': Object.assign(Row.of(1, 2), { label: 'row' }),
    'an instance that is an error': new Fault('bad'),
  }),
)('%s comes back, alone and in a column', (_, value) => {
  equal(alone(value), value);
  equal(codec.copy(value), value);
  equal(inFrame(Array(5).fill(value)), [Array(5).fill(value)]);
});

test.each([5, 16, 64, 65])('vectors of %i numbers come back, whether or not their lengths are all alike', (width) => {
  const odd = [-0, Number.NaN, 2 ** 31, 0.1, -Infinity];
  for (const cell of [(n) => n - 40, (n) => odd[n % 11] ?? n]) {
    const vectors = Array.from({ length: 6 }, (_, row) =>
      Array.from({ length: width }, (_, at) => cell(row * width + at)),
    );
    equal(inFrame(vectors, vectors), [vectors, vectors]);
    // The first length and the total are still those of equal vectors.
    vectors[4].push(vectors[2].pop());
    equal(inFrame(vectors, vectors), [vectors, vectors]);
  }
});

test('properties keep their order', () => {
  const records = [...Array(4).fill({ a: 1, b: 2 }), { b: 2, a: 1 }];
  equal(inFrame(records)[0].map(Object.keys), records.map(Object.keys));
});

test('a map that compares keys by value still does', () => {
  expect(alone(new ValueMap().set([1], 'one')).get([1])).toBe('one');
});

test('cycles survive, alone and in a column', () => {
  const node = tree(1);
  for (const copy of [alone(node), codec.copy(node), ...inFrame(Array(5).fill(node))[0]]) {
    equal(copy, node);
    expect(copy.children[0].parent).toBe(copy);
  }
});

test('a cycle closes where it did, whatever it passes through and wherever it starts', () => {
  const links = [
    [(next) => ({ next }), (link) => link.next],
    [(next) => [1, next], (link) => link[1]],
    [(next) => [1, 2, 3, 4, next], (link) => link[4]],
    [(next) => new Map([[1, next]]), (link) => link.get(1)],
    [(next) => Object.assign(new Point(), { next }), (link) => link.next],
  ];
  const path = fc.array(fc.constantFrom(...links), { maxLength: 8 });
  const wrap = (steps, value) => steps.reduceRight((inner, [make]) => make(inner), value);
  const follow = (steps, value) => steps.reduce((outer, [, read]) => read(outer), value);
  const closes = (lead, loop, areCyclic) => {
    const records = areCyclic.map((isCyclic) => {
      const head = {};
      head.loop = wrap(loop, isCyclic ? head : { loop: null });
      return wrap(lead, head);
    });
    const heads = inFrame(records)[0].map((record) => follow(lead, record));
    expect(heads.map((head) => follow(loop, head.loop) === head)).toEqual(areCyclic);
  };
  fc.assert(fc.property(path, path, fc.array(fc.boolean(), { maxLength: 8 }), closes), { seed: 1, numRuns: 500 });
});

test('references to a parent add little to the size of trees, encoded or estimated', () => {
  const trees = [0, 300, 300, 300, 300].map(tree);
  const orphans = trees.map(({ children }) => ({ children: children.map(() => ({ parent: 0 })) }));
  expect(codec.encodeFrame(trees).length).toBeLessThan(2 * codec.encode(orphans).length);
  expect(estimateItems(trees)).toBe(estimateItems(orphans));
});

test('records that share objects without a cycle are still stored as columns', () => {
  const first = { id: 0, next: { id: 1, next: null } };
  const records = [...Array(4).fill({ id: 2, next: first }), first];
  equal(codec.encodeFrame(records), codec.encodeFrame(JSON.parse(JSON.stringify(records))));
});

test('a copy shares nothing with its original', () => {
  const original = { list: [[1]], numbers: Float64Array.of(1), map: new Map([[1, [1]]]) };
  const copy = codec.copy(original);
  copy.list[0][0] = copy.numbers[0] = copy.map.get(1)[0] = 2;
  equal(original, { list: [[1]], numbers: Float64Array.of(1), map: new Map([[1, [1]]]) });
});

test('changing one decoded record leaves its neighbours, and the bytes, as they were', () => {
  const records = Array.from({ length: 5 }, () => [[1, 2, 3, 4, 5], Float64Array.of(1)]);
  const bytes = codec.encodeFrame(records);
  const [[decoded]] = codec.decodeFrames(bytes);
  for (const part of decoded[0]) part.fill(9);
  equal(decoded.slice(1), records.slice(1));
  equal([...codec.decodeFrames(bytes)], [[records]]);
});

test.each(TYPED_ARRAYS)('typed arrays written together give the bytes of each in turn, at any offset: %o', (type) => {
  const { buffer } = Uint8Array.from({ length: 4096 }, (_, at) => (at * 7) % 251);
  const arrays = [3, 0, 1, 200, 2].map((length, at) => new type(buffer, 8 * at, length));
  for (const offset of [0, 1, 2, 3, 4, 5, 6, 7, 1023]) {
    const [together, inTurn] = [new ByteWriter(), new ByteWriter()];
    for (const out of [together, inTurn]) out.raw(new Uint8Array(offset).fill(255));
    together.rawEach(arrays);
    for (const array of arrays) inTurn.raw(array);
    equal(together.view(), inTurn.view());
  }
});

test('frames are found however their bytes are cut', () => {
  const columns = [[1, 2, 3, 4], [], ['a', null]];
  const bytes = Buffer.concat(columns.map((column) => codec.encodeFrame(column)));
  for (let size = 1; size <= bytes.length; size++) {
    const splitter = new FrameSplitter();
    const found = [];
    for (let at = 0; at < bytes.length; at += size) {
      for (const frame of splitter.feed(bytes.subarray(at, at + size))) found.push(...codec.decodeFrame(frame));
    }
    equal([found, splitter.isMidFrame], [columns, false]);
  }
});

test.each([
  ['a function', { f() {} }],
  ['a unique symbol', [Symbol('x')]],
  ['an instance of Promise', Promise.resolve()],
  ['an instance of WeakMap', new WeakMap()],
  ['an instance of Point', new Point()],
])('%s is refused, not emptied', (what, value) => {
  expect(() => plainCodec.encode(value)).toThrow(what);
  expect(() => plainCodec.encodeFrame(Array(5).fill(value))).toThrow(what);
});

test('bytes that end early are refused', () => {
  const bytes = codec.encode(['text', 1.5, Float64Array.of(1)]);
  for (let end = 0; end < bytes.length; end++) expect(() => codec.decode(bytes.subarray(0, end))).toThrow('ends early');
});

test.each(
  Object.entries({
    objects: [{ a: 1 }, [Object.assign(Object.create(null), { a: 1 }), { a: 1, b: 2 }, {}, { b: 1 }, ['a']]],
    'empty objects': [{}, [new Map([[1, 2]]), new Date(1), []]],
    arrays: [[1], [Int32Array.of(1), { 0: 1, length: 1 }, 'a', /a/.exec('a')]],
    'typed arrays': [Uint8Array.of(1), [Buffer.of(1), Int8Array.of(1), new DataView(new ArrayBuffer(1)), [1]]],
  }),
)('a run of %s keeps one value of another kind, wherever it is', (_, [usual, others]) => {
  for (const other of [...others, null, undefined, 1]) {
    for (let at = 0; at < 5; at++) {
      const values = Array(5).fill(usual).with(at, other);
      expect([...codec.decodeFrames(codec.encodeFrame(values))]).toStrictEqual([[values]]);
    }
  }
});

test('thousands of distinct names and short strings come back, and encode the same the second time', () => {
  const value = Object.fromEntries(
    Array.from({ length: 3000 }, (_, n) => [`${n % 5 ? 'n' : '名'}${n}`, `é${n}`.repeat(n % 6)]),
  );
  const bytes = codec.encode(value);
  equal(codec.decode(bytes), value);
  equal(codec.encode(value), bytes);
});
