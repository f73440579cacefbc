export const manifest = (name, more = {}) => JSON.stringify({ name, version: '1.0.0', main: 'index.js', ...more });

/** As much of a 64-bit ELF library as says what it needs: its processor, and the names that it links by. */
export function elf(cpu, ...names) {
  const strings = Buffer.from(['', ...names, ''].join('\0'));
  const head = Buffer.alloc(64 * 3);
  head.write('7f454c460201', 'hex');
  head.writeUInt16LE({ x64: 62, arm64: 183 }[cpu], 18);
  head.writeUInt32LE(64, 40);
  head.writeUInt16LE(64, 58);
  head.writeUInt16LE(2, 60);
  head.writeUInt32LE(11, 64 + 4);
  head.writeUInt32LE(1, 64 + 40);
  head.writeUInt32LE(head.length, 128 + 24);
  head.writeUInt32LE(strings.length, 128 + 32);
  return Buffer.concat([head, strings]);
}

/** Packages that read their own folders, with two versions of one dependency. */
export const PROJECT = {
  'package.json': JSON.stringify({ kindling: { external: ['plugins'] } }),
  'node_modules/words/package.json': manifest('words', { dependencies: { counter: '1', unit: '2' } }),
  'node_modules/words/index.js': `
    const { readFileSync } = require('node:fs');
    exports.word = (n) => readFileSync(__dirname + '/data/words.txt', 'utf8').split(' ')[n];
    exports.counter = require('counter');
    exports.unit = require('unit');
    exports.run = () => require('node:child_process').execFileSync(__dirname + '/greet').toString();
    exports.Box = class Box { constructor(x) { this.x = x; } };`,
  'node_modules/words/data/words.txt': 'zero one two',
  'node_modules/words/data/empty': '',
  'node_modules/words/greet': '#!/bin/sh\nprintf hello',
  'node_modules/words/node_modules/unit/package.json': manifest('unit'),
  'node_modules/words/node_modules/unit/index.js': 'module.exports = "inner";',
  'node_modules/unit/package.json': manifest('unit'),
  'node_modules/unit/index.js': 'module.exports = "outer";',
  'node_modules/counter/package.json': manifest('counter'),
  'node_modules/counter/index.js': 'module.exports = {};',
  'node_modules/@new/table/package.json': manifest('@new/table', {
    type: 'module',
    exports: { module: './for-bundlers.js', default: './index.js' },
    dependencies: { unit: '1' },
  }),
  'node_modules/@new/table/for-bundlers.js': 'export const table = import.meta.url, unit = 0; export default 0;',
  'node_modules/@new/table/index.js': `
    import { readFile } from 'node:fs/promises';
    export { default as unit } from 'unit';
    export const table = JSON.parse(await readFile(new URL('table.json', import.meta.url)));
    export default (n) => table[n];`,
  'node_modules/@new/table/table.json': '[10, 11, 12]',
  'node_modules/plugins/package.json': manifest('plugins'),
  'node_modules/plugins/index.js': 'module.exports = (name) => require(name);',
  'node_modules/plugins/upper.js': 'module.exports = (text) => text.toUpperCase();',
  'node_modules/plain/package.json': manifest('plain'),
  'node_modules/plain/index.js': '// Needs no __dirname.\nmodule.exports = "nor import.meta.url";',
  'job.mjs': `
    import lookUp, { table, unit } from '@new/table';
    import counter from 'counter';
    import load from 'plugins';
    import words, { Box, word } from 'words';

    export default async (ctx) => {
      const rdd = ctx.parallelize([1, 2], 1);
      return {
        words: await rdd.map(word).collect(),
        table: await rdd.map((n) => lookUp(n) + table[0]).collect(),
        facts: await rdd.map(() => [words.unit, unit, words.counter === counter, words.run(), load('./upper')('a')]).first(),
        isBox: (await rdd.map((n) => new Box(n)).first()) instanceof Box,
      };
    };`,
};
